"""The arrays that the one-level algorithms work on."""

from dataclasses import dataclass

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data.nearest import Arcs, NearestLists


@dataclass(frozen=True)
class Problem:
    """Open the ``forced`` facilities and others, between ``fewest`` and ``most`` in all."""

    opening: Floats
    demand: Floats
    lists: NearestLists
    forced: Mask
    fewest: int
    most: int

    def __post_init__(self) -> None:
        # numba compiles a kernel anew for read-only arrays.
        object.__setattr__(self, "opening", np.require(self.opening, requirements="W"))
        object.__setattr__(self, "demand", np.require(self.demand, requirements="W"))

    @property
    def is_capped(self) -> bool:
        return self.most < len(self.opening)

    @property
    def is_limited(self) -> bool:
        return self.is_capped or self.fewest > max(1, self.forced.sum())

    @property
    def payable(self) -> Floats:
        """The opening costs that remain to be decided on."""
        return np.where(self.forced, 0.0, self.opening)

    def floor(self) -> Floats:
        """What each client pays at its nearest facility. These prices give the trivial bound."""
        arcs = self.lists.arcs
        return self.demand * arcs.cost[arcs.start[:-1]]

    def horizon(self) -> Floats:
        """The highest prices for which the lists hold every link that matters."""
        return self.lists.weighted_horizon(self.demand)

    def alone(self, among: Mask | None = None) -> tuple[Ints, Floats]:
        """The facility that each client would open if it had to pay for one itself, and what it would pay in all.

        Unless the number of facilities is capped, no client of an optimal solution pays more for its link.
        """
        opening = np.maximum(self.payable, 0)
        return _alone(self.lists.arcs, self.demand, opening if among is None else np.where(among, opening, np.inf))


@kernel
def _alone(arcs: Arcs, demand: Floats, opening: Floats) -> tuple[Ints, Floats]:
    facility, total = np.zeros(len(demand), np.int64), np.full(len(demand), np.inf)
    cheapest = np.inf
    for cost in opening:
        cheapest = min(cheapest, cost)
    for j in range(len(demand)):
        for arc in range(arcs.start[j], arcs.start[j + 1]):
            if demand[j] * arcs.cost[arc] + cheapest >= total[j]:
                break
            cost = opening[arcs.end[arc]] + demand[j] * arcs.cost[arc]
            if cost < total[j]:
                facility[j], total[j] = arcs.end[arc], cost
    return facility, total
