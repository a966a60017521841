"""The problem on k levels (Section 6). Level 1 is next to the clients, and hop t leads up to level t."""

import copy
import itertools
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyomo_ufl._support.arguments import Labels, as_mask, as_vector, picked
from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data import multilevel_sources as sources
from pyomo_ufl.data.costs.base import Costs, chunks
from pyomo_ufl.data.multilevel_sources import for_each_level, on_level
from pyomo_ufl.errors import InfeasibleError, some, unknown

REPLACEABLE = ("opening_costs", "demand", "must_open", "must_close", "notes")

ByLevel = Iterable[Iterable[Hashable] | None] | None


class MultilevelInstance:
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
        notes: Lines for ``Result.summary()``.

    An instance copies its data and does not change; ``replace`` makes a variant.
    """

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
        notes: Iterable[str] = (),
    ) -> None:
        costs = sources.tables_of(costs, "costs")
        self.levels = len(costs)
        opening_costs = for_each_level(opening_costs, self.levels, "opening_costs")
        self._storages, self.facilities, self.clients = sources.from_tables(
            costs, opening_costs, facilities, clients, demand
        )
        self.opening_costs = self._vectors(opening_costs, "opening_costs")
        self.demand = as_vector(1 if demand is None else demand, self.clients, "demand", "client", negative=False)
        self._must_open, self._must_close = self._mask(must_open, "must_open"), self._mask(must_close, "must_close")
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
        rates: Any = None,
        facilities: ByLevel = None,
        clients: Iterable[Hashable] | None = None,
        **options: Any,
    ) -> Self:
        """``facility_points`` has the points of each level, and ``rates`` each hop's cost per unit of distance.

        ``metric`` is as for ``Instance.from_points``. The other options are those of ``MultilevelInstance``.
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
        """
        opening_costs = for_each_level(opening_costs, None, "opening_costs")
        hops, facilities, clients = sources.from_graph(graph, weight, opening_costs, rates, facilities, clients, demand)
        return cls(opening_costs, hops, demand=demand, facilities=facilities, clients=clients, **options)

    @property
    def costs(self) -> tuple[Floats, ...]:
        """The unit costs of each hop as an array, built on request unless they came as one."""
        return tuple(storage.dense() for storage in self._storages)

    @property
    def must_open(self) -> tuple[Labels, ...]:
        return self._labels(self._must_open)

    @property
    def must_close(self) -> tuple[Labels, ...]:
        return self._labels(self._must_close)

    def is_metric(self) -> bool | None:
        """Whether no link costs more than a detour over other links, up or down; None if too many to check."""
        return self._metric

    def replace(self, **changes: Any) -> Self:
        """A variant with the same links and other opening costs, demand, decided facilities or notes."""
        if strangers := [name for name in changes if name not in REPLACEABLE]:
            raise unknown("field", strangers[0], REPLACEABLE)
        fields = {name: getattr(self, name) for name in REPLACEABLE} | changes
        return type(self)(costs=self._storages, facilities=self.facilities, clients=self.clients, **fields)

    def cost_of(self, open: ByLevel) -> float:
        """The cost of opening these facilities on each level; inf if that strands a client or breaks a rule."""
        return self._cost(self._mask(open, "open"))

    def __repr__(self) -> str:
        sizes = " + ".join(f"{len(labels):,}" for labels in self.facilities)
        return f"<MultilevelInstance: {sizes} facilities, {len(self.clients):,} clients>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    # The rest is for the package's own use. A mask runs over the facilities of all levels, from level 1 up.

    @cached_property
    def _metric(self) -> bool | None:
        from pyomo_ufl.data.multilevel_metric import check_metric

        return check_metric(self._storages)

    @property
    def _spans(self) -> tuple[slice, ...]:
        """Where each level lies in a mask."""
        ends = itertools.accumulate(map(len, self.facilities), initial=0)
        return tuple(slice(*pair) for pair in itertools.pairwise(ends))

    @cached_property
    def _shortest(self) -> tuple[Ints, Floats]:
        """``_serve`` with everything open that may be."""
        return self._serve(~self._must_close)

    def _restrict(self, kept: Mask) -> Self:
        """The instance on these facilities. The caller answers for its feasibility."""
        if kept.all():
            return self
        part, ends = copy.copy(self), [np.arange(len(self.clients)), *(np.flatnonzero(kept[s]) for s in self._spans)]
        part._storages = tuple(hop.restrict(ends[t + 1], ends[t]) for t, hop in enumerate(self._storages))
        part.facilities = self._labels(kept)
        part.opening_costs = tuple(costs[on] for costs, on in zip(self.opening_costs, ends[1:], strict=True))
        part._must_open, part._must_close = self._must_open[kept], self._must_close[kept]
        for name in ("_metric", "_shortest"):
            vars(part).pop(name, None)
        return part

    def _labels(self, mask: Mask) -> tuple[Labels, ...]:
        return tuple(picked(labels, mask[span]) for labels, span in zip(self.facilities, self._spans, strict=True))

    def _mask(self, chosen: ByLevel, name: str) -> Mask:
        masks = []
        for level, labels in enumerate(for_each_level(chosen, self.levels, name, optional=True), 1):
            with on_level(level):
                masks.append(as_mask(() if labels is None else labels, self.facilities[level - 1], name))
        return np.concatenate(masks)

    def _vectors(self, values: Any, name: str) -> tuple[Floats, ...]:
        vectors = []
        for level, of_level in enumerate(for_each_level(values, self.levels, name), 1):
            with on_level(level):
                vectors.append(as_vector(of_level, self.facilities[level - 1], name, "facility"))
        return tuple(vectors)

    def _serve(self, is_open: Mask) -> tuple[Ints, Floats]:
        """Each client's shortest open path, as a row of positions within the levels, and its unit cost or inf."""
        steps, onward = [], np.zeros(len(self.facilities[-1]))
        for storage, span in zip(self._storages[::-1], self._spans[::-1], strict=True):
            step, onward = step_up(storage, np.where(is_open[span], onward, np.inf))
            steps.append(step)
        paths = itertools.accumulate(steps[::-1], lambda below, step: step[below])
        return np.column_stack(list(paths)), onward

    def _cost(self, is_open: Mask) -> float:
        breaks_rule = (self._must_open & ~is_open).any() or (self._must_close & is_open).any()
        unit_cost = self._serve(is_open)[1]
        if breaks_rule or np.isinf(unit_cost).any():
            return np.inf
        return float(np.concatenate(self.opening_costs)[is_open].sum() + (self.demand * unit_cost).sum())

    def _check_feasible(self) -> None:
        for level, span in enumerate(self._spans, 1):
            if both := picked(self.facilities[level - 1], (self._must_open & self._must_close)[span]):
                raise InfeasibleError(f"Facility {some(both)} of level {level} is in must_open and in must_close.")
            if self._must_close[span].all():
                raise InfeasibleError(f"Every facility of level {level} is in must_close.")
        if stranded := picked(self.clients, np.isinf(self._shortest[1])):
            outside = " outside must_close" if self._must_close.any() else ""
            raise InfeasibleError(f"No path{outside} leads from client {some(stranded)} up to level {self.levels}.")


def step_up(hop: Costs, onward: Floats) -> tuple[Ints, Floats]:
    """For each lower end of the hop, the upper end with the least link plus ``onward`` cost, and that sum."""
    usable, lower = np.flatnonzero(np.isfinite(onward)), np.arange(hop.shape[1])
    step, total = np.zeros(len(lower), np.int64), np.full(len(lower), np.inf)
    if len(usable):
        narrowed = hop if len(usable) == len(onward) else hop.restrict(usable, lower)
        for part in chunks(lower, len(usable)):
            table = narrowed.columns(part) + onward[usable]
            best = table.argmin(axis=1)
            step[part], total[part] = usable[best], table[np.arange(len(part)), best]
    return step, total
