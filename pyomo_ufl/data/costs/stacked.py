"""The facilities of two storages, one after the other."""

from functools import cached_property

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data.costs.base import CHUNK_ENTRIES, Costs, smallest
from pyomo_ufl.data.costs.dense import DenseCosts
from pyomo_ufl.data.costs.sparse import SparseCosts


def stacked(top: Costs, bottom: Costs) -> Costs:
    """Stored as ``top`` is, so that what was no matrix becomes one only if it is small."""
    shape = top.shape[0] + bottom.shape[0], top.shape[1]
    if isinstance(top, SparseCosts):
        (above, client, cost), (below, other, more) = top.links(), bottom.links()
        facility = np.append(above, below + top.shape[0])
        return SparseCosts(shape, facility, np.append(client, other), np.append(cost, more))
    if isinstance(top, DenseCosts) or shape[0] * shape[1] <= CHUNK_ENTRIES:
        return DenseCosts(np.vstack([top.dense(), bottom.dense()]))
    return StackedCosts(top, bottom)


class StackedCosts(Costs):
    def __init__(self, top: Costs, bottom: Costs) -> None:
        self.shape = (top.shape[0] + bottom.shape[0], top.shape[1])
        self._top, self._bottom, self._first_below = top, bottom, top.shape[0]

    def columns(self, clients: Ints) -> Floats:
        return np.hstack([self._top.columns(clients), self._bottom.columns(clients)])

    def restrict(self, facilities: Ints, clients: Ints) -> Costs:
        """The facilities must come in rising order."""
        above, below = np.split(facilities, [np.searchsorted(facilities, self._first_below)])
        parts = [
            part.restrict(own, clients)
            for part, own in ((self._top, above), (self._bottom, below - self._first_below))
            if len(own)
        ]
        return StackedCosts(*parts) if len(parts) == 2 else parts[0]

    def _times(self, rate: float) -> "StackedCosts":
        return StackedCosts(self._top.at_rate(rate), self._bottom.at_rate(rate))

    def reach_classes(self) -> Ints:
        pairs = np.column_stack([self._top.reach_classes(), self._bottom.reach_classes()])
        return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()

    def places(self) -> Ints:
        return np.append(self._top.places(), self._first_below + self._bottom.places())

    @cached_property
    def client_order(self) -> Ints:
        return self._top.client_order

    def prepare(self, clock: Clock) -> None:
        self._top.prepare(clock)

    def sample_size(self, wanted: int) -> int:
        return self._top.sample_size(wanted)

    def search_width(self, count: int) -> int:
        return self._top.search_width(min(count, self._first_below)) + self._bottom.shape[0]

    def nearest(self, clients: Ints, count: int) -> tuple[Ints, Floats]:
        above, below = (part.nearest(clients, min(count, part.shape[0])) for part in (self._top, self._bottom))
        order, cost = smallest(np.hstack([above[1], below[1]]), count)
        return np.take_along_axis(np.hstack([above[0], below[0] + self._first_below]), order, axis=1), cost

    def closest(self) -> tuple[Ints, Floats]:
        (above, first), (below, second) = self._top.closest(), self._bottom.closest()
        return np.where(second < first, below + self._first_below, above), np.minimum(first, second)

    def offers(self, prices: Floats, demand: Floats, clock: Clock) -> Floats:
        return np.append(self._top.offers(prices, demand, clock), self._bottom.offers(prices, demand, clock))

    def at(self, facility: Ints, client: Ints) -> Floats:
        costs, is_above = np.empty(len(facility)), facility < self._first_below
        costs[is_above] = self._top.at(facility[is_above], client[is_above])
        costs[~is_above] = self._bottom.at(facility[~is_above] - self._first_below, client[~is_above])
        return costs
