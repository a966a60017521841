"""The default method on k levels: against the textbook path model on HiGHS, and on large made-up instances.

    python multilevel.py [three] [tenth] [large] [two] [T]

Peak memory is that of the process so far, so name the parts from small to large.
"""

import sys

import numpy as np
import pyomo.environ as pyo
from common import data_folder, peak_megabytes, published, timed, warm_up, yardstick

import pyomo_ufl as ufl

# Opening costs on each level, and rates on each hop. Cheap trunks with dear facilities give the widest gaps.
SETTINGS = [
    ((1, 5, 20), (1, 1, 1)),
    ((10, 30, 100), (1, 1, 1)),
    ((5, 20, 80), (1, 0.5, 0.25)),
    ((20, 60, 150), (1, 0.6, 0.3)),
]
LARGE_SETTINGS = [((10, 50, 200), (1, 1, 1)), ((20, 100, 500), (1, 0.5, 0.25)), ((200, 600, 1500), (1, 0.6, 0.3))]


def textbook_paths(instance, relax=False):
    """Build the model with a variable for every client, depot and plant, solve it on HiGHS, and return its value."""
    (f, g), (first, trunk) = (costs.tolist() for costs in instance.opening_costs), instance.costs
    cost = (instance.demand[:, None, None] * (first.T[:, :, None] + trunk.T)).tolist()
    m, domain = pyo.ConcreteModel(), pyo.UnitInterval if relax else pyo.Binary
    m.J, m.I, m.K = (pyo.RangeSet(0, len(each) - 1) for each in (cost, f, g))
    m.depot, m.plant, m.x = (
        pyo.Var(m.I, domain=domain),
        pyo.Var(m.K, domain=domain),
        pyo.Var(m.J, m.I, m.K, bounds=(0, 1)),
    )
    m.served = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[j, i, k] for i in m.I for k in m.K) == 1)
    m.via_depot = pyo.Constraint(m.J, m.I, rule=lambda m, j, i: sum(m.x[j, i, k] for k in m.K) <= m.depot[i])
    m.via_plant = pyo.Constraint(m.J, m.K, rule=lambda m, j, k: sum(m.x[j, i, k] for i in m.I) <= m.plant[k])
    opening = sum(f[i] * m.depot[i] for i in m.I) + sum(g[k] * m.plant[k] for k in m.K)
    m.cost = pyo.Objective(expr=opening + sum(cost[j][i][k] * m.x[j, i, k] for j, i, k in m.x))
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.cost)


def in_plane(clients, sizes, opening_costs, rates, seed):
    rng = np.random.default_rng(seed)
    sites = [rng.random((size, 2)) for size in sizes]
    return ufl.MultilevelInstance.from_points(sites, rng.random((clients, 2)), opening_costs, rates=rates)


def three_levels(clients, sizes, settings):
    print(f"\n{clients:,} clients and {', '.join(f'{size:,}' for size in sizes)} random sites in the unit square\n")
    print("| opening costs | rates | open | gap | seconds | peak MB |\n|---|---|---|---|---|---|")
    for seed, (opening_costs, rates) in enumerate(settings):
        result, seconds = timed(ufl.solve, in_plane(clients, sizes, opening_costs, rates, seed))
        cells = (", ".join(map(str, each)) for each in (opening_costs, rates, map(len, result.open)))
        print(f"| {' | '.join(cells)} | {result.gap:.2%} | {seconds:.2f} | {peak_megabytes():.0f} |", flush=True)


def two_levels():
    print(
        "\n| two_level_tsuflp | above published | bound below LP | `auto`, s | HiGHS, s | ratio |\n" + "|---" * 6 + "|"
    )
    for path, value in published(data_folder() / "two_level_tsuflp").items():
        result, ours = timed(ufl.solve, instance := ufl.read(path))
        theirs, lp = timed(textbook_paths, instance)[1], textbook_paths(instance, relax=True)
        figures = f"{result.cost / value - 1:z.4%} | {1 - result.lower_bound / lp:z.4%} | {ours:.3f} | {theirs:.2f}"
        print(f"| {path.stem} | {figures} | {theirs / ours:.0f} |", flush=True)


PARTS = {
    "three": lambda: three_levels(5_000, (200, 40, 10), SETTINGS),
    "tenth": lambda: three_levels(20_000, (200, 20, 2), LARGE_SETTINGS),
    "large": lambda: three_levels(200_000, (2_000, 200, 20), LARGE_SETTINGS),
    "two": two_levels,
    "T": lambda: print(f"\nT = {yardstick():.1f} s"),
}

if __name__ == "__main__":
    warm_up()
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
