"""The bound that a solver's run really proves."""

import math
import re
from typing import Any

from pyomo.repn import generate_standard_repn

from pyomo_ufl.backends.interfaces import Request, objective_of
from pyomo_ufl.backends.table import Backend

INFINITE = 1e20  # as solvers write it


def reported_bound(backend: Backend, model: Any, in_results: object, log: str) -> float | None:
    """What the solver says, less what its printing may have rounded away."""
    sense, bound = _sense(model), in_results if backend.pruning is None else None
    if not _is_finite(bound) and backend.logged_bound and sense > 0:  # a log may show a maximum with either sign
        bound = next(map(float, reversed(re.findall(backend.logged_bound, log))), None)
    if not isinstance(bound, int | float) or not _is_finite(bound):
        return None
    return float(bound - sense * backend.bound_error * abs(bound))


def bound_at_optimum(backend: Backend, model: Any, request: Request, reported: float | None) -> float | None:
    """For a model that holds a solution which the solver calls optimal."""
    if backend.pruning is None:
        return reported
    sense, value = _sense(model), _value(model)
    gap = max(request.gap, backend.pruning)
    if sense * value < 0:  # the gap may be measured against the bound, which is then the larger in size
        gap = gap / (1 - gap) if gap < 1 else math.inf
    slack = max(gap * abs(value), request.abs_gap if backend.abs_gap else 0.0)
    bounds = [sense * value - slack, -math.inf if reported is None else min(sense * reported, sense * value)]
    return float(sense * max(bounds)) if math.isfinite(max(bounds)) else None


def bound_at_stop(model: Any, reported: float | None) -> float | None:
    """For a model that holds the solution of an unfinished search. Some interfaces give its value as the bound."""
    value = _value(model)
    is_apart = reported is not None and _sense(model) * (value - reported) > 1e-9 * abs(value)
    return reported if is_apart else None


def is_boxed(model: Any) -> bool:
    """Whether the bounds of the variables alone keep the objective from improving without end."""
    sense, terms = _sense(model), generate_standard_repn(objective_of(model).expr)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return terms.is_linear() and all(x.has_lb() if sense * c > 0 else x.has_ub() for c, x in pairs)


def _sense(model: Any) -> int:
    return int(objective_of(model).sense)


def _is_finite(bound: object) -> bool:
    return isinstance(bound, int | float) and abs(bound) < INFINITE


def _value(model: Any) -> float:
    terms = generate_standard_repn(objective_of(model).expr)  # leaves out the variables that the solver never saw
    return float(terms.constant + sum(c * x.value for c, x in zip(terms.linear_coefs, terms.linear_vars, strict=True)))
