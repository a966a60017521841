"""Sizes that no MIP model reaches. Each case has a process of its own, so that the peak memory is its own.

Arguments choose the cases whose names contain them. All but d18512 are made up.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
from common import data_folder, peak_megabytes, timed, warm_up, yardstick

import pyomo_ufl as ufl


def germany(opening_cost):
    return ufl.read(data_folder() / "tsplib" / "d18512.tsp", opening_cost=opening_cost)


def in_square(candidates, clients, opening_cost):
    """Uniform points in a square that grows with them: 100,000 clients have a side of 1."""
    rng, side = np.random.default_rng(0), (clients / 100_000) ** 0.5
    return ufl.Instance.from_points(side * rng.random((candidates, 2)), side * rng.random((clients, 2)), opening_cost)


def in_towns(count, max_open, hardship=None):
    """Points around 60 towns of uneven size, each a client and a candidate."""
    rng = np.random.default_rng(0)
    size = rng.lognormal(size=60)
    town = rng.choice(60, count, p=size / size.sum())
    points = rng.random((60, 2))[town] + rng.uniform(0.005, 0.04, (60, 1))[town] * rng.normal(size=(count, 2))
    demand = rng.lognormal(sigma=3, size=count) if hardship == "uneven demand" else None
    if hardship == "ties":
        points = np.round(300 * points)
    if hardship == "outlier":
        points[0] = 1e4
    metric = "manhattan" if hardship == "ties" else "euclidean"
    return ufl.Instance.from_points(points, points, 0, demand=demand, max_open=max_open, metric=metric)


def roads(side, opening_cost):
    """A square grid with uneven streets, a fifth of them missing. Each junction is a client and a candidate."""
    rng, grid = np.random.default_rng(0), nx.grid_2d_graph(side, side)
    grid.remove_edges_from([edge for edge in grid.edges if rng.random() < 0.2])
    nx.set_edge_attributes(grid, {edge: rng.uniform(0.5, 1.5) for edge in grid.edges}, "weight")
    return ufl.Instance.from_graph(grid.subgraph(max(nx.connected_components(grid), key=len)), opening_cost)


CASES = {  # the time limits in T, how to make it, and from what
    "d18512, opening 3,000": ([None], germany, 3_000),
    "d18512, opening 30,000": ([None], germany, 30_000),
    "d18512, few open": ([None], germany, 3e6),
    "square, 10,000 x 100,000": ([None], in_square, 10_000, 100_000, 4),
    "square, 10,000 x 100,000, few open": ([None], in_square, 10_000, 100_000, 2_000),
    "million, a tenth": ([None], in_square, 2_000, 100_000, 23),
    "million, 20,000 candidates": ([5], in_square, 20_000, 1_000_000, 23),
    "towns, a tenth": ([None], in_towns, 6_000, 80),
    "towns, 60,000 points": ([0.2, 2], in_towns, 60_000, 80),
    **{f"hard, {kind}": ([0.2, 2], in_towns, 60_000, 80, kind) for kind in ("ties", "outlier", "uneven demand")},
    "roads, 50,000 junctions": ([None], roads, 224, 700),
    "roads, few open, a tenth": ([None], roads, 71, 6_400),
    "roads, few open, 50,000": ([None], roads, 224, 200_000),
}


def measure(name, time_limit):
    warm_up()
    _, make, *parameters = CASES[name]
    result, seconds = timed(ufl.solve, make(*parameters), time_limit=time_limit)
    return len(result.open), result.cost, result.gap, seconds, peak_megabytes()


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    unit = apart(yardstick)
    print(f"T = {unit:.1f} s\n\n| case | limit, s | open | cost | gap | seconds | in T | MB |\n" + "|---" * 8 + "|")
    for name in (name for name in CASES if any(word in name for word in sys.argv[1:] or [""])):
        for limit in (share and round(share * unit, 1) for share in CASES[name][0]):
            opened, cost, gap, seconds, peak = apart(measure, name, limit)
            figures = f"{opened} | {cost:.6g} | {gap:.2%} | {seconds:.1f} | {seconds / unit:.2f} | {peak:,.0f}"
            print(f"| {name} | {limit or ''} | {figures} |", flush=True)
