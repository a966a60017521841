"""A program for the tests of Ctrl-C. For each line on stdin, a search and a solver, it goes on until interrupted."""

import json
import os
import signal
import sys

import pyomo.environ as pyo

import pyomo_ufl as ufl
from pyomo_ufl.backends.solver import Interrupted, Solver
from tests.backends.models import holds, knapsack, market_split, with_market_split, with_side_row
from tests.backends.ways import made

REPORTS = os.dup(1)
os.dup2(2, 1)  # Gurobi prints when Pyomo frees it


def tell(report):
    os.write(REPORTS, f"{json.dumps(report)}\n".encode())


def direct(way):
    solver, model = Solver(made(way)), market_split(constant=100)
    assert solver.solve(knapsack()).status == "optimal"
    try:
        tell("started")
        solver.solve(model)
    except Interrupted as interrupt:
        report = interrupt.outcome._asdict() | {"holds": interrupt.outcome.status == "feasible" and holds(model)}
    except KeyboardInterrupt:
        report = {"status": "limit", "bound": None, "holds": False}
    return report | {"afterwards": solver.solve(knapsack()).status}


def attached(way):
    solver, model = pyo.SolverFactory("ufl", solver=made(way), method="exact"), with_market_split()
    solver.solve(with_side_row())
    try:
        tell("started")
        solver.solve(model)
    except KeyboardInterrupt:  # there was no solution yet
        return None
    result = ufl.last_result(model)
    return {"stopped": result.stopped, "holds": holds(model) and bool(result.lower_bound <= model.best + 1e-6)}


signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
for search, way in map(str.split, sys.stdin):
    tell({"direct": direct, "attached": attached}[search](way))
