"""What every cost storage can answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data import limits

CHUNK_ENTRIES = 1_000_000


def chunks(clients: Ints, width: int) -> Iterator[Ints]:
    """Runs of clients small enough that ``width`` numbers for each take little memory and time."""
    size = max(1, CHUNK_ENTRIES // max(1, width))
    return (clients[first : first + size] for first in range(0, len(clients), size))


def offered(prices: Floats, demand: Floats, cost: Floats) -> Floats:
    """max(0, v_j - d_j c_ij)."""
    with np.errstate(invalid="ignore"):  # 0 * inf is NaN, which fmax passes over
        return np.fmax(prices - demand * cost, 0)


def per_unit(amounts: Floats, demand: Floats) -> Floats:
    """0 for a client without demand."""
    with np.errstate(over="ignore"):
        return np.divide(amounts, demand, out=np.zeros(len(demand)), where=demand > 0)


class Costs(ABC):
    """An m x n table of unit costs, which need not exist as an array. Forbidden links cost inf."""

    shape: tuple[int, int]
    rate = 1.0
    on_map: Any = None  # the ``Places`` of a table, if it has any
    may_hold_demand = False  # as a model's coefficients may, which are then no distances
    _distances: "Costs | None" = None

    @abstractmethod
    def columns(self, clients: Ints) -> Floats:
        """A row for each of these clients, with its cost from every facility."""

    @abstractmethod
    def restrict(self, facilities: Ints, clients: Ints) -> "Costs":
        """The costs between these facilities and these clients, renumbered from 0."""

    def of_facilities(self, facilities: Ints) -> "Costs":
        """The same for every client, whose order is not worked out again."""
        narrowed = self.restrict(facilities, np.arange(self.shape[1]))
        narrowed.client_order = self.client_order
        return narrowed

    @abstractmethod
    def reach_classes(self) -> Ints:
        """A number for each client, shared only by clients that the same facilities can reach."""

    def places(self) -> Ints:
        """A number for each facility, shared only by facilities that have the same costs."""
        return np.arange(self.shape[0])

    @cached_property
    def client_order(self) -> Ints:
        """An order in which neighbours are close: by the nearest of a few facilities, then of ever more of them."""
        (m, n), regions = self.shape, []
        sample, count = np.random.default_rng(0).permutation(m), 1
        while count < min(m, n):
            count *= 8
            regions.append(self.restrict(np.sort(sample[:count]), np.arange(n)).closest()[0])
        # Each region goes where most of the coarser order has put it, so that it stays in one piece.
        place = np.zeros(n)
        for region in regions:
            place = (np.bincount(region, place) / np.maximum(np.bincount(region), 1))[region]
            place = np.lexsort((region, place)).argsort().astype(float)
        return np.argsort(place, kind="stable")

    def prepare(self, clock: Clock) -> None:  # noqa: B027
        """Do whatever pays only when most clients are about to be searched."""

    def sample_size(self, wanted: int) -> int:
        """About that many facilities, or fewer if those would be far quicker to search."""
        return wanted

    def nearest(self, clients: Ints, count: int) -> tuple[Ints, Floats]:
        """Each client's ``count`` <= m nearest facilities and their costs, padded with inf."""
        return smallest(self.columns(clients), count)

    def closest(self) -> tuple[Ints, Floats]:
        """Every client's nearest facility and its cost."""
        found = [self.nearest(part, 1) for part in chunks(np.arange(self.shape[1]), self.search_width(1))]
        return np.concatenate([f[:, 0] for f, _ in found]), np.concatenate([c[:, 0] for _, c in found])

    def search_width(self, count: int) -> int:
        """About how many entries ``nearest`` touches for one client."""
        return self.shape[0]

    def offers(self, prices: Floats, demand: Floats, clock: Clock) -> Floats:
        """sum_j max(0, v_j - d_j c_ij) for every facility i, in bounded memory."""
        from pyomo_ufl.data.costs.offering import add_offers  # late, because it imports numba

        total = np.zeros(self.shape[0])
        for part in chunks(np.arange(self.shape[1]), self.shape[0]):
            clock.check()
            add_offers(np.ascontiguousarray(self.columns(part)), prices[part], demand[part], total)
        return total

    def dense(self) -> Floats:
        m, n = self.shape
        limits.refuse_above(
            m * n,
            limits.DENSE_ENTRIES,
            f"The entries of a dense {m:,} x {n:,} cost matrix",
            "solve() with the default method needs no such matrix.",
        )
        return self.columns(np.arange(n)).T

    def links(self) -> tuple[Ints, Ints, Floats]:
        """Facility, client and cost of every allowed link, by facility."""
        matrix = self.dense()
        facility, client = np.nonzero(np.isfinite(matrix))
        return facility, client, matrix[facility, client]

    def most_links(self) -> int:
        """An upper bound on the number of links that allocates next to nothing."""
        return self.shape[0] * self.shape[1]

    def at(self, facility: Ints, client: Ints) -> Floats:
        """The cost of each of these links. Links in use are mostly among their client's nearest, so it looks there."""
        if not len(facility):
            return np.zeros(0)
        used, wanted = np.unique(facility, return_inverse=True)
        narrowed = self.restrict(used, np.arange(self.shape[1]))
        nearest, least = narrowed.closest()
        costs, count = np.where(nearest[client] == wanted, least[client], np.inf), 1
        while count < len(used) and len(left := np.flatnonzero(np.isinf(costs))):
            narrowed.prepare(Clock())
            count = min(4 * count, len(used))
            for part in chunks(left, narrowed.search_width(count)):
                found, cost = narrowed.nearest(client[part], count)
                costs[part] = np.where(found == wanted[part, None], cost, np.inf).min(axis=1)
        return costs

    def at_rate(self, rate: float) -> "Costs":
        """With these costs as its ``distances``, and ``rate`` times as much as its own."""
        if rate == 1:
            return self
        scaled = self._times(rate)
        scaled.rate, scaled._distances, scaled.on_map = rate, self, self.on_map
        return scaled

    @abstractmethod
    def _times(self, rate: float) -> "Costs":
        """Every allowed link costs that many times as much."""

    @property
    def distances(self) -> "Costs":
        """The lengths of the links, before ``rate``."""
        return self._distances or self

    @property
    def is_metric_by_construction(self) -> bool:
        return False


def smallest(rows: Floats, count: int) -> tuple[Ints, Floats]:
    """Positions and values of the least ``count`` entries of each row, in rising order."""
    if count == 1:
        order = rows.argmin(axis=1)[:, None]
    elif 2 * count >= rows.shape[1]:
        order, values = _sorted(rows)
        return order[:, :count], values[:, :count]
    else:
        order = rows.argpartition(count - 1, axis=1)[:, :count]
        order = np.take_along_axis(order, np.take_along_axis(rows, order, axis=1).argsort(axis=1), axis=1)
    return order, np.take_along_axis(rows, order, axis=1)


def _sorted(rows: Floats) -> tuple[Ints, Floats]:
    """Sorting numbers is far quicker than ``argsort``, so each carries its position in its last bits."""
    last_bits = (1 << rows.shape[1].bit_length()) - 1
    keys = np.minimum(rows, np.finfo(float).max, order="C")
    order = keys.view(np.int64)
    order &= ~last_bits
    order |= np.arange(rows.shape[1])
    keys.sort(axis=1)
    order &= last_bits
    values = rows.take(order + rows.shape[1] * np.arange(len(rows))[:, None])
    if (unsorted := (values[:, 1:] < values[:, :-1]).any(axis=1)).any():  # they differ in those bits alone
        order[unsorted], values[unsorted] = rows[unsorted].argsort(axis=1), np.sort(rows[unsorted], axis=1)
    return order, values


def step_up(hop: Costs, onward: Floats) -> tuple[Ints, Floats]:
    """For each lower end of the hop, the upper end with the least link plus ``onward`` cost, and that sum."""
    usable, lower = np.flatnonzero(np.isfinite(onward)), np.arange(hop.shape[1])
    step, total = np.zeros(len(lower), np.int64), np.full(len(lower), np.inf)
    if len(usable):
        narrowed = hop if len(usable) == len(onward) else hop.restrict(usable, lower)
        if not onward[usable].any():  # then the storage's own search will do
            nearest, cost = narrowed.closest()
            return usable[nearest], cost
        for part in chunks(lower, len(usable)):
            table = narrowed.columns(part) + onward[usable]
            best = table.argmin(axis=1)
            step[part], total[part] = usable[best], table[np.arange(len(part)), best]
    return step, total
