"""The kernels that add up what prices offer the facilities, straight from a table or a graph."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl._support.compiling import inlined, kernel, signed, unsigned
from pyomo_ufl.data.costs.bounded_search import pop, rise

LANES = 32
TICKS = 2**30  # in the longest radius of a group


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
    edges: tuple[Ints, Ints, Floats], sources: Ints, radius: Floats, demand: Floats, lanes: int, offers: Floats
) -> None:
    """What the sources offer each node. So many ``lanes`` of them share one search, so they should be neighbours.

    A node holds what is left of each source's radius, in whole ticks, which a processor handles many at a time. They
    are rounded so that no offer is underrated. Neighbours' shortest paths are much alike, so Dijkstra's order for the
    whole group nearly suits each of them, and a node passes on a correction only a few times.
    """
    (start, neighbour, length), size, width = edges, len(offers), unsigned(lanes)
    left, arrival, is_queued = np.empty(size * lanes, np.int32), np.empty(size), np.zeros(size, np.bool_)
    slot, met = np.full(size, -1), np.empty(size, np.int64)  # nodes get rows of ``left`` as they are met
    keys, nodes = np.empty(size + 3), np.empty(size + 3, np.int64)
    for first in range(0, len(sources), lanes):
        count, queued, group = 0, 0, min(lanes, len(sources) - first)
        tick = max(radius[first : first + group].max() / TICKS, 1e-300)
        for lane in range(group):
            node = sources[first + lane]
            if slot[node] < 0:
                slot[node], met[count], arrival[node], is_queued[node] = count, node, 0.0, True
                left[count * lanes : (count + 1) * lanes], count, queued = 0, count + 1, queued + 1
                rise(keys, nodes, queued, 0.0, node)
            left[slot[node] * lanes + lane] = np.ceil(radius[first + lane] / tick)
        while queued:
            now, node = keys[1], nodes[1]
            pop(keys, nodes, queued)
            queued, is_queued[node], here = queued - 1, False, unsigned(slot[node]) * width
            for edge in range(unsigned(start[node]), unsigned(start[node + 1])):
                other, step = signed(neighbour[edge]), np.int32(min(length[edge] / tick, TICKS))
                if slot[other] < 0:
                    slot[other], met[count], arrival[other] = count, other, arrival[node] + length[edge]
                    left[count * lanes : (count + 1) * lanes], count = 0, count + 1
                if _pass_on(left, here, unsigned(slot[other]) * width, step, width) and not is_queued[other]:
                    is_queued[other], queued = True, queued + 1
                    # A correction waits a little, so that others can join it.
                    rise(keys, nodes, queued, max(arrival[other], now + 0.1 * length[edge]), other)
        for row in range(count):
            total = 0.0
            for lane in range(unsigned(group)):
                total += demand[unsigned(first) + lane] * left[unsigned(row) * width + lane]
            offers[met[row]] += tick * total
            slot[met[row]] = -1


@inlined
def _pass_on(left: Ints, here: int, there: int, step: np.int32, width: int) -> bool:
    """Whether any lane gains. The width is no constant, because numba would unroll the loops and not vectorise them."""
    gains = False
    for lane in range(width):
        gains |= np.int32(left[here + lane] - step) > left[there + lane]
    if gains:
        for lane in range(width):
            left[there + lane] = max(np.int32(left[here + lane] - step), left[there + lane])
    return gains
