"""The proven optimum: the default method, reduced-cost fixing, and branching or a solver for what is left."""

import numpy as np

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl._support.clock import OutOfTime
from pyomo_ufl.backends.solver import PROOF_GAP
from pyomo_ufl.data.precision import OPTIMAL_GAP
from pyomo_ufl.errors import SolverError
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.relaxation.fixing import fixing
from pyomo_ufl.relaxation.restricted_model import RestrictedModel
from pyomo_ufl.search.branching import branch
from pyomo_ufl.search.run import Answer

MOST_NODES = 100_000
MOST_WORK = 2_000_000_000  # nodes times arcs


def exact(run: OneLevelRun, *, gap: float = 0.0) -> Answer:
    asked = as_number(gap, "gap")
    gap = max(asked, 0.9 * OPTIMAL_GAP)
    if run.given is not None:
        run.search.round(run.fractional)
    run.search.ascend()
    if run.gap > gap:
        run.search.intensify(run.settings.effort)
        run.feasible_solution()
    if run.gap > gap and not run.settings.named_solver:
        _branch(run, max(0.99 * asked, PROOF_GAP))
    if run.gap > gap:
        _solve_core(run, gap)
    return run.as_proven(run.without_idle(run.feasible_solution()))


def _branch(run: OneLevelRun, gap: float) -> None:
    nodes = run.settings.effort * min(MOST_NODES, MOST_WORK / len(run.lists.arcs.end))
    if (bound := branch(run, run.problem, run.search.ascend().prices, int(nodes), gap)) is not None:
        run.prove(bound)


def _solve_core(run: OneLevelRun, gap: float) -> None:
    """The core holds every optimal solution, so its bound is one for the whole instance."""
    assert run.prices is not None and run.best is not None
    problem, solver = run.problem, run.settings.solver
    fixed = fixing(problem, run.prices, run.cost)
    core = RestrictedModel(
        problem, fixed.may_open, fixed.must_open, fixed.arcs(problem), np.full(len(run.prices), np.inf)
    )
    model = core.primal(integer=True)
    core.start_from(model, run.best)
    own_gap = run.solver_gap(gap, core.offset)
    outcome = solver.solve(model, time_limit=run.settings.clock.remaining, gap=own_gap, warm_start=True)
    if outcome.status == "infeasible":
        raise SolverError(f"The solver {solver.name!r} called a feasible model infeasible.")
    if outcome.status != "limit":
        run.consider(core.openings(model) > 0.5)
    if outcome.bound is not None:
        run.prove(min(run.cost, core.offset + core.unit * outcome.bound))
    if outcome.status != "optimal":
        raise OutOfTime
