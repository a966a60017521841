"""Dijkstra's search, stopped after the nearest few facilities.

scipy's version fills a row as long as the graph for every source, which makes it quadratic.
"""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl._support.compiling import inlined, kernel, signed, unsigned


@kernel
def nearest_facilities(
    start: Ints, neighbour: Ints, length: Floats, facility_at: Ints, sources: Ints, count: int, radius: Floats
) -> tuple[Ints, Floats]:
    """For each source, up to ``count`` facilities nearer than its radius and their distances, padded with inf."""
    facility, cost = np.zeros((len(sources), count), np.int32), np.full((len(sources), count), np.inf)
    distance, seen_from = np.empty(len(facility_at)), np.full(len(facility_at), -1)
    keys, nodes = np.empty(len(neighbour) + 3), np.empty(len(neighbour) + 3, np.int64)
    for row, source in enumerate(sources):
        distance[source], seen_from[source], keys[1], nodes[1] = 0.0, row, 0.0, source
        size, found = 1, 0
        while size and found < count and keys[1] < radius[row]:
            reached, node = keys[1], unsigned(nodes[1])
            pop(keys, nodes, size)
            size -= 1
            if reached > distance[node]:
                continue
            if facility_at[node] >= 0:
                facility[row, found], cost[row, found] = facility_at[node], reached
                found += 1
            for edge in range(unsigned(start[node]), unsigned(start[node + unsigned(1)])):
                other, further = unsigned(neighbour[edge]), reached + length[edge]
                if seen_from[other] != row or further < distance[other]:
                    distance[other], seen_from[other], size = further, row, size + 1
                    rise(keys, nodes, size, further, signed(other))
    return facility, cost


@kernel
def distances_from(start: Ints, neighbour: Ints, length: Floats, sources: Ints, radius: float) -> Floats:
    """A row for each source, exact as far as the radius. Unlike scipy's search, it lets other threads run."""
    rows = np.full((len(sources), len(start) - 1), np.inf)
    keys, nodes = np.empty(len(neighbour) + 3), np.empty(len(neighbour) + 3, np.int64)
    for row, source in enumerate(sources):
        distance, size = rows[row], 1
        distance[source], keys[1], nodes[1] = 0.0, 0.0, source
        while size and keys[1] < radius:
            reached, node = keys[1], unsigned(nodes[1])
            pop(keys, nodes, size)
            size -= 1
            if reached > distance[node]:
                continue
            for edge in range(unsigned(start[node]), unsigned(start[node + unsigned(1)])):
                other, further = unsigned(neighbour[edge]), reached + length[edge]
                if further < distance[other]:
                    distance[other], size = further, size + 1
                    rise(keys, nodes, size, further, signed(other))
    return rows


# A binary heap in two arrays, from position 1. It is faster than numba's heapq on tuples.


@inlined
def _move(keys: Floats, nodes: Ints, source: int, target: int) -> None:
    keys[unsigned(target)], nodes[unsigned(target)] = keys[unsigned(source)], nodes[unsigned(source)]


@inlined
def rise(keys: Floats, nodes: Ints, hole: int, key: float, node: int) -> None:
    while hole > 1 and keys[unsigned(hole >> 1)] > key:
        _move(keys, nodes, hole >> 1, hole)
        hole >>= 1
    keys[unsigned(hole)], nodes[unsigned(hole)] = key, node


@inlined
def pop(keys: Floats, nodes: Ints, size: int) -> None:
    """Let the hole sink to a leaf without a branch to mispredict, and put the last entry there."""
    hole = 1
    while 2 * hole < size:
        child = 2 * hole + (keys[unsigned(2 * hole + 1)] < keys[unsigned(2 * hole)])
        _move(keys, nodes, child, hole)
        hole = child
    rise(keys, nodes, hole, keys[size], nodes[size])
