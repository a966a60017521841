"""The nearest-first view of any cost storage, which is all that the algorithms read."""

from typing import NamedTuple

import numpy as np

from pyomo_ufl.problem import limits
from pyomo_ufl.problem.arrays import Floats, Ints, Mask
from pyomo_ufl.problem.clock import Clock
from pyomo_ufl.problem.compiled import in_parallel, kernel
from pyomo_ufl.problem.costs.base import Costs, chunks

SORT_IN_FULL = 500_000
FIRST_LENGTH = 16


class Arcs(NamedTuple):
    """Rows of arcs: row r leads to ``end[start[r]:start[r + 1]]`` at the matching ``cost``."""

    start: Ints
    end: Ints
    cost: Floats

    def rows(self) -> Ints:
        """The row of each arc."""
        return np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))

    def of(self, row: int) -> tuple[Ints, Floats]:
        span = slice(self.start[row], self.start[row + 1])
        return self.end[span], self.cost[span]

    def within(self, radius: Floats, ends: Mask, weight: Floats | None = None) -> "Arcs":
        """The arcs to ``ends`` whose cost, times their row's weight, is at most their row's radius."""
        return Arcs(*_within(self, radius, ends, np.ones(len(radius)) if weight is None else weight))

    def reversed(self, size: int) -> "Arcs":
        """The same arcs, with a row for each of the ``size`` ends."""
        return Arcs(*_reversed(self, size))


class NearestLists:
    """Each client's facilities in order of unit cost, as far as anyone has needed them.

    No unlisted facility is nearer to client j than ``horizon[j]``, which is inf once j's list is whole.
    A bound computed with prices below the horizons therefore holds for the whole instance.
    """

    def __init__(self, costs: Costs, clock: Clock | None = None) -> None:
        m, n = self.shape = costs.shape
        self.costs, self.clock = costs, clock or Clock()
        self.arcs = Arcs(np.zeros(n + 1, np.int64), np.empty(0, np.int32), np.empty(0))
        self.horizon = np.full(n, -np.inf)
        first = m if m * n <= SORT_IN_FULL else min(m, FIRST_LENGTH, max(1, limits.LISTED_ARCS // (2 * n)))
        self._list(np.arange(n), np.full(n, first))

    @property
    def is_cut(self) -> Mask:
        return np.isfinite(self.horizon)

    def grow(self, wanted: Mask) -> bool:
        """Lengthen these clients' lists by about half. False if they were all whole."""
        clients = np.flatnonzero(wanted & self.is_cut)
        if len(clients):
            # A ladder of lengths, so that clients are searched in a few large batches.
            rung = np.floor(2 * np.log2(np.diff(self.arcs.start)[clients]) + 0.5) + 1
            self._list(clients, np.minimum(np.ceil(2 ** (rung / 2)).astype(np.int64) + 1, self.shape[0]))
        return len(clients) > 0

    def cover(self, radius: Floats, weight: Floats | None = None) -> None:
        """List every facility whose cost, times the client's weight, is below the client's radius."""
        while self.grow(self.weighted_horizon(weight) < radius):
            pass

    def weighted_horizon(self, weight: Floats | None) -> Floats:
        if weight is None:
            return self.horizon
        return np.multiply(weight, self.horizon, out=np.full(len(weight), np.inf), where=self.is_cut)

    def _list(self, clients: Ints, counts: Ints) -> None:
        m, n = self.shape
        lengths = np.diff(self.arcs.start)
        limits.refuse_above(
            int(lengths.sum() - lengths[clients].sum() + counts.sum()),
            limits.LISTED_ARCS,
            f"The links that matter in this {m:,} x {n:,} instance",
            "The default method works within that limit; other methods need fewer candidates or clients.",
        )
        horizon = self.horizon.copy()

        def search(task: tuple[Ints, int]) -> tuple[Ints, Ints, Floats]:
            self.clock.check()
            part, count = task
            facility, cost = self.costs.nearest(part, min(count + 1, m))
            horizon[part] = cost[:, count] if count < m else np.inf
            listed = np.isfinite(cost[:, :count])
            lengths[part] = listed.sum(axis=1)
            return part, facility[:, :count][listed].astype(np.int32), cost[:, :count][listed]

        tasks = [
            (part, count)
            for count in np.unique(counts).tolist()
            for part in chunks(clients[counts == count], self.costs.search_width(min(count + 1, m)))
        ]
        found = in_parallel(search, tasks)
        start = np.concatenate([[0], np.cumsum(lengths)])
        arcs = Arcs(start, np.empty(start[-1], np.int32), np.empty(start[-1]))
        _copy_rows(self.arcs, np.arange(n), arcs)
        while found:
            part, facility, cost = found.pop()
            _copy_rows(Arcs(np.concatenate([[0], np.cumsum(lengths[part])]), facility, cost), part, arcs)
        self.arcs, self.horizon = arcs, horizon


@kernel
def _copy_rows(source: Arcs, rows: Ints, target: Arcs) -> None:
    for k, row in enumerate(rows):
        shift = target.start[row] - source.start[k]
        for arc in range(source.start[k], source.start[k + 1]):
            target.end[arc + shift], target.cost[arc + shift] = source.end[arc], source.cost[arc]


@kernel
def _within(arcs: Arcs, radius: Floats, ends: Mask, weight: Floats) -> tuple[Ints, Ints, Floats]:
    start = np.zeros(len(arcs.start), np.int64)
    for row in range(len(radius)):
        start[row + 1] = start[row]
        for arc in range(arcs.start[row], arcs.start[row + 1]):
            start[row + 1] += ends[arcs.end[arc]] & (weight[row] * arcs.cost[arc] <= radius[row])
    end, cost, kept = np.empty(start[-1], np.int32), np.empty(start[-1]), 0
    for row in range(len(radius)):
        for arc in range(arcs.start[row], arcs.start[row + 1]):
            if ends[arcs.end[arc]] and weight[row] * arcs.cost[arc] <= radius[row]:
                end[kept], cost[kept] = arcs.end[arc], weight[row] * arcs.cost[arc]
                kept += 1
    return start, end, cost


@kernel
def _reversed(arcs: Arcs, size: int) -> tuple[Ints, Ints, Floats]:
    start = np.zeros(size + 2, np.int64)
    for other in arcs.end:
        start[other + 2] += 1
    for other in range(size):
        start[other + 2] += start[other + 1]
    end, cost = np.empty(len(arcs.end), np.int32), np.empty(len(arcs.end))
    for row in range(len(arcs.start) - 1):
        for arc in range(arcs.start[row], arcs.start[row + 1]):
            slot = start[arcs.end[arc] + 1]
            end[slot], cost[slot] = row, arcs.cost[arc]
            start[arcs.end[arc] + 1] += 1
    return start[:-1], end, cost
