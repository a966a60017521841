"""What the benchmarks share: the public data, a stopwatch, and the textbook model that they compare with."""

import csv
import math
import os
import resource
import sys
import time
from pathlib import Path

import pyomo.environ as pyo

import pyomo_ufl as ufl
from pyomo_ufl.methods.warming import PARTS

FAMILIES = (
    *("orlib_uncap", "kmedian_med", "m_kratica", "bilde_krarup", "galvao_raggi", "euclid", "uniform", "koerkel_ghosh"),
    *("chessboard", "perfect_codes", "fpp11", "fpp17", "gap_a", "gap_b", "gap_c"),
)


def data_folder():
    if "UFL_DATA" not in os.environ:
        sys.exit("Set UFL_DATA to the folder of public instances; docs/benchmarks.md describes it.")
    return Path(os.environ["UFL_DATA"])


def published(folder):
    """{path: published value} for a folder of instances, from the optima.csv beside it."""
    with open(folder.parent / "optima.csv", newline="") as table:
        values = {folder.parent / row["file"]: float(row["value"]) for row in csv.DictReader(table)}
    return {path: value for path, value in values.items() if path.parent == folder}


def timed(function, *arguments, **options):
    """The function's result, and the seconds that it took."""
    began = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - began


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def warm_up():
    """Compile or load the kernels, and import the solver."""
    for solve_examples in PARTS.values():
        solve_examples()


def geometric_mean(values):
    values = list(values)
    return math.prod(values) ** (1 / len(values))


def textbook_model(instance, relax=False):
    """The model as books write it: a variable and a row for every facility and client."""
    f, cost = instance.opening_costs.tolist(), (instance.costs * instance.demand).tolist()
    m = pyo.ConcreteModel()
    m.I, m.J = pyo.RangeSet(0, len(f) - 1), pyo.RangeSet(0, len(cost[0]) - 1)
    m.y = pyo.Var(m.I, domain=pyo.UnitInterval if relax else pyo.Binary)
    m.x = pyo.Var(m.I, m.J, bounds=(0, 1))
    m.served = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) == 1)
    m.linked = pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.x[i, j] <= m.y[i])
    m.cost = pyo.Objective(expr=sum(f[i] * m.y[i] for i in m.I) + sum(cost[i][j] * m.x[i, j] for i, j in m.x))
    return m


def textbook(instance, relax=False, time_limit=None):
    """Build the textbook model and solve it with HiGHS at its default settings. Returns the best value found."""
    solver = pyo.SolverFactory("highs")
    return solver.solve(textbook_model(instance, relax), load_solutions=False, timelimit=time_limit).problem.upper_bound


def yardstick():
    """T: the seconds that the textbook model takes on MED 500-100. A series of runs may share it through UFL_T."""
    if "UFL_T" in os.environ:
        return float(os.environ["UFL_T"])
    return timed(textbook, ufl.read(data_folder() / "kmedian_med" / "500-100"))[1]
