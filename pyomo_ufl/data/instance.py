"""The one-level problem."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

from pyomo_ufl._support.arguments import as_flag
from pyomo_ufl.data import sources
from pyomo_ufl.data.base import BaseInstance
from pyomo_ufl.data.levels import as_demand, as_level, as_limit
from pyomo_ufl.data.sources import Side
from pyomo_ufl.data.view import View
from pyomo_ufl.errors import InputError


class Instance(BaseInstance):
    """Open some facilities, and serve each client from the nearest open one, at the least total cost.

    Args:
        opening_costs: One number, or one for each facility (a sequence, a dict or a Series).
        costs: ``costs[i, j]`` is the cost of serving one unit of client j's demand from facility i. An array or a
            DataFrame (inf forbids a link), or a scipy sparse matrix or a ``{(facility, client): cost}`` dict
            (absent links are forbidden).
        demand: One number, or one for each client; 1 by default. A client without demand is still served.
        facilities, clients: Labels. By default those of the data, or else 0, 1, 2, ...
        must_open, must_close: Labels of the facilities that are already decided.
        min_open, max_open: Limits on the number of open facilities.
        capacity: The most demand that a facility may serve, given like ``opening_costs``; inf for no limit.
        single_source: Whether each client must be served by one facility. Otherwise capacities may split it.
        radius: Longer links are forbidden. For points and graphs it is a distance, before ``rate``.
        penalty: A client may go unserved at this cost for each unit of demand, given like ``demand``.
        notes: Lines for ``Result.summary()``, such as where the data came from.

    Raises:
        InputError: The data is not valid.
        InfeasibleError: It plainly has no solution.

    An instance copies its data and does not change; ``replace`` makes a variant.

    >>> instance = ufl.Instance({"North": 4, "South": 5}, [[1, 2, 9], [8, 3, 1]])
    >>> ufl.solve(instance).open
    ('North', 'South')
    """

    REPLACEABLE = (*BaseInstance.REPLACEABLE, "single_source")
    is_multilevel = False

    def __init__(
        self,
        opening_costs: Any,
        costs: Any,
        *,
        demand: Any = None,
        facilities: Iterable[Hashable] | None = None,
        clients: Iterable[Hashable] | None = None,
        must_open: Iterable[Hashable] | None = (),
        must_close: Iterable[Hashable] | None = (),
        min_open: int | None = None,
        max_open: int | None = None,
        capacity: Any = None,
        single_source: bool = False,
        radius: float | None = None,
        penalty: Any = None,
        notes: Iterable[str] | None = (),
    ) -> None:
        hop, sites, served = sources.from_table(
            costs, Side("facilities", facilities, opening_costs), Side("clients", clients, demand)
        )
        if not sites or not served:
            raise InputError(f"An instance needs at least one facility and one client, not shape {hop.shape}.")
        level = as_level(sites, hop, opening_costs, must_open, must_close, min_open, max_open, capacity)
        penalties, is_single = as_limit(penalty, served, "penalty", "client"), as_flag(single_source, "single_source")
        self._take(View((level,), served, as_demand(demand, served), penalties, is_single), radius, notes)

    @classmethod
    def from_points(
        cls,
        facility_points: Any,
        client_points: Any,
        opening_costs: Any,
        metric: str = "euclidean",
        *,
        rate: float = 1.0,
        facilities: Iterable[Hashable] | None = None,
        clients: Iterable[Hashable] | None = None,
        **options: Any,
    ) -> Self:
        """Costs are ``rate`` times the distances, and no matrix of them is stored.

        ``metric`` is "euclidean", "manhattan", or "haversine" for (lat, lon) in degrees and distances in km.
        The other options, and the errors, are those of ``Instance``.

        >>> ufl.Instance.from_points([(0, 0), (9, 0)], [(3, 4)], opening_costs=1, rate=2).costs[0]
        array([10.])
        """
        facility_points, facilities = sources.point_labels(facility_points, facilities)
        client_points, clients = sources.point_labels(client_points, clients)
        storage = sources.from_points(facility_points, client_points, metric, rate)
        return cls(opening_costs, storage, facilities=facilities, clients=clients, **options)

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        opening_costs: Any,
        weight: str | None = "weight",
        facilities: Iterable[Hashable] | None = None,
        clients: Iterable[Hashable] | None = None,
        *,
        rate: float = 1.0,
        demand: Any = None,
        **options: Any,
    ) -> Self:
        """Costs are ``rate`` times the shortest paths from facility to client in a networkx graph.

        Facilities and clients are nodes: those given, or the keys of a dict of opening costs or demand, or all.
        The other options, and the errors, are those of ``Instance``.

        >>> import networkx
        >>> ufl.solve(ufl.Instance.from_graph(networkx.path_graph(5), opening_costs=9)).open
        (2,)
        """
        sides = Side("facilities", facilities, opening_costs), Side("clients", clients, demand)
        storage, facilities, clients = sources.from_graph(graph, weight, *sides, rate)
        return cls(opening_costs, storage, demand=demand, facilities=facilities, clients=clients, **options)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of clients."""
        return self.view.costs.shape

    @property
    def single_source(self) -> bool:
        """Whether each client must be served by one facility."""
        return self.view.single_source

    def _rebuilt(self, costs: Any, fields: dict[str, Any]) -> Self:
        return type(self)(costs=costs, facilities=self.facilities, clients=self.clients, **fields)

    def __repr__(self) -> str:
        return f"<Instance: {self.shape[0]:,} facilities, {self.shape[1]:,} clients>"
