"""The default method: relax, round, improve and certify."""

from pyomo_ufl.algorithms import factors
from pyomo_ufl.methods.one_level.named import li
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.methods.run import Answer


def auto(run: OneLevelRun) -> Answer:
    improve(run)
    factor = factors.li().factor
    if run.cost > factor * run.bound and not run.obstacle():
        run.polished(li(run, run.lp[0]).is_open)
    return Answer(run.without_idle(run.feasible_solution()), factor)


def improve(run: OneLevelRun) -> None:
    """Everything but the guarantee."""
    if run.given is not None or run.settings.named_solver:
        run.search.round(run.fractional, run.search.everywhere)
    run.search.ascend()
    run.search.intensify()
