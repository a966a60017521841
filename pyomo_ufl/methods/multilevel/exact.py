"""The proven optimum on k levels: the default method, reduced-cost fixing, and a solver for what is left."""

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl._support.clock import OutOfTime
from pyomo_ufl.data.precision import OPTIMAL_GAP
from pyomo_ufl.methods import one_level
from pyomo_ufl.methods.multilevel.auto import improve
from pyomo_ufl.methods.multilevel.run import MultilevelRun
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.relaxation.multilevel_fixing import fixing
from pyomo_ufl.relaxation.multilevel_restricted_model import RestrictedFlowModel
from pyomo_ufl.search.run import Answer


def exact(run: MultilevelRun | OneLevelRun, *, gap: float = 0.0) -> Answer:
    if isinstance(run, OneLevelRun):
        return one_level.exact(run, gap=gap)
    gap = max(as_number(gap, "gap"), 0.9 * OPTIMAL_GAP)
    if run.given is not None:
        improve(run)
    run.search.ascend()
    if run.gap > gap:
        run.search.intensify()
    if run.gap > gap:
        _close_gap(run, gap)
    assert run.best is not None
    return run.as_proven(run.without_idle(run.best))


def _close_gap(run: MultilevelRun, gap: float) -> None:
    """The core holds every optimal solution, so its bound is one for the whole instance."""
    assert run.best is not None
    core = RestrictedFlowModel(run.network, *fixing(run.network, run.search.ascend(), run.best))
    model = core.model(integer=True)
    for i, y in model.y.items():
        y.value = int(run.best[i])
    own_gap = run.solver_gap(gap, run.offset + core.offset)
    outcome = core.solve(model, run.settings.solver, gap=own_gap, warm_start=True)
    if outcome.status != "limit":
        run.consider((core.openings(model) > 0.5) | run.forced)
    if outcome.bound is not None:
        run.prove(min(run.cost, run.offset + outcome.bound))
    if outcome.status != "optimal":
        raise OutOfTime
