"""From a model to checked values for its variables, and their Result. The model itself stays as it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pyomo_ufl._support.arguments import as_count, as_number
from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import Clock, OutOfTime
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.feasibility import violations
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InfeasibleError, InputError, SolverError
from pyomo_ufl.methods.side_rows import KernelSearch
from pyomo_ufl.methods.solve import solve
from pyomo_ufl.plugins import relaxed, reporting
from pyomo_ufl.recognition import Structure, recognise

CORE_SHARE = 0.5  # of the time limit, for the UFL part of a larger model


class TooLate(SolverError):
    """The time ran out before any solution was found."""


class ModelAnswer(NamedTuple):
    structure: Structure
    x: Floats
    result: Result

    @property
    def values(self) -> Iterator[tuple[Any, float]]:
        written = self.structure.written
        return zip(written.variables, written.translated(self.x).tolist(), strict=True)

    @property
    def opening_variables(self) -> list[Any]:
        return [self.structure.written.variables[site] for sites in self.structure.levels for site in sites]


@dataclass(frozen=True)
class _Request:
    """``options`` are the keywords for ``solve``, and ``given`` the values to round, if any."""

    structure: Structure
    options: dict[str, Any]
    clock: Clock
    given: Floats | None

    def solve_instance(self, share: float = 1.0, **more: Any) -> Result:
        limit = max(share * self.clock.remaining, 0) if math.isfinite(self.clock.remaining) else None
        return solve(self.structure.instance, time_limit=limit, **(self.options | more))


def answer(
    model: Any,
    /,
    *,
    time_limit: float | None = None,
    use_values: bool = False,
    open_vars: Any = None,
    assign_vars: Any = None,
    demand: Any = None,
    bound_as_written: bool = False,
    **options: Any,
) -> ModelAnswer:
    """With ``bound_as_written``, the bound also holds for fractional values of continuous opening variables."""
    clock = Clock(None if time_limit is None else as_number(time_limit, "time_limit"))
    structure = recognise(model, open_vars, assign_vars, demand)
    request = _Request(structure, options, clock, relaxed.values_to_round(structure) if use_values else None)
    x, result = (structure.is_pure and _as_instance(request)) or _as_larger_model(request)
    if bound_as_written and structure.layout.rounded.any():
        result = relaxed.with_bound_as_written(structure, result, Solver(options.get("solver")), clock)
    return ModelAnswer(structure, x, reporting.in_terms_of_model(structure, x, result))


def _as_instance(request: _Request) -> tuple[Floats, Result] | None:
    structure = request.structure
    given = {} if request.given is None else {"fractional": structure.openings_of(request.given)}
    result = request.solve_instance(**given)
    x = structure.values_of(result)
    if violations(structure.written, x):  # the proof has been deceived by rounding errors
        return None
    cost = structure.written.value(x)
    bound = cost if result.lower_bound >= result.cost else min(cost, result.lower_bound + structure.offset)
    return x, replace(result, cost=cost, lower_bound=bound)


def _as_larger_model(request: _Request) -> tuple[Floats, Result]:
    structure, options = request.structure, request.options
    method = options.get("method", "auto")
    search = KernelSearch(structure.written, structure.layout, Solver(options.get("solver")), request.clock)
    exact_gap = options.get("gap", 0.0) if method == "exact" else None
    stopped = None
    try:
        _start_from_instance(request, search)
        search.run(request.given, exact_gap, options.get("effort", 1.0))
    except OutOfTime:
        if search.x is None:
            raise TooLate("The time limit came before any solution of the whole model was found.") from None
        stopped = "time limit"
    except InfeasibleError as error:
        raise InfeasibleError(" ".join([str(error), *reporting.caveats(structure)])) from None
    except KeyboardInterrupt:
        if search.x is None:
            raise
        stopped = "interrupt"
    assert search.x is not None
    result = Result(
        instance=structure.instance or structure.outline,
        method=getattr(method, "name", method),
        cost=search.cost,
        lower_bound=min(search.bound, search.cost),
        opening_cost=0.0,
        connection_cost=0.0,
        open=(),
        assignment={},
        no_guarantee="the model has side constraints",
        stopped=stopped,
    )
    is_proven = method == "exact" and result.status == "optimal"
    return search.x, replace(result, guarantee=1.0, no_guarantee=None) if is_proven else result


def _start_from_instance(request: _Request, search: KernelSearch) -> None:
    """Solve the model without its side constraints. If they do not bind, that settles it."""
    structure = request.structure
    if structure.core is None:
        _check_options(**request.options)
        return
    try:
        result = request.solve_instance(CORE_SHARE)
    except InfeasibleError:
        if structure.core.is_relaxation:
            raise
        return
    holds = search.consider(structure.values_of(result))
    if structure.core.is_relaxation:
        search.bound = result.lower_bound + structure.offset
    if result.stopped == "interrupt":
        raise KeyboardInterrupt
    if result.stopped and holds:
        raise OutOfTime


def _check_options(method: Any = "auto", seed: int = 0, effort: float = 1.0, gap: float = 0.0, **others: Any) -> None:
    """Where there is an instance, ``solve`` does this."""
    as_count(seed, "seed"), as_number(effort, "effort"), as_number(gap, "gap")
    if method not in ("auto", "exact"):
        raise InputError(f'No instance describes this model, so method must be "auto" or "exact", not {method!r}.')
    if strangers := others.keys() - {"solver", "polish", "progress"}:
        raise InputError(f"Unknown option of {method}: {min(strangers)!r}.")
