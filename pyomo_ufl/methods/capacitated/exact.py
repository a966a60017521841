"""The proven optimum with capacities: the default method, then branching, and a solver for what that leaves."""

import math

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl.backends.solver import PROOF_GAP
from pyomo_ufl.data import limits
from pyomo_ufl.data.precision import OPTIMAL_GAP
from pyomo_ufl.methods.capacitated.auto import improve
from pyomo_ufl.methods.capacitated.core import solve_core
from pyomo_ufl.methods.capacitated.run import CapacitatedRun
from pyomo_ufl.search.capacitated_branching import SiteTree
from pyomo_ufl.search.run import Answer

WORK_PER_LINK = 2_000_000  # of branching, before a solver gets its turn
BOUNDED_WORK = 10_000_000_000
BOUNDED_SECONDS = 8.0  # a solver's work cannot be counted
BOUNDED_LINKS = 50_000


def exact(run: CapacitatedRun, *, gap: float = 0.0) -> Answer:
    asked, settings = as_number(gap, "gap"), run.settings
    gap, run.search.gap = max(asked, 0.9 * OPTIMAL_GAP), max(0.99 * asked, PROOF_GAP)
    tree, links = improve(run), sum(hop.most_links() for hop in run.view.hops)
    work = math.inf if links > limits.MODEL_ARCS else settings.effort * WORK_PER_LINK * links
    if settings.named_solver or run.network.is_single:
        work = 0
    _branch(run, tree, min(work, settings.effort * BOUNDED_WORK) if settings.is_bounded else work)
    if run.gap > gap and not settings.is_bounded:
        solve_core(run, gap)
    elif run.gap > gap and run.search.work < BOUNDED_WORK / 2 and len(run.network.supply.links.end) < BOUNDED_LINKS:
        solve_core(run, gap, settings.effort * BOUNDED_SECONDS)
    assert run.best is not None
    return run.as_proven(run.best) if run.gap <= gap else run.answer()


def _branch(run: CapacitatedRun, tree: SiteTree, work: float) -> None:
    run.search.budget = work
    run.prove(tree.bound)
    while not tree.is_finished and run.search.work < work:
        tree.step()
        run.prove(tree.bound)
