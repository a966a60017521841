"""Costs held as a matrix."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.costs.base import Costs


class DenseCosts(Costs):
    def __init__(self, matrix: Floats) -> None:
        """Takes over ``matrix``, which is facilities x clients."""
        self.shape = (matrix.shape[0], matrix.shape[1])
        self._by_client = np.ascontiguousarray(matrix.T)
        self._by_client.flags.writeable = False

    def columns(self, clients: Ints) -> Floats:
        return self._by_client[clients]

    def restrict(self, facilities: Ints, clients: Ints) -> "DenseCosts":
        narrowed = self._by_client.take(facilities, axis=1)
        is_everyone = np.array_equal(clients, np.arange(self.shape[1]))
        return DenseCosts((narrowed if is_everyone else narrowed.take(clients, axis=0)).T)

    def closest(self) -> tuple[Ints, Floats]:
        facility = self._by_client.argmin(axis=1)
        return facility, self.at(facility, np.arange(self.shape[1]))

    def at(self, facility: Ints, client: Ints) -> Floats:
        return self._by_client[client, facility]

    def _times(self, rate: float) -> "DenseCosts":
        matrix = self.dense()
        return DenseCosts(np.multiply(matrix, rate, out=matrix.copy(order="K"), where=np.isfinite(matrix)))

    def reach_classes(self) -> Ints:
        reached_by_all = np.isfinite(self._by_client).all(axis=1)
        return np.where(reached_by_all, -1, np.arange(self.shape[1]))

    def dense(self) -> Floats:
        return self._by_client.T

    def most_links(self) -> int:
        return int(np.isfinite(self._by_client).sum())
