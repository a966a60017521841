"""The proven optimum: the default method's search, reduced-cost fixing, and branching or a solver for what is left."""

import math

import numpy as np

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl._support.clock import OutOfTime
from pyomo_ufl.backends.solver import PROOF_GAP, Interrupted, Outcome
from pyomo_ufl.data import limits
from pyomo_ufl.data.precision import OPTIMAL_GAP
from pyomo_ufl.errors import SolverError, TooLargeError
from pyomo_ufl.methods.one_level.auto import auto
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.methods.one_level.stages import forecast_arcs
from pyomo_ufl.reductions import factors
from pyomo_ufl.relaxation.fixing import fixing
from pyomo_ufl.relaxation.restricted_model import RestrictedModel
from pyomo_ufl.search.branching import close_gap
from pyomo_ufl.search.run import Answer

FIRST_WORK = 0.25  # most proofs end sooner than a search for better solutions would
BOUNDED_WORK = 7.0
ARCS_PER_WORK = 20_000  # of a model that is handed to a solver
BOUNDED_ARCS = limits.WORKING_ARCS // 4  # with more, the bounded work would hardly pay for setting up a proof


def exact(run: OneLevelRun, *, gap: float = 0.0) -> Answer:
    """With bounded work, the factor is the better of the one that the bound proves and that of ``auto``."""
    asked = as_number(gap, "gap")
    if not run.settings.is_bounded:
        _prove(run, asked, math.inf)
        return _as_proven(run)
    if forecast_arcs(run) <= BOUNDED_ARCS:
        try:
            _prove(run, asked, BOUNDED_WORK * max(run.settings.effort, 1))
            if _is_within(run, asked) or run.cost <= factors.li().factor * run.bound or run.obstacle():
                return _as_proven(run)
        except TooLargeError:
            run.forget_lists()
    default, proven = auto(run), _as_proven(run)
    return default if (default.factor or math.inf) < (proven.factor or math.inf) and not run.obstacle() else proven


def _as_proven(run: OneLevelRun) -> Answer:
    return run.as_proven(run.without_idle(run.feasible_solution()))


def _is_within(run: OneLevelRun, gap: float) -> bool:
    return run.is_proven or run.gap <= gap


def _prove(run: OneLevelRun, gap: float, work: float) -> None:
    """A named solver takes the place of our own LP. Without ``effort`` it takes the tree's too."""
    effort, is_named = run.settings.effort, run.settings.named_solver is not None
    if run.given is not None:
        run.search.round(run.fractional)
    run.search.ascend()
    if run.best is not None and effort:
        work -= _branch(run, gap, FIRST_WORK, with_lp=not is_named)
    if not _is_within(run, gap):
        run.search.intensify(effort)
        run.feasible_solution()
    if effort or not is_named:
        work -= _branch(run, gap, work, with_lp=not is_named)
    if is_named and work > 0 and not _is_within(run, gap):
        _hand_over(run, gap, work)
        if work == math.inf:  # the solver's tolerances may be too coarse for costs of very different sizes
            _branch(run, gap, work, with_lp=True)


def _branch(run: OneLevelRun, gap: float, most_work: float, with_lp: bool) -> float:
    """Returns the work done."""
    slices, done = close_gap(run, run.problem, run.search.ascend().prices, max(0.99 * gap, PROOF_GAP), with_lp), 0.0
    while done < most_work and not _is_within(run, gap) and (work := next(slices, None)) is not None:
        done += work
    return done


def _hand_over(run: OneLevelRun, gap: float, work: float) -> None:
    """What fixing leaves holds every optimal solution. A solver's work cannot be counted, so seconds stand for it."""
    assert run.best is not None
    problem, solver, clock = run.problem, run.settings.solver, run.settings.clock
    fixed = fixing(problem, run.search.ascend().prices, run.cost)
    arcs, unserved = fixed.arcs(problem), np.full(len(fixed.prices), np.inf)
    if len(arcs.end) > work * ARCS_PER_WORK:
        return
    core = RestrictedModel(problem, fixed.may_open, fixed.must_open, arcs, unserved)
    model = core.primal(integer=True)
    core.start_from(model, run.best)

    def keep(outcome: Outcome) -> None:
        if outcome.status in ("optimal", "feasible"):
            run.consider(core.openings(model) > 0.5)
        if outcome.bound is not None:
            run.prove(core.bound(outcome.bound))

    own_gap, is_ours = run.solver_gap(max(gap, 0.9 * OPTIMAL_GAP), core.offset), work < clock.remaining
    try:
        outcome = solver.solve(model, time_limit=min(work, clock.remaining), gap=own_gap, warm_start=True)
    except Interrupted as interrupt:
        keep(interrupt.outcome)
        raise
    if outcome.status in ("infeasible", "unbounded"):
        raise SolverError(f"The solver {solver.name!r} called a model that has an optimum {outcome.status}.")
    keep(outcome)
    if outcome.status != "optimal" and not is_ours:
        raise OutOfTime
