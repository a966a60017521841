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


def in_square(clients, opening_cost):
    """One candidate for ten clients, in a square that grows with them: 100,000 clients have a side of 1."""
    rng, side = np.random.default_rng(0), (clients / 100_000) ** 0.5
    return ufl.Instance.from_points(
        side * rng.random((clients // 10, 2)), side * rng.random((clients, 2)), opening_cost
    )


def roads(opening_cost):
    """A grid of 50,176 junctions with uneven streets, a fifth of them missing. Each is a client and a candidate."""
    rng, grid = np.random.default_rng(0), nx.grid_2d_graph(224, 224)
    grid.remove_edges_from([edge for edge in grid.edges if rng.random() < 0.2])
    nx.set_edge_attributes(grid, {edge: rng.uniform(0.5, 1.5) for edge in grid.edges}, "weight")
    return ufl.Instance.from_graph(grid.subgraph(max(nx.connected_components(grid), key=len)), opening_cost)


CASES = {
    "d18512, opening 3,000": (germany, 3_000),
    "d18512, opening 30,000": (germany, 30_000),
    "1,000 x 10,000 points": (in_square, 10_000, 4),
    "10,000 x 100,000 points": (in_square, 100_000, 4),
    "roads": (roads, 700),
    "d18512, few open": (germany, 3e6),
    "10,000 x 100,000, few open": (in_square, 100_000, 2_000),
    "roads, few open": (roads, 200_000),
}
LIMITED = {"d18512, opening 30,000": 2, "10,000 x 100,000 points": 5, "roads": 10, "roads, few open": 5}


def measure(name, time_limit):
    warm_up()
    make, *parameters = CASES[name]
    result, seconds = timed(ufl.solve, make(*parameters), time_limit=time_limit)
    return len(result.open), result.gap, seconds, peak_megabytes()


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    unit = apart(yardstick)
    print(f"T = {unit:.1f} s\n{'case':28}{'limit':>6}{'open':>7}{'gap':>9}{'seconds':>9}{'in T':>7}{'MB':>7}")
    for name, limit in [*dict.fromkeys(CASES).items(), *LIMITED.items()]:
        if any(word in name for word in sys.argv[1:] or [""]):
            opened, gap, seconds, peak = apart(measure, name, limit)
            print(
                f"{name:28}{limit or '':6}{opened:7}{gap:9.3%}{seconds:9.1f}{seconds / unit:7.2f}{peak:7.0f}",
                flush=True,
            )
