"""The lower bound that any prices and tolls prove, metric or not.

Let client j pay the price v_j, out of which it owes the toll w_ju >= 0 to each facility u above level 1 that it
passes. To a facility of level 1 it offers what is left of v_j after the cheapest tolled path through that facility.
No solution costs less than sum(v) plus every negative (opening cost - income), where income is tolls or offers.
That is the Lagrangian of the flow LP.

Shortest paths form trees, so a facility of level 1 may be made to choose one parent for all its offers. It costs
nothing to ask, and the bound can then exceed the flow LP's value, which matters when trunks are cheap.
"""

from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl._support.compiling import in_parallel, inlined, unmanaged, unsigned
from pyomo_ufl.data.network import Links, Network

PARALLEL_CHARGES = 50_000
PARTS = 4

Span = tuple[int, int]


class Tables(NamedTuple):
    """What the kernels share. The upper facilities are numbered from 0 here, and one more number ends a path."""

    links: Links
    weight: Floats
    starts: Ints  # where each upper level begins, and where the last ends
    distance: Floats  # from each client to each upper facility
    trunk: Floats  # from each facility to each upper facility
    parent: Ints  # for each client and upper facility, the next one on its cheapest tolled way up
    onward: Floats  # the cost of that way with the facility's own toll; inf if the client cannot afford it


class TollBound:
    """The bound as a function of the charges: a row for each client, with its tolls and then its price.

    Prices must not exceed the network's ``horizon``.
    """

    def __init__(self, network: Network) -> None:
        self._network, distance, first = network, network.distances, network.first_size
        clients, width = self.shape = (len(distance), distance.shape[1] + 1)
        trunk = np.full((len(network.opening), width), np.inf)
        trunk[network.trunks.rows(), network.trunks.end - first] = network.trunks.cost
        trunk[network.top_start :, -1] = 0
        notes = np.empty(self.shape, np.int32), np.zeros(self.shape)
        self._tables = Tables(network.links, network.weight, network.starts[1:] - first, distance, trunk, *notes)
        parts = PARTS if clients * width > PARALLEL_CHARGES else 1
        self._parts = [(clients * part // parts, clients * (part + 1) // parts) for part in range(parts)]

    def reduced_costs(self, charges: Floats) -> tuple[Floats, Ints]:
        """Each facility's opening cost less its income, and the best parent for each facility of level 1."""
        network, width = self._network, self.shape[1]

        def income_from(clients: Span) -> Floats:
            income, affordable = np.zeros((network.first_size + 1, width)), np.empty(width, np.uint32)
            _collect(self._tables, charges.reshape(self.shape), clients, income, affordable)
            return income

        first, *others = in_parallel(income_from, self._parts)
        income = sum(others, first)
        offers, tolls = income[:-1], income[-1, :-1]
        return network.opening - np.concatenate([offers.max(axis=1), tolls]), offers.argmax(axis=1)

    def __call__(self, charges: Floats) -> tuple[float, Floats, Floats]:
        """The bound, a subgradient, and the facilities whose income exceeds their cost."""
        (reduced, parent), charges = self.reduced_costs(charges), charges.reshape(self.shape)
        chosen, slope = reduced < 0, np.empty(self.shape)
        in_parallel(lambda clients: _slope(self._tables, charges, clients, chosen, parent, slope), self._parts)
        return float(charges[:, -1].sum() + reduced[chosen].sum()), slope.ravel(), chosen.astype(float)


@inlined
def _find_ways_up(tables: Tables, charges: Floats, j: int, affordable: Ints) -> Span:
    """From the top down, list the facilities that the client can afford to pass. Returns the span of level 2.

    They are few, which keeps the scans short.
    """
    starts, weight, onward, first = (
        tables.starts,
        tables.weight[j],
        tables.onward[j],
        len(tables.trunk) - tables.starts[-1],
    )
    begin, listed, affordable[0] = 0, 1, starts[-1]
    for level in range(len(starts) - 2, -1, -1):
        above, begin = affordable[begin:listed], listed
        for u in range(unsigned(starts[level]), unsigned(starts[level + 1])):
            left, onward[u] = charges[-1] - weight * tables.distance[j, u], np.inf
            if left > charges[u]:
                trunk, parent, best = tables.trunk[unsigned(first) + u], affordable[0], np.inf
                for other in above:
                    total = weight * trunk[other] + onward[other]
                    parent, best = other if total < best else parent, total if total < best else best
                if best + charges[u] < left:
                    tables.parent[j, u], onward[u], affordable[listed] = parent, best + charges[u], u
                    listed += 1
    return begin, listed


@unmanaged
def _collect(tables: Tables, charges: Floats, clients: Span, income: Floats, affordable: Ints) -> None:
    """Add up the offers by facility of level 1 and parent, and in the last row of ``income`` the tolls."""
    start, end, cost, least = tables.links
    for j in range(clients[0], clients[1]):
        price, weight, onward = charges[j, -1], tables.weight[j], tables.onward[j]
        for u in range(charges.shape[1]):
            income[-1, u] += charges[j, u]
        begin, listed = _find_ways_up(tables, charges[j], j, affordable)
        parents = affordable[begin:listed]
        for link in range(unsigned(start[j]), unsigned(start[j + 1])):
            if weight * least[link] >= price:
                break
            i, budget = unsigned(end[link]), price - weight * cost[link]
            for u in parents:
                offer = budget - weight * tables.trunk[i, u] - onward[u]
                income[i, u] += offer if offer > 0 else 0.0


@unmanaged
def _slope(tables: Tables, charges: Floats, clients: Span, chosen: Mask, parent: Ints, slope: Floats) -> None:
    """Prices rise where a client is underserved, and tolls where it passes more than is open.

    A toll of 0 cannot fall. Leaving those out of the direction halves the number of steps.
    """
    (start, end, cost, least), last, is_open = tables.links, slope.shape[1] - 1, chosen[len(parent) :]
    for j in range(clients[0], clients[1]):
        price, weight, row, tolls = charges[j, last], tables.weight[j], slope[j], charges[j]
        for u in range(last):
            row[u] = 0
        row[last] = 1
        for link in range(unsigned(start[j]), unsigned(start[j + 1])):
            if weight * least[link] >= price:
                break
            i = unsigned(end[link])
            if chosen[i]:
                u = parent[i]
                if price - weight * cost[link] - weight * tables.trunk[i, u] - tables.onward[j, u] > 0:
                    row[last] -= 1
                    while u != last:
                        row[u] += 1
                        u = tables.parent[j, u]
        for u in range(last):
            row[u] -= is_open[u] & (tolls[u] + row[u] > 0)
