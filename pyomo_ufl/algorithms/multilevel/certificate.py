"""The lower bound that any prices and tolls prove, metric or not.

Let client j pay the price v_j, out of which it owes the toll w_ju >= 0 to each facility u above level 1 that it
passes. To a facility of level 1 it offers what is left of v_j after its cheapest tolled path through that facility.
No solution costs less than sum(v) plus every negative (opening cost - income), where income is offers or tolls.
This is the Lagrangian of the flow LP, so the best prices and tolls prove the LP's value.
"""

from typing import NamedTuple

import numpy as np

from pyomo_ufl.algorithms.multilevel.network import TOP, Links, Network
from pyomo_ufl.problem.arrays import Floats, Ints, Mask
from pyomo_ufl.problem.compiled import in_parallel, inlined, unmanaged, unsigned

PARALLEL_CHARGES = 50_000
PARTS = 4

Span = tuple[int, int]
Scratch = tuple[Ints, Floats]


class Tables(NamedTuple):
    """What the kernels read. The upper facilities are numbered from 0 here."""

    links: Links
    weight: Floats
    starts: Ints  # where each upper level begins, and where the last ends
    distance: Floats  # from each client to each upper facility
    trunk: Floats  # from each facility to each upper facility


class Notes(NamedTuple):
    """The paths behind the last offers: each upper facility's next, and from ``links.start`` on, the first two."""

    parent: Ints
    count: Ints
    offers: Ints


class TollBound:
    """The bound as a function of the charges: a row for each client, with its tolls and then its price.

    Prices must not exceed the network's ``horizon``.
    """

    def __init__(self, network: Network) -> None:
        self._opening, first, clients = network.opening, network.first_size, len(network.weight)
        self.shape = (clients, len(network.opening) - first + 1)
        distance = network.distances
        trunk = np.full((len(network.opening), self.shape[1] - 1), np.inf)
        trunk[network.trunks.rows(), network.trunks.end - first] = network.trunks.cost
        self._tables = Tables(network.links, network.weight, network.starts[1:] - first, distance, trunk)
        self._notes = Notes(*(np.empty(shape, np.int32) for shape in (self.shape, clients, (len(network.links.end), 2))))
        parts = PARTS if clients * self.shape[1] > PARALLEL_CHARGES else 1
        self._parts = [(clients * part // parts, clients * (part + 1) // parts) for part in range(parts)]

    def reduced_costs(self, charges: Floats) -> Floats:
        """Each facility's opening cost less its income."""

        def income_from(clients: Span) -> Floats:
            income, scratch = np.zeros(len(self._opening)), (np.empty(self.shape[1], int), np.empty(self.shape[1]))
            _collect(self._tables, charges.reshape(self.shape), self._notes, clients, income, scratch)
            return income

        incomes = in_parallel(income_from, self._parts)
        return self._opening - sum(incomes[1:], incomes[0])

    def __call__(self, charges: Floats) -> tuple[float, Floats, Floats]:
        """The bound, a subgradient, and the facilities whose income exceeds their cost."""
        reduced, charges = self.reduced_costs(charges), charges.reshape(self.shape)
        chosen, slope = reduced < 0, np.empty(self.shape)
        data = self._tables.links.start, self._notes, chosen, charges, slope
        in_parallel(lambda part: _slope(*data, part), self._parts)
        return float(charges[:, -1].sum() + reduced[chosen].sum()), slope.ravel(), chosen.astype(float)


@inlined
def _way_up(trunk: Floats, weight: float, affordable: Ints, onward: Floats) -> tuple[int, float]:
    """The best next facility among the ``affordable``, and the cost of going on through it. The top has none."""
    parent, best = TOP, np.inf if len(affordable) else 0.0
    for k in range(len(affordable)):
        total = weight * trunk[unsigned(affordable[k])] + onward[k]
        parent, best = affordable[k] if total < best else parent, total if total < best else best
    return parent, best


@unmanaged
def _collect(tables: Tables, charges: Floats, notes: Notes, part: Span, income: Floats, scratch: Scratch) -> None:
    """From the top down, list the facilities that a client can afford to pass. They are few, so scans are short."""
    (start, end, cost, least), weights, starts, distance, trunk = tables
    first, (affordable, onward) = len(income) - starts[-1], scratch
    for j in range(part[0], part[1]):
        price, weight, notes.count[j] = charges[j, -1], weights[j], 0
        for u in range(unsigned(starts[-1])):
            income[unsigned(first) + u] += charges[j, u]
        begin = listed = 0
        for level in range(len(starts) - 2, -1, -1):
            above, beyond, begin = affordable[begin:listed], onward[begin:listed], listed
            for u in range(unsigned(starts[level]), unsigned(starts[level + 1])):
                left = price - weight * distance[j, u] - charges[j, u]
                if left > 0:
                    notes.parent[j, u], rest = _way_up(trunk[unsigned(first) + u], weight, above, beyond)
                    affordable[listed], onward[listed] = u, rest + charges[j, u]
                    listed += rest < left
            if listed == begin:
                price = -np.inf
        above, beyond = affordable[begin:listed], onward[begin:listed]
        for link in range(unsigned(start[j]), unsigned(start[j + 1])):
            if weight * least[link] >= price:
                break
            parent, rest = _way_up(trunk[end[link]], weight, above, beyond)
            offer, slot = price - weight * cost[link] - rest, start[j] + notes.count[j]
            income[end[link]] += max(offer, 0.0)
            notes.offers[slot, 0], notes.offers[slot, 1] = end[link], parent
            notes.count[j] += offer > 0


@unmanaged
def _slope(start: Ints, notes: Notes, chosen: Mask, charges: Floats, slope: Floats, part: Span) -> None:
    """Prices rise where a client is underserved, and tolls where it passes more than is open.

    A toll of 0 cannot fall. Leaving those out of the direction halves the number of steps.
    """
    upper = slope.shape[1] - 1
    is_chosen = chosen[len(chosen) - upper :]
    for j in range(part[0], part[1]):
        row, tolls = slope[j], charges[j]
        for u in range(upper):
            row[u] = 0
        row[upper] = 1
        for offer in range(start[j], start[j] + notes.count[j]):
            if chosen[notes.offers[offer, 0]]:
                row[upper] -= 1
                u = notes.offers[offer, 1]
                while u != TOP:
                    row[u] += 1
                    u = notes.parent[j, u]
        for u in range(upper):
            row[u] -= is_chosen[u] & (tolls[u] + row[u] > 0)
