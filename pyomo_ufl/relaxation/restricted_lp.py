"""The exact LP through any solver, on a core that grows until it is provably enough.

Give each client a ceiling a little above its price, and let it go unserved at that cost. Then links that cost more
than the ceiling are useless, and so is every facility that the ceilings would not pay for. What is left is small, and
it is a relaxation of the whole LP. If its y serves the clients as cheaply in the whole LP, it is optimal there too.
That test needs no duals.
"""

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import OutOfTime
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.problem import Problem
from pyomo_ufl.errors import SolverError
from pyomo_ufl.relaxation.certificate import PriceBound
from pyomo_ufl.relaxation.fractional import NOISE, coverage
from pyomo_ufl.relaxation.restricted_model import RestrictedModel

LEAST_MARGIN, MOST_MARGIN = 0.002, 0.1
MOST_ROUNDS = 30


def solve_relaxation(problem: Problem, solver: Solver, prices: Floats, gap: float) -> tuple[Floats, Floats]:
    """The optimal y and optimal prices, from ``prices`` that leave this relative ``gap`` to a solution."""
    spread = prices - problem.floor()
    typical = spread.mean() or np.abs(problem.opening).mean() or np.abs(prices).mean() or 1.0
    margin = np.clip(10 * gap, LEAST_MARGIN, MOST_MARGIN) * (spread + typical)
    for _ in range(MOST_ROUNDS):
        core = _below(problem, prices + margin)
        model = core.primal(integer=False)
        solver.ask_for_duals(model)
        _solve(solver, model, problem)
        y = core.openings(model)
        is_short = coverage(core.arcs, y) < 1 - 10 * NOISE
        if not is_short.any():
            return y, core.prices(solver.duals(model, model.served.values()) or _duals(core, solver))
        margin *= np.where(is_short, 8, 2)
    raise SolverError(f"The solver {solver.name!r} keeps returning openings that leave clients unserved.")


def _below(problem: Problem, ceiling: Floats) -> RestrictedModel:
    problem.lists.cover(ceiling, problem.demand)
    facilities = problem.forced | (PriceBound(problem).reduced_costs(ceiling) < 0) | problem.is_limited
    return RestrictedModel(
        problem, facilities, problem.forced, problem.lists.arcs.within(ceiling, facilities, problem.demand), ceiling
    )


def _duals(core: RestrictedModel, solver: Solver) -> list[float]:
    model = core.dual()
    _solve(solver, model, core.problem)
    return [price.value or 0.0 for price in model.v.values()]


def _solve(solver: Solver, model: object, problem: Problem) -> None:
    status = solver.solve(model, time_limit=problem.lists.clock.remaining).status
    if status == "infeasible":
        raise SolverError(f"The solver {solver.name!r} called a feasible LP infeasible.")
    if status != "optimal":
        raise OutOfTime
