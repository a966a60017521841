"""The lower bound that any prices and tolls prove, metric or not.

Let client j pay the price v_j, out of which it owes the toll w_ju >= 0 to each facility u above level 1 that it
passes. To a facility of level 1 it offers what is left of v_j after its cheapest tolled path through that facility.
No solution costs less than sum(v) plus every negative (opening cost - income), where income is offers or tolls.
This is the Lagrangian of the flow LP, so the best prices and tolls prove the LP's value.
"""

import numpy as np

from pyomo_ufl.algorithms.multilevel.network import TOP, Links, Network
from pyomo_ufl.problem import limits
from pyomo_ufl.problem.arrays import Floats, Ints, Mask
from pyomo_ufl.problem.compiled import inlined, kernel, unsigned


class TollBound:
    """The bound as a function of the charges: a row for each client, with its tolls and then its price.

    Prices must not exceed the network's ``horizon``.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.shape = (len(network.weight), len(network.opening) - network.first_size + 1)
        limits.refuse_above(
            self.shape[0] * self.shape[1],
            limits.LISTED_ARCS,
            "The pairs of a client and a facility above level 1",
            "Merge nearby clients, or use fewer candidate sites on the upper levels.",
        )
        self._parents = np.empty(self.shape, np.int32)
        self._offers, self._count = np.empty((len(network.links.end), 3), np.int32), 0

    def reduced_costs(self, charges: Floats) -> Floats:
        """Each facility's opening cost less its income."""
        network, charges = self._network, charges.reshape(self.shape)
        income = np.zeros(len(network.opening))
        notes = self._parents, self._offers
        self._count = _collect(network.links, network.trunks, network.weight, charges, *notes, income)
        return network.opening - income

    def __call__(self, charges: Floats) -> tuple[float, Floats, Floats]:
        """The bound, a subgradient, and the facilities whose income exceeds their cost."""
        reduced, charges = self.reduced_costs(charges), charges.reshape(self.shape)
        chosen, slope = reduced < 0, np.empty(self.shape)
        _slope(self._offers[: self._count], self._parents, chosen, charges, slope)
        return float(charges[:, -1].sum() + reduced[chosen].sum()), slope.ravel(), chosen.astype(float)


@inlined
def _way_up(trunks: Links, i: int, weight: float, onward: Floats) -> tuple[int, float]:
    parent, best = TOP, np.inf
    for link in range(unsigned(trunks.start[i]), unsigned(trunks.start[i + 1])):
        if weight * trunks.least[link] >= best:
            break
        total = weight * trunks.cost[link] + onward[unsigned(trunks.end[link])]
        if total < best:
            parent, best = trunks.end[link], total
    return parent, best


@kernel
def _collect(
    links: Links, trunks: Links, weight: Floats, charges: Floats, parents: Ints, offers: Ints, income: Floats
) -> int:
    """Add up the incomes. Notes each client's ways up in ``parents``, and (client, facility, parent) in ``offers``."""
    first, top_start = len(income) - charges.shape[1] + 1, len(trunks.start) - 1
    onward, count = np.empty(len(income)), 0
    for j in range(len(weight)):
        price = charges[j, -1]
        for u in range(len(income) - 1, first - 1, -1):
            parent, rest = _way_up(trunks, u, weight[j], onward) if u < top_start else (TOP, 0.0)
            parents[j, u - first], onward[u] = parent, rest + charges[j, u - first]
            income[u] += charges[j, u - first]
        for link in range(links.start[j], links.start[j + 1]):
            if weight[j] * links.least[link] >= price:
                break
            i = links.end[link]
            parent, rest = _way_up(trunks, i, weight[j], onward) if i < top_start else (TOP, 0.0)
            offer = price - weight[j] * links.cost[link] - rest
            if offer > 0:
                income[i] += offer
                offers[count, 0], offers[count, 1], offers[count, 2] = j, i, parent
                count += 1
    return count


@kernel
def _slope(offers: Ints, parents: Ints, chosen: Mask, charges: Floats, slope: Floats) -> None:
    """Prices rise where a client is underserved, and tolls where it passes more than is open.

    A toll of 0 cannot fall. Leaving those out of the direction halves the number of steps.
    """
    first, k = len(chosen) - slope.shape[1] + 1, 0
    for j in range(len(slope)):
        for u in range(slope.shape[1]):
            slope[j, u] = 0
        slope[j, -1] = 1
        while k < len(offers) and offers[k, 0] == j:
            if chosen[offers[k, 1]]:
                slope[j, -1] -= 1
                u = offers[k, 2]
                while u != TOP:
                    slope[j, u - first] += 1
                    u = parents[j, u - first]
            k += 1
        for u in range(slope.shape[1] - 1):
            slope[j, u] -= chosen[first + u] & ((charges[j, u] > 0) | (slope[j, u] > 0))
