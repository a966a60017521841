"""The kernels that add up what prices offer the facilities, straight from a table or a graph."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl._support.compiling import kernel, unsigned
from pyomo_ufl.data.costs.bounded_search import pop, rise

LANES = 32


@kernel
def add_offers(table: Floats, prices: Floats, demand: Floats, offers: Floats) -> None:
    """``table`` has a row for each client."""
    for j in range(len(table)):
        row, price, weight = table[j], prices[j], demand[j]
        for i in range(len(offers)):
            offer = price - weight * row[i]
            offers[i] += offer if offer > 0 else 0.0  # also where 0 * inf is NaN


@kernel
def add_offers_in_graph(
    start: Ints, neighbour: Ints, length: Floats, sources: Ints, radius: Floats, demand: Floats, offers: Floats
) -> None:
    """What the sources offer each node. LANES of them at a time share one search, so they should be neighbours.

    A node holds what is left of each source's radius. Their shortest paths are much alike, so Dijkstra's order for
    the whole group suits each of them, and few nodes have to pass on a correction.
    """
    size = len(offers)
    left, arrival, is_queued = np.empty((size, LANES)), np.empty(size), np.zeros(size, np.bool_)
    slot, met = np.full(size, -1), np.empty(size, np.int64)  # nodes get rows of ``left`` as they are met
    keys, nodes = np.empty(size + 3), np.empty(size + 3, np.int64)
    for first in range(0, len(sources), LANES):
        count, queued, lanes = 0, 0, min(LANES, len(sources) - first)
        for lane in range(lanes):
            node = sources[first + lane]
            if slot[node] < 0:
                slot[node], met[count], arrival[node], is_queued[node] = count, node, 0.0, True
                left[count, :], count, queued = 0.0, count + 1, queued + 1
                rise(keys, nodes, queued, 0.0, node)
            left[slot[node], lane] = radius[first + lane]
        while queued:
            node = nodes[1]
            pop(keys, nodes, queued)
            queued, is_queued[node], here = queued - 1, False, unsigned(slot[node])
            for edge in range(unsigned(start[node]), unsigned(start[node + 1])):
                other, step, gains = neighbour[edge], length[edge], 0
                if slot[other] < 0:
                    slot[other], met[count], arrival[other] = count, other, arrival[node] + step
                    left[count, :], count = 0.0, count + 1
                there = unsigned(slot[other])
                for lane in range(LANES):
                    gains += left[here, lane] - step > left[there, lane]
                if gains:
                    for lane in range(LANES):
                        further, before = left[here, lane] - step, left[there, lane]
                        left[there, lane] = further if further > before else before
                    if not is_queued[other]:
                        is_queued[other], queued = True, queued + 1
                        rise(keys, nodes, queued, arrival[other], other)
        for row in range(count):
            total = 0.0
            for lane in range(lanes):
                total += demand[first + lane] * left[row, lane]
            offers[met[row]] += total
            slot[met[row]] = -1
