"""k = 1 is the one-level problem, so the one-level methods solve it, and only the answer's shape differs."""

from typing import Any, Self

from pyomo_ufl._support.arrays import Mask
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.multilevel_sources import for_each_level
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.search.progress import Progress
from pyomo_ufl.search.run import Settings


class SingleLevelRun(OneLevelRun):
    @classmethod
    def of(cls, whole: MultilevelInstance, settings: Settings, given: Any, progress: Progress | None) -> Self:
        instance = Instance(
            whole.opening_costs[0],
            whole._storages[0],
            demand=whole.demand,
            facilities=whole.facilities[0],
            clients=whole.clients,
            must_open=whole.must_open[0],
            must_close=whole.must_close[0],
        )
        return cls.start(instance, settings, for_each_level(given, 1, "fractional", optional=True)[0], progress)

    def describe(self, is_open: Mask) -> dict[str, Any]:
        plain = super().describe(is_open)
        paths = {client: (facility,) for client, facility in plain["assignment"].items()}
        return plain | {"open": (plain["open"],), "assignment": paths, "prices": None}
