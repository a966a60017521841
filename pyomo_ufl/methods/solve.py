"""``solve``: check the options, run a method, and say honestly what its answer is worth.

``one_level`` and ``multilevel`` each supply ``start(view, settings, given, progress) -> Run`` and ``METHODS``, a
dict of functions ``(run, *, their own options) -> Answer``.
"""

import importlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import as_count, as_number
from pyomo_ufl._support.clock import Clock, OutOfTime
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.base import BaseInstance
from pyomo_ufl.data.breakdown import described
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.precision import settled_bound
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InputError, unknown, warn
from pyomo_ufl.methods.given import as_openings
from pyomo_ufl.reductions.algorithm import Algorithm
from pyomo_ufl.search.progress import Progress
from pyomo_ufl.search.run import Answer, Run, Settings

BOUNDED = "bounded work"
"""The key of an option that only the plugins pass: see ``Settings.is_bounded``."""


def solve(
    instance: Any,
    method: str | Algorithm = "auto",
    solver: Any = None,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    polish: bool = False,
    effort: float = 1.0,
    progress: bool | None = None,
    fractional: Any = None,
    **options: Any,
) -> Result:
    """Solve an ``Instance`` or a ``MultilevelInstance``, and prove a lower bound.

    Args:
        method: A method's name, or an ``Algorithm``.
        solver: A Pyomo solver or its name. Naming one sends the relaxation through it. Otherwise "auto" needs none,
            and the other methods use HiGHS.
        seed: The same input and seed give the same result, unless the time limit cuts in.
        time_limit: Seconds after which the best solution so far is returned, as it is after Ctrl-C.
        polish: Follow a named method with local search.
        effort: Multiplies the work that "auto" spends on searching while a gap remains.
        progress: Whether to show cost, bound and gap on stderr; by default, if that is a terminal.
        fractional: Openings y to round instead of the relaxation's: one for each facility (for each level).
        **options: The method's own: gamma, clustering, derandomize, reweighted, delta or gap.
    """
    is_bounded = bool(options.pop(BOUNDED, False))
    clock = Clock(None if time_limit is None else as_number(time_limit, "time_limit"))
    family = _family(instance)
    name, function = _method(family.METHODS, method, options)
    rng = np.random.default_rng(as_count(seed, "seed"))
    settings = Settings(None if solver is None else Solver(solver), rng, clock, as_number(effort, "effort"), is_bounded)
    with Progress(progress) as display:
        run = family.start(
            instance.view, settings, None if fractional is None else as_openings(fractional, instance), display
        )
        answer, stopped = _until_stopped(run, lambda: _finished(run, function(run, **options), polish))
    return _result(instance, name, run, answer, stopped)


def _family(instance: Any) -> Any:
    """Imported late, because the algorithms import numba."""
    if isinstance(instance, BaseInstance) and (instance.view.is_capacitated or instance.view.site_rows is not None):
        return importlib.import_module("pyomo_ufl.methods.capacitated")
    if isinstance(instance, Instance):
        from pyomo_ufl.methods import one_level

        return one_level
    if isinstance(instance, MultilevelInstance):
        from pyomo_ufl.methods import multilevel

        return multilevel
    hint = ' For a Pyomo model, use SolverFactory("ufl").solve(model).' if hasattr(instance, "component") else ""
    raise InputError(f"solve takes an Instance or a MultilevelInstance, not a {type(instance).__name__}.{hint}")


def _method(methods: dict[str, Any], method: Any, options: dict[str, Any]) -> tuple[str, Callable[..., Answer]]:
    if isinstance(method, Algorithm):
        name, function = method.name, method.answer
    elif isinstance(method, str) and method in methods:
        name, function = method, methods[method]
    else:
        raise unknown("method", method, methods)
    own = list(inspect.signature(function).parameters)[1:]
    if strangers := [option for option in options if option not in own]:
        raise unknown(f"option of {name}:", strangers[0], [*own, *list(inspect.signature(solve).parameters)[2:-1]])
    return name, function


def _finished(run: Run, answer: Answer, polish: bool) -> Answer:
    if not answer.unconditional:
        run.certify()
    if polish:
        answer = answer._replace(is_open=run.polished(answer.is_open))
    if answer.factor is None or answer.unconditional:
        return answer
    why_not = run.obstacle()
    if not why_not and run.given is not None and run.cost_of(answer.is_open) > answer.factor * run.bound:
        why_not = "the given fractional solution is not known to be optimal"
    return Answer(answer.is_open, None, why_not=why_not) if why_not else answer


def _until_stopped(run: Run, work: Callable[[], Answer]) -> tuple[Answer, str | None]:
    try:
        return work(), None
    except OutOfTime:
        stopped = "time limit"
    except BaseException as error:
        if not _is_interrupt(error):
            raise
        stopped = "interrupt"
    finally:
        run.settings.clock.stop()
    run.fall_back()
    assert run.best is not None
    return Answer(run.best, None, why_not="stopped early"), stopped


def _is_interrupt(error: BaseException | None) -> bool:
    """Compiled code and solvers may wrap Ctrl-C in an error of their own."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__cause__ or error.__context__)
    )


def _result(instance: BaseInstance, name: str, run: Run, answer: Answer, stopped: str | None) -> Result:
    view, plan = instance.view, run.whole_plan(answer.is_open)
    solution, prices = described(instance, plan), run.whole_prices()
    best = min(run.cost + view.constant, solution["cost"])
    turnover = view.turnover(plan) + abs(view.constant)
    if (bound := settled_bound(best, run.bound + view.constant, turnover)) is None:
        from pyomo_ufl.relaxation.certificate import trivial_bound

        warn(f"The bound {run.bound!r} lies above the cost {run.cost!r} of a solution, so it is void. This is a bug.")
        bound, prices = trivial_bound(view) + view.constant, None
        answer = Answer(answer.is_open, None, why_not="the bound failed its check")
    return Result(
        instance=instance,
        method=name,
        lower_bound=solution["cost"] if settled_bound(solution["cost"], bound, turnover) == solution["cost"] else bound,
        prices=None if instance.is_multilevel else prices,
        guarantee=answer.factor,
        no_guarantee=answer.why_not,
        bifactor=answer.bifactor and (answer.bifactor[0], answer.bifactor[1]),
        in_expectation=answer.in_expectation,
        stopped=stopped,
        **solution,
    )
