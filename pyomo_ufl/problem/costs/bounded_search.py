"""Dijkstra's search, stopped after the nearest few facilities.

scipy's version fills a row as long as the graph for every source, which makes it quadratic.
"""

import heapq

import numpy as np

from pyomo_ufl.problem.arrays import Floats, Ints
from pyomo_ufl.problem.compiled import kernel


@kernel
def nearest_facilities(
    start: Ints, neighbour: Ints, length: Floats, facility_at: Ints, sources: Ints, count: int, radius: Floats
) -> tuple[Ints, Floats]:
    """For each source, up to ``count`` facilities nearer than its radius and their distances, padded with inf."""
    facility = np.zeros((len(sources), count), np.int32)
    cost = np.full((len(sources), count), np.inf)
    distance = np.empty(len(facility_at))
    seen_from = np.full(len(facility_at), -1)
    for row, source in enumerate(sources):
        distance[source], seen_from[source] = 0.0, row
        frontier = [(0.0, source)]
        found = 0
        while frontier and found < count:
            reached, node = heapq.heappop(frontier)
            if reached >= radius[row]:
                break
            if reached > distance[node]:
                continue
            if facility_at[node] >= 0:
                facility[row, found], cost[row, found] = facility_at[node], reached
                found += 1
            for edge in range(start[node], start[node + 1]):
                other, further = np.int64(neighbour[edge]), reached + length[edge]
                if seen_from[other] != row or further < distance[other]:
                    distance[other], seen_from[other] = further, row
                    heapq.heappush(frontier, (further, other))
    return facility, cost
