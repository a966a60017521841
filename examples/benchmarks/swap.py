"""Made-up models with other rows, with "highs" and with "ufl" swapped in. Both get the same time limit and gap.

python examples/benchmarks/swap.py [small] [large] [KIND ...] [cpu]
"""

import math
import sys
import time

import pyomo.environ as pyo
from common import geometric_mean
from swap_models import SHAPES

import pyomo_ufl  # noqa: F401

TIME_LIMIT, GAP = 10, 1e-4  # the gap is HiGHS's default
STOPWATCH = time.process_time if "cpu" in sys.argv else time.perf_counter  # the first for a busy machine


def run(name, model):
    """The ending, the cost, the bound and the seconds."""
    began, options = STOPWATCH(), {"mip_rel_gap": GAP}
    results = pyo.SolverFactory(name).solve(model, timelimit=TIME_LIMIT, options=options, load_solutions=False)
    seconds, problem = STOPWATCH() - began, results.problem
    cost = math.inf if problem.upper_bound is None else problem.upper_bound
    bound = -math.inf if problem.lower_bound is None else problem.lower_bound
    return str(results.solver.termination_condition), cost, bound, seconds


def chosen(names):
    return [name for name in names if name in sys.argv] or names


if __name__ == "__main__":
    kinds = {make.__name__: make for make in SHAPES}
    for make in map(kinds.get, chosen(list(kinds))):  # loads the kernels
        pyo.SolverFactory("ufl").solve(make(*SHAPES[make]["small"], seed=1), method="auto")
    run("highs", kinds["capacities"](3, 5))
    print(
        "| model | " + " | ".join(f"{who} | cost | bound | s" for who in ("ufl", "HiGHS")) + " |\n" + "|---" * 9 + "|"
    )
    ratios = []
    for size in chosen(["small", "large"]):
        for make in map(kinds.get, chosen(list(kinds))):
            shape = SHAPES[make][size]
            ours, theirs = (run(name, make(*shape)) for name in ("ufl", "highs"))
            cells = " | ".join("{} | {:.7g} | {:.7g} | {:.2f}".format(*each) for each in (ours, theirs))
            print(f"| {make.__name__} {shape[0]}, {shape[1]} | {cells} |", flush=True)
            ratios.append(ours[-1] / theirs[-1])
    print(f"\nTime beside HiGHS's: {geometric_mean(ratios):.2f} in the geometric mean, {max(ratios):.2f} at most.")
