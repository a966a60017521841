"""A program for the tests of Ctrl-C. For each solver named on stdin it searches until it is interrupted."""

import json
import signal
import sys

from pyomo_ufl.backends.solver import Interrupted, Solver
from tests.backends.models import holds, knapsack, market_split
from tests.backends.ways import made

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
for way in sys.stdin:
    solver, model = Solver(made(way.strip())), market_split(constant=100)
    assert solver.solve(knapsack()).status == "optimal"
    try:
        print("started", flush=True)
        solver.solve(model)
    except Interrupted as interrupt:
        report = interrupt.outcome._asdict() | {"holds": interrupt.outcome.status == "feasible" and holds(model)}
    except KeyboardInterrupt:
        report = {"status": "limit", "bound": None, "holds": False}
    print(json.dumps(report | {"afterwards": solver.solve(knapsack()).status}), flush=True)
