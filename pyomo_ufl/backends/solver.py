"""One way to call any Pyomo solver: legacy, APPSI or the new interface, given by name or as an object."""

import contextlib
import logging
import math
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.enums import SolverAPIVersion
from pyomo.common.log import LoggingIntercept
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.repn import generate_standard_repn
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_ufl._support.clock import interruptible
from pyomo_ufl.errors import SolverError

DEFAULT = "highs"
USUAL = ("highs", "appsi_highs", "glpk", "cbc", "scip", "scip_direct", "gurobi", "cplex", "xpress", "mosek")
# Legacy interfaces have no common name for the relative gap at which a solver stops.
GAP_OPTION = {
    "glpk": "mipgap",
    "cbc": "ratio",
    "scip": "limits/gap",
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "xpress": "miprelstop",
}
PROOF_GAP = 1e-8
CBC_TOLERANCES = {"allowableGap": 0, "increment": 1e-5}  # a user's own would pass for a proof
FEW_DIGITS = 1e-5
TIME_SHARE = 0.9  # solvers look at their clocks only now and then
HANDOVER_SECONDS = 5e-5  # for each row: what Pyomo takes outside the solver's own clock
PROGRAMS = ("glpsol", "cbc", "scip")

OPTIMAL = {"optimal", "globallyOptimal", "locallyOptimal", "convergenceCriteriaSatisfied"}
INFEASIBLE = {"infeasible", "provenInfeasible", "infeasibleOrUnbounded"}
INTERRUPTED = {"userInterrupt", "interrupted"}
OUT_OF_TIME = {"maxTimeLimit", "feasible", "intermediateNonInteger"}

# Pyomo redirects the whole process's output while a solver runs, and two threads that do so at once lose it for good.
_TURN = threading.RLock()


class Outcome(NamedTuple):
    """The status "optimal" is to within the gap asked for. "feasible" and "limit" mean that our time ran out."""

    status: Literal["optimal", "feasible", "limit", "infeasible"]
    bound: float | None = None


class Solver:
    _solver: Any

    def __init__(self, solver: Any = None) -> None:
        if isinstance(solver, Solver):
            solver = solver._solver
        if solver is None or isinstance(solver, str):
            self.name = DEFAULT if solver is None else solver
            self._solver = _by_name(self.name)
        elif callable(getattr(solver, "solve", None)) and not isinstance(solver, type):
            name = getattr(solver, "name", None)
            self.name = name if isinstance(name, str) and not name.startswith("<") else type(solver).__name__
            self._solver = solver if _is_available(solver) else None
        else:
            raise SolverError(f"solver must be a Pyomo solver object or its name, not {solver!r}.")
        if self._solver is None:
            hint = ' The glpk extra brings it: pip install ".[glpk]".' if self.name == "glpk" else ""
            found = ", ".join(name for name in USUAL if _by_name(name))
            raise SolverError(f"The solver {self.name!r} is not available.{hint} Available: {found}.")

    def solve(
        self, model: Any, *, time_limit: float = math.inf, gap: float | None = None, warm_start: bool = False
    ) -> Outcome:
        """Solve, and load the values if there are any. Without ``gap``, only a proof counts as optimal."""
        if math.isfinite(time_limit):
            time_limit = TIME_SHARE * time_limit - HANDOVER_SECONDS * model.nconstraints()
        if time_limit <= 0:
            return Outcome("limit")
        limit, gap = time_limit if math.isfinite(time_limit) else None, gap or PROOF_GAP
        try:
            with _quiet_turn(), interruptible():
                results = self._call(model, limit, gap, warm_start)
                ending = _ending(results)
                if ending in INTERRUPTED or (ending == "resourceInterrupt" and self._is("scip")):
                    raise KeyboardInterrupt  # the solver took Ctrl-C for itself
                if ending in INFEASIBLE:
                    return Outcome("infeasible")
                if ending not in OPTIMAL and (limit is None or ending not in OUT_OF_TIME):
                    raise SolverError(f"The solver {self.name!r} stopped without an optimum: {ending}.")
                loaded = ending != "intermediateNonInteger" and _load(model, results)
        except SolverError:
            raise
        except Exception as error:
            if limit is not None and isinstance(error, subprocess.TimeoutExpired):  # Pyomo killed it for overrunning
                return Outcome("limit")
            raise SolverError(f"The solver {self.name!r} failed: {type(error).__name__}: {error}") from error
        if ending not in OPTIMAL:
            return Outcome("feasible" if loaded else "limit", _reported_bound(model, results))
        if not loaded:
            raise SolverError(f"The solver {self.name!r} reported an optimum, but returned no values.")
        reported = _reported_bound(model, results)
        return Outcome("optimal", _bound_at(gap, model, reported) if self._is("glpk") or self._is("cbc") else reported)

    def ask_for_duals(self, model: Any) -> None:
        """Call this before ``solve``. SCIP's interfaces fail if they are as much as asked."""
        if not self._is("scip"):
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def duals(self, model: Any, constraints: Iterable[Any]) -> list[float] | None:
        """The duals of the last solve, or None if the solver gave none."""
        suffix = model.component("dual")
        return [suffix.get(row, 0.0) for row in constraints] if suffix is not None and len(suffix) else None

    def _is(self, family: str) -> bool:
        return family in self.name.lower()

    def _call(self, model: Any, limit: float | None, gap: float, warm_start: bool) -> Any:
        solver = self._solver
        api = getattr(solver, "api_version", lambda: SolverAPIVersion.V1)()
        # Each interface takes those of these settings that it knows.
        settings = {"rel_gap": gap, "mip_gap": gap, "abs_gap": 0.0, "time_limit": limit}
        settings |= {"warmstart_discrete_vars": warm_start and self._is("highs"), "warmstart": warm_start}
        settings |= {"load_solutions": False, "load_solution": False, "raise_exception_on_nonoptimal_result": False}
        with _configured(solver, {name: value for name, value in settings.items() if value is not None}):
            if api != SolverAPIVersion.V1:
                return solver.solve(model)
            options: dict[str, Any] = {"load_solutions": False}
            if limit is not None:
                options["timelimit"] = math.ceil(limit) if self._is("glpk") else limit
            if warm_start and getattr(solver, "warm_start_capable", bool)():
                options["warmstart"] = True
            if not hasattr(solver, "config") and (option := GAP_OPTION.get(self.name.split("_")[0])):
                options["options"] = {option: gap} | (CBC_TOLERANCES if self._is("cbc") else {})
            if isinstance(solver, PersistentSolver):
                solver.set_instance(model)
            return solver.solve(model, **options)


def find_programs() -> None:
    """Pyomo looks on PATH alone, which misses the programs of an environment that is not activated."""
    for name in PROGRAMS:
        if (program := shutil.which(name, path=Path(sys.executable).parent)) and not Executable(name).available():
            Executable(name).set_path(program)


@contextlib.contextmanager
def _quiet_turn() -> Iterator[None]:
    """Without this, Pyomo would print to stdout what we raise."""
    with _TURN, LoggingIntercept(None, "pyomo", logging.WARNING):
        yield


def _by_name(name: str) -> Any:
    """The solver, or None."""
    with _quiet_turn():
        if name == "ufl" or isinstance(solver := pyo.SolverFactory(name), UnknownSolver):
            return None
        if _is_available(solver):
            return solver
    return _by_name("scip_direct") if name == "scip" else None


def _is_available(solver: Any) -> bool:
    try:
        return bool(getattr(solver, "available", lambda: True)())
    except Exception:  # each interface has its own way to say no
        return False


@contextlib.contextmanager
def _configured(solver: Any, settings: dict[str, Any]) -> Iterator[None]:
    """The solver may be the user's, so its settings go back to what they were."""
    config = getattr(solver, "config", None)
    before = {name: getattr(config, name) for name in settings if hasattr(config, name)}
    try:
        for name in before:
            setattr(config, name, settings[name])
        yield
    finally:
        for name, value in before.items():
            setattr(config, name, value)


def _ending(results: Any) -> str:
    condition = getattr(results, "solver", results).termination_condition
    return str(getattr(condition, "name", condition))


def _load(model: Any, results: Any) -> bool:
    if hasattr(results, "solution_loader"):
        if getattr(results, "incumbent_objective", getattr(results, "best_feasible_objective", None)) is None:
            return False
        results.solution_loader.load_vars()
        return True
    if not len(results.solution):
        return False
    results.solver.status = pyo.SolverStatus.ok  # load_from refuses some solutions that a time limit cut short
    model.solutions.load_from(results)
    return True


def _objective(model: Any) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True))


def _bound_at(gap: float, model: Any, reported: float | None) -> float:
    """GLPK and CBC report no bound, or the solution's value in few digits. A clearly weaker one is theirs to know."""
    objective = _objective(model)
    terms = generate_standard_repn(objective.expr)  # leaves out the variables that the solver never saw
    value = terms.constant + sum(c * x.value for c, x in zip(terms.linear_coefs, terms.linear_vars, strict=True))
    bound = value - objective.sense * gap * abs(value)
    if reported is not None and objective.sense * (bound - reported) > FEW_DIGITS * (1 + abs(value)):
        return reported
    return float(bound)


def _reported_bound(model: Any, results: Any) -> float | None:
    if hasattr(results, "solution_loader"):
        bound = getattr(results, "objective_bound", getattr(results, "best_objective_bound", None))
    else:
        bound = results.problem.lower_bound if _objective(model).is_minimizing() else results.problem.upper_bound
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else None
