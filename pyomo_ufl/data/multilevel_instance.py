"""The problem on k levels (Section 6). Level 1 is next to the clients, and hop t leads up to level t."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data import multilevel_sources as sources
from pyomo_ufl.data.base import BaseInstance
from pyomo_ufl.data.costs.base import Costs
from pyomo_ufl.data.levels import as_demand, as_level, as_limit, for_each_level, on_level
from pyomo_ufl.data.view import View

ByLevel = Iterable[Iterable[Hashable] | None] | None


class MultilevelInstance(BaseInstance):
    """Open facilities on k levels. Each client pays for its whole path to the top; each facility is paid for once.

    Args:
        opening_costs: ``[f1, ..., fk]``: for each level one number, or one for each of its facilities.
        costs: ``[c1, ..., ck]``, per unit of demand. ``c1[i, j]`` is from facility i of level 1 to client j, and
            ``ct[i, u]`` from facility i of level t to facility u of level t - 1. Each is any table that ``Instance``
            takes, and forbids links in the same way.
        demand: One number, or one for each client; 1 by default. A client without demand is still served.
        facilities: Labels for each level. Different levels may use the same label.
        clients: Labels. By default those of the data, or else 0, 1, 2, ...
        must_open, must_close: For each level, the labels of the facilities that are already decided.
        min_open, max_open: For each level, a limit on the number of open facilities, or None.
        capacity: For each level, the most demand that may pass each facility, like its opening costs, or None.
        handling_costs: Likewise, what a facility charges for each unit that passes it.
        direct_costs: ``{t: table}``: level t > 1 may serve clients itself, at ``table[facility, client]`` a unit.
        trunk_opening_costs: ``[g2, ..., gk]``: a fixed cost for each trunk in use. Each is shaped like ``ct``, or is
            one number, or None.
        radius: Longer links on the hop to the clients are forbidden. For points and graphs it is a distance.
        penalty: A client may go unserved at this cost for each unit of demand, given like ``demand``.
        notes: Lines for ``Result.summary()``.

    Raises:
        InputError: The data is not valid. The message names the level.
        InfeasibleError: It plainly has no solution.

    An instance copies its data and does not change; ``replace`` makes a variant.

    >>> instance = ufl.MultilevelInstance([[3, 3], [5]], [[[1, 4], [4, 1]], [[2, 9]]], facilities=[["A", "B"], ["P"]])
    >>> ufl.solve(instance).assignment
    {0: ('A', 'P'), 1: ('A', 'P')}
    >>> ufl.solve(instance.replace(direct_costs={2: [[7, 1]]})).assignment[1]
    (None, 'P')
    """

    REPLACEABLE = (*BaseInstance.REPLACEABLE, "handling_costs", "direct_costs", "trunk_opening_costs")
    is_multilevel = True

    def __init__(
        self,
        opening_costs: Any,
        costs: Any,
        *,
        demand: Any = None,
        facilities: ByLevel = None,
        clients: Iterable[Hashable] | None = None,
        must_open: ByLevel = None,
        must_close: ByLevel = None,
        min_open: Any = None,
        max_open: Any = None,
        capacity: Any = None,
        handling_costs: Any = None,
        direct_costs: Mapping[int, Any] | None = None,
        trunk_opening_costs: Any = None,
        radius: float | None = None,
        penalty: Any = None,
        notes: Iterable[str] | None = (),
    ) -> None:
        costs = sources.tables_of(costs, "costs")
        opening_costs = for_each_level(opening_costs, len(costs), "opening_costs")
        hops, sites, served = sources.from_tables(costs, opening_costs, facilities, clients, demand)
        rules = {"must_open": must_open, "must_close": must_close, "min_open": min_open, "max_open": max_open}
        rules |= {"capacity": capacity, "handling_costs": handling_costs}
        each = {name: for_each_level(given, len(costs), name, optional=True) for name, given in rules.items()}
        direct = sources.direct_costs(direct_costs, sites, served)
        levels = []
        for t, fees in enumerate(sources.trunk_opening_costs(trunk_opening_costs, sites)):
            with on_level(t + 1):
                level = as_level(sites[t], hops[t], opening_costs[t], **{name: each[name][t] for name in each})
            levels.append(dataclasses.replace(level, direct=direct.get(t + 1), trunk_opening=fees))
        penalties = as_limit(penalty, served, "penalty", "client")
        self._take(View(tuple(levels), served, as_demand(demand, served), penalties), radius, notes)

    @classmethod
    def from_points(
        cls,
        facility_points: Any,
        client_points: Any,
        opening_costs: Any,
        metric: str = "euclidean",
        *,
        rates: Any = None,
        facilities: ByLevel = None,
        clients: Iterable[Hashable] | None = None,
        **options: Any,
    ) -> Self:
        """``facility_points`` has the points of each level, and ``rates`` each hop's cost per unit of distance.

        ``metric`` is as for ``Instance.from_points``. The other options are those of ``MultilevelInstance``.

        >>> ufl.MultilevelInstance.from_points([[(3, 4)], [(3, 9)]], [(0, 0)], [1, 1], rates=[1, 0.5]).costs
        (array([[5.]]), array([[2.5]]))
        """
        hops, facilities, clients = sources.from_points(
            facility_points, client_points, metric, rates, facilities, clients
        )
        return cls(opening_costs, hops, facilities=facilities, clients=clients, **options)

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        opening_costs: Any,
        weight: str | None = "weight",
        facilities: ByLevel = None,
        clients: Iterable[Hashable] | None = None,
        *,
        rates: Any = None,
        demand: Any = None,
        **options: Any,
    ) -> Self:
        """A hop costs its rate times the shortest path, from the upper end to the lower, in a networkx graph.

        Each level's facilities, and the clients, are nodes: those given, or the keys of a dict of opening costs or
        demand, or all. The other options are those of ``MultilevelInstance``.

        >>> import networkx
        >>> ufl.solve(ufl.MultilevelInstance.from_graph(networkx.path_graph(5), [{1: 1, 3: 9}, {0: 1}])).open
        ((1,), (0,))
        """
        opening_costs = for_each_level(opening_costs, None, "opening_costs")
        hops, facilities, clients = sources.from_graph(graph, weight, opening_costs, rates, facilities, clients, demand)
        return cls(opening_costs, hops, demand=demand, facilities=facilities, clients=clients, **options)

    @property
    def levels(self) -> int:
        """The number of levels, k."""
        return self.view.depth

    @property
    def handling_costs(self) -> tuple[Floats | None, ...] | None:
        """For each level, what each facility charges for a unit that passes it."""
        return self._of_levels("handling")

    @property
    def direct_costs(self) -> dict[int, Floats] | None:
        """For each level that may serve the clients itself, its unit costs as an array."""
        return {t: direct.dense() for t, direct in self._direct.items()} or None

    @property
    def trunk_opening_costs(self) -> tuple[Floats | None, ...] | None:
        """For each hop above level 1, the fixed cost of each trunk."""
        fees = self._of_levels("trunk_opening")
        return fees and fees[1:]

    @property
    def _direct(self) -> dict[int, Costs]:
        return {t: level.direct for t, level in enumerate(self.view.levels, 1) if level.direct is not None}

    def _fields(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in self.REPLACEABLE if name != "direct_costs"}
        return plain | {"direct_costs": self._direct}

    def _rebuilt(self, costs: Any, fields: dict[str, Any]) -> Self:
        return type(self)(costs=costs, facilities=self.facilities, clients=self.clients, **fields)

    def __repr__(self) -> str:
        sizes = " + ".join(f"{len(labels):,}" for labels in self.facilities)
        return f"<MultilevelInstance: {sizes} facilities, {len(self.clients):,} clients>"
