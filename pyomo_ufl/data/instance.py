"""The one-level problem."""

import copy
from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np

from pyomo_ufl._support.arguments import Labels, as_count, as_mask, as_vector, picked
from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data import sources
from pyomo_ufl.data.sources import Side
from pyomo_ufl.errors import InfeasibleError, InputError, some, unknown

REPLACEABLE = ("opening_costs", "demand", "must_open", "must_close", "min_open", "max_open", "notes")


class Instance:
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
        notes: Lines for ``Result.summary()``, such as where the data came from.

    An instance copies its data and does not change; ``replace`` makes a variant.
    """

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
        notes: Iterable[str] = (),
    ) -> None:
        self._storage, self.facilities, self.clients = sources.from_table(
            costs, Side("facilities", facilities, opening_costs), Side("clients", clients, demand)
        )
        if not self.facilities or not self.clients:
            raise InputError(f"An instance needs at least one facility and one client, not shape {self.shape}.")
        self.opening_costs = as_vector(opening_costs, self.facilities, "opening_costs", "facility")
        self.demand = as_vector(1 if demand is None else demand, self.clients, "demand", "client", negative=False)
        self._must_open = as_mask(() if must_open is None else must_open, self.facilities, "must_open")
        self._must_close = as_mask(() if must_close is None else must_close, self.facilities, "must_close")
        self.min_open = None if min_open is None else as_count(min_open, "min_open")
        self.max_open = None if max_open is None else as_count(max_open, "max_open")
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self._check_feasible()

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
        The other options are those of ``Instance``.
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
        The other options are those of ``Instance``.
        """
        sides = Side("facilities", facilities, opening_costs), Side("clients", clients, demand)
        storage, facilities, clients = sources.from_graph(graph, weight, *sides, rate)
        return cls(opening_costs, storage, demand=demand, facilities=facilities, clients=clients, **options)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of clients."""
        return self._storage.shape

    @property
    def costs(self) -> Floats:
        """The unit costs as a facilities x clients array, built on request unless they came as one."""
        return self._storage.dense()

    @property
    def must_open(self) -> Labels:
        return picked(self.facilities, self._must_open)

    @property
    def must_close(self) -> Labels:
        return picked(self.facilities, self._must_close)

    def is_metric(self) -> bool | None:
        """Whether the unit costs obey the triangle inequality; None if they are too many to check."""
        return self._storage.metric

    def replace(self, **changes: Any) -> Self:
        """A variant with the same links and other opening costs, demand, decided facilities, limits or notes."""
        if strangers := [name for name in changes if name not in REPLACEABLE]:
            raise unknown("field", strangers[0], REPLACEABLE)
        fields = {name: getattr(self, name) for name in REPLACEABLE} | changes
        return type(self)(costs=self._storage, facilities=self.facilities, clients=self.clients, **fields)

    def cost_of(self, open: Iterable[Hashable]) -> float:
        """The cost of opening these facilities; inf if that leaves a client unserved or breaks a rule."""
        return self._cost(as_mask(open, self.facilities, "open"))

    def __repr__(self) -> str:
        return f"<Instance: {self.shape[0]:,} facilities, {self.shape[1]:,} clients>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    # The rest is for the package's own use, and speaks of positions instead of labels.

    @property
    def _open_range(self) -> tuple[int, int]:
        """The fewest and the most facilities that may be open."""
        available = int((~self._must_close).sum())
        return self.min_open or 0, available if self.max_open is None else min(self.max_open, available)

    @property
    def _is_limited(self) -> bool:
        """Whether the limits on the number of open facilities exclude anything."""
        fewest, most = self._open_range
        return fewest > max(1, self._must_open.sum()) or most < (~self._must_close).sum()

    def _serve(self, is_open: Mask) -> tuple[Ints, Floats]:
        """Each client's nearest open facility and its unit cost, which is inf if there is none."""
        opened, clients = np.flatnonzero(is_open), np.arange(self.shape[1])
        if not len(opened):
            return np.zeros_like(clients), np.full(len(clients), np.inf)
        nearest, cost = (self._storage if is_open.all() else self._storage.restrict(opened, clients)).closest()
        return opened[nearest], cost

    def _cost(self, is_open: Mask) -> float:
        fewest, most = self._open_range
        breaks_rule = (self._must_open & ~is_open).any() or (self._must_close & is_open).any()
        unit_cost = self._serve(is_open)[1]
        if breaks_rule or not fewest <= is_open.sum() <= most or np.isinf(unit_cost).any():
            return np.inf
        return float(self.opening_costs[is_open].sum() + (self.demand * unit_cost).sum())

    def _restrict(self, facilities: Mask, clients: Mask) -> Self:
        """The instance on these facilities and clients. The caller answers for its feasibility."""
        if facilities.all() and clients.all():
            return self
        part = copy.copy(self)
        part._storage = self._storage.restrict(np.flatnonzero(facilities), np.flatnonzero(clients))
        part.facilities, part.clients = picked(self.facilities, facilities), picked(self.clients, clients)
        part.opening_costs, part.demand = self.opening_costs[facilities], self.demand[clients]
        part._must_open, part._must_close = self._must_open[facilities], self._must_close[facilities]
        return part

    def _check_feasible(self) -> None:
        if (both := self._must_open & self._must_close).any():
            raise InfeasibleError(f"Facility {some(picked(self.facilities, both))} is in must_open and in must_close.")
        if (stranded := np.isinf(self._serve(~self._must_close)[1])).any():
            outside = " outside must_close" if self._must_close.any() else ""
            raise InfeasibleError(f"No facility{outside} can reach client {some(picked(self.clients, stranded))}.")
        fewest, most = self._open_range
        needs = {"min_open asks for": fewest, "must_open names": self._must_open.sum(), "clients need at least": 1}
        for who, needed in needs.items():
            if needed > most:
                limit = f"max_open is {most:,}" if most == self.max_open else f"only {most:,} can open"
                raise InfeasibleError(f"Too few facilities: {who} {needed:,}, but {limit}.")
