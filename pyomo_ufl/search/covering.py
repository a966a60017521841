"""Reaching every client with a capped number of facilities is set cover, so the search may miss a way that exists."""

import numpy as np
import pyomo.environ as pyo

from pyomo_ufl._support.arrays import Mask
from pyomo_ufl.data.view import View
from pyomo_ufl.errors import InfeasibleError, SolverError
from pyomo_ufl.search.run import Settings


def find_cover(view: View, settings: Settings) -> Mask:
    """Any feasible solution, whatever its cost."""
    (facilities, clients), (fewest, most) = view.costs.shape, view.first.open_range
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(facilities), domain=pyo.Binary, bounds=lambda _, i: (int(view.must_open[i]), 1))
    model.count = pyo.Constraint(expr=(fewest, pyo.quicksum(model.y.values()), most))
    model.reached = pyo.ConstraintList()
    for j in np.unique(view.costs.reach_classes(), return_index=True)[1]:
        reaching = np.flatnonzero(np.isfinite(view.costs.columns(np.array([j]))[0]))
        model.reached.add(pyo.quicksum(model.y[i] for i in reaching.tolist()) >= 1)
    model.objective = pyo.Objective(expr=pyo.quicksum(model.y.values()))
    status = settings.solver.solve(model, time_limit=max(settings.clock.remaining, 1), gap=1.0).status
    if status == "infeasible":
        raise InfeasibleError(f"No {most:,} facilities (max_open) can reach all {clients:,} clients.")
    if status == "limit":
        raise SolverError(f"The time ran out before {most:,} facilities were found that reach every client.")
    return np.array([y.value > 0.5 for y in model.y.values()])
