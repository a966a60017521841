"""Costs held as a list of the allowed links."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data.costs.base import Costs, offered


class SparseCosts(Costs):
    def __init__(self, shape: tuple[int, int], facility: Ints, client: Ints, cost: Floats, ordered: bool = False):
        """``ordered`` promises finite links that are already sorted by client, then cost."""
        self.shape = shape
        if not ordered:
            order = np.lexsort((cost, client))
            order = order[np.isfinite(cost[order])]
            facility, client, cost = facility[order], client[order], cost[order]
        self._facility, self._client, self._cost = facility.astype(np.int32), client.astype(np.int32), cost
        self._start = np.searchsorted(self._client, np.arange(shape[1] + 1))

    def _arcs_of(self, clients: Ints, most: int) -> tuple[Ints, Ints, Ints]:
        """For the first ``most`` links of each client: its row in ``clients``, its rank, and its position."""
        counts = np.minimum(self._start[clients + 1] - self._start[clients], most)
        row = np.repeat(np.arange(len(clients)), counts)
        rank = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        return row, rank, self._start[clients][row] + rank

    def columns(self, clients: Ints) -> Floats:
        row, _, arc = self._arcs_of(clients, self.shape[0])
        table = np.full((len(clients), self.shape[0]), np.inf)
        table[row, self._facility[arc]] = self._cost[arc]
        return table

    def nearest(self, clients: Ints, count: int) -> tuple[Ints, Floats]:
        row, rank, arc = self._arcs_of(clients, count)
        facility, cost = np.zeros((len(clients), count), np.int32), np.full((len(clients), count), np.inf)
        facility[row, rank], cost[row, rank] = self._facility[arc], self._cost[arc]
        return facility, cost

    def search_width(self, count: int) -> int:
        return count

    def restrict(self, facilities: Ints, clients: Ints) -> "SparseCosts":
        renumbered = np.full(self.shape[0], -1, np.int32)
        renumbered[facilities] = np.arange(len(facilities))
        facility, cost = renumbered[self._facility], self._cost
        client: Ints = self._client
        if not np.array_equal(clients, np.arange(self.shape[1])):
            client, _, arc = self._arcs_of(clients, self.shape[0])
            facility, cost = facility[arc], cost[arc]
        kept = facility >= 0
        return SparseCosts((len(facilities), len(clients)), facility[kept], client[kept], cost[kept], ordered=True)

    def _times(self, rate: float) -> "SparseCosts":
        return SparseCosts(self.shape, self._facility, self._client, rate * self._cost, ordered=True)

    def reach_classes(self) -> Ints:
        return np.where(np.diff(self._start) == self.shape[0], -1, np.arange(self.shape[1]))

    def offers(self, prices: Floats, demand: Floats, clock: Clock) -> Floats:
        amounts = offered(prices[self._client], demand[self._client], self._cost)
        return np.bincount(self._facility, amounts, self.shape[0]).astype(float)

    def links(self) -> tuple[Ints, Ints, Floats]:
        order = np.argsort(self._facility, kind="stable")
        return self._facility[order], self._client[order], self._cost[order]

    def most_links(self) -> int:
        return len(self._cost)
