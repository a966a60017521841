"""Handing a ``Program`` to a solver. It gets a private model, so that the user's own is never touched."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.feasibility import row_tolerance
from pyomo_ufl.data.program import Program


class Solved(NamedTuple):
    """``status`` is that of a solver's ``Outcome``. ``duals`` come only with an LP, and not from every solver."""

    status: str
    bound: float = -np.inf
    x: Floats | None = None
    duals: Floats | None = None


def solve_program(
    program: Program, solver: Solver, clock: Clock, gap: float | None = None, start: Floats | None = None
) -> Solved:
    """Fixed variables, and the rows that hold no others, stay out of the solver's model."""
    free = program.lower < program.upper
    x = np.where(free, np.clip(0, program.lower, program.upper), program.lower)
    live, activity, slack = program.rows_with(free), program.matrix @ x, row_tolerance(program, x)
    if (~live & ((activity < program.row_lower - slack) | (activity > program.row_upper + slack))).any():
        return Solved("infeasible", np.inf)
    live &= np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    if not (free & (program.columns_in(live) | (program.cost != 0))).any():
        return Solved("optimal", program.value(x), x, np.zeros(program.height))

    costs = np.abs(program.cost[free & (program.cost != 0)])
    unit = float(2 ** np.round(np.log2(np.median(costs) / 100))) if len(costs) else 1.0  # tolerances are absolute
    with PauseGC():
        model = _model(program, np.flatnonzero(free), np.flatnonzero(live), np.where(free, 0, x), unit)
    if start is not None:
        for variable, value in zip(model.x.values(), start[free].tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    is_lp = not program.integer[free].any()
    if is_lp:
        solver.ask_for_duals(model)
    outcome = solver.solve(model, time_limit=clock.remaining, gap=None if is_lp else gap, warm_start=start is not None)

    bound = -np.inf if outcome.bound is None or is_lp else unit * outcome.bound
    if outcome.status in ("infeasible", "limit"):
        return Solved(outcome.status, np.inf if outcome.status == "infeasible" else bound)
    x[free] = [idle if v.value is None else v.value for v, idle in zip(model.x.values(), x[free], strict=True)]
    if not is_lp or outcome.status != "optimal":
        return Solved(outcome.status, bound, x)
    found, duals = solver.duals(model, model.rows.values()), np.zeros(program.height)
    duals[live] = unit * np.array(found or 0.0)
    return Solved("optimal", program.value(x), x, None if found is None else duals)


def _model(program: Program, columns: Any, rows: Any, fixed: Floats, unit: float) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(columns)))
    x = list(model.x.values())
    for variable, bounds in zip(x, _pairs(program.lower[columns], program.upper[columns]), strict=True):
        variable.bounds = bounds
    for k in np.flatnonzero(program.integer[columns]).tolist():
        x[k].domain = pyo.Integers

    def total(coefficients: Floats, positions: Any) -> list[Any]:
        return [MonomialTermExpression((a, x[k])) for a, k in zip(coefficients.tolist(), positions, strict=True)]

    matrix, used = program.matrix[rows][:, columns], (program.matrix @ fixed)[rows]
    terms = total(matrix.data, matrix.indices.tolist())
    limits = _pairs(program.row_lower[rows] - used, program.row_upper[rows] - used)
    model.rows = pyo.ConstraintList()
    for (first, last), (lower, upper) in zip(itertools.pairwise(matrix.indptr.tolist()), limits, strict=True):
        body = LinearExpression(terms[first:last])
        model.rows.add(body == lower if lower == upper else (lower, body, upper))
    costs = total(program.cost[columns] / unit, range(len(x)))
    model.objective = pyo.Objective(expr=LinearExpression([program.value(fixed) / unit, *costs]))
    return model


def _pairs(lower: Floats, upper: Floats) -> list[tuple[float | None, float | None]]:
    ends = (np.where(np.isfinite(end), end, np.array(None)).tolist() for end in (lower, upper))
    return list(zip(*ends, strict=True))
