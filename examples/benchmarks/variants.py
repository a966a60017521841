"""The default method on each variant of a made-up network, against HiGHS on the model that ``build_model`` declares.

python variants.py [VARIANT ...]
"""

import sys

import numpy as np
import pyomo.environ as pyo
from common import timed

import pyomo_ufl as ufl

PLANTS, DEPOTS, CLIENTS = 8, 30, 300
HIGHS_SECONDS = 15


def network(seed=0):
    """An instance, and the keywords of each variant. Each of them changes the best plan."""
    rng = np.random.default_rng(seed)
    plants, depots, clients = (rng.random((count, 2)) for count in (PLANTS, DEPOTS, CLIENTS))
    opening = [rng.uniform(10, 30, DEPOTS), rng.uniform(40, 120, PLANTS)]
    plain = ufl.MultilevelInstance.from_points(
        [depots, plants], clients, opening, rates=[1, 0.4], demand=rng.integers(1, 10, CLIENTS)
    )
    variants = {
        "direct": {"direct_costs": {2: 1.3 * np.linalg.norm(plants[:, None] - clients, axis=2)}},
        "handling": {"handling_costs": [rng.uniform(0, 0.1, DEPOTS), rng.uniform(0, 0.1, PLANTS)]},
        "trunks": {"trunk_opening_costs": [rng.uniform(5, 25, (PLANTS, DEPOTS))]},
        "penalty": {"penalty": rng.uniform(0.3, 0.8, CLIENTS)},
        "counts": {"min_open": [None, 3], "max_open": [4, None]},
    }
    return plain, variants | {"all": {name: value for each in variants.values() for name, value in each.items()}}


def by_highs(model):
    """The optimum, or None if the time runs out."""
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, timelimit=HIGHS_SECONDS)
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else None


def main(names):
    plain, variants = network()
    ufl.solve(network(1)[0].replace(**variants["all"]))  # load the compiled kernels
    print("| variant | above HiGHS's optimum | gap | `auto`, s | HiGHS, s | ratio |\n|---|---|---|---|---|---|")
    for name in names or variants:
        instance = plain.replace(**variants[name])
        (result, ours), (optimum, theirs) = timed(ufl.solve, instance), timed(by_highs, ufl.build_model(instance))
        excess, over = ("", "over ") if optimum is None else (f"{result.cost / optimum - 1:z.3%}", "")
        times = f"{ours:.3f} | {over}{theirs:.1f} | {over}{theirs / ours:.0f}"
        print(f"| {name} | {excess} | {result.gap:.3%} | {times} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
