"""The methods for k levels."""

from typing import Any

from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.methods.multilevel import named
from pyomo_ufl.methods.multilevel.auto import auto
from pyomo_ufl.methods.multilevel.exact import exact
from pyomo_ufl.methods.multilevel.run import MultilevelRun
from pyomo_ufl.methods.multilevel.single import SingleLevelRun
from pyomo_ufl.search.progress import Progress
from pyomo_ufl.search.run import Run, Settings

METHODS = {"auto": auto, "zhang": named.run_zhang, "ayz": named.run_ayz, "acs": named.run_acs, "exact": exact}


def start(instance: MultilevelInstance, settings: Settings, given: Any = None, progress: Progress | None = None) -> Run:
    return (SingleLevelRun.of if instance.levels == 1 else MultilevelRun.start)(instance, settings, given, progress)
