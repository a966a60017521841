"""The solver "ufl" of ``pyomo.environ.SolverFactory``.

Pyomo's wrapper for new solvers would report a remaining gap as optimal, and would refuse our keywords.
"""

import ast
import math
import shlex
from collections.abc import Mapping
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults
from pyomo.opt import SolutionStatus as LegacySolutionStatus
from pyomo.scripting.solve_config import default_config_block

from pyomo_ufl.plugins.solver import UFLSolver

# A script that switches from another solver keeps that solver's names for its limits.
RENAMED = dict.fromkeys(("timelimit", "TimeLimit", "tmlim", "seconds", "sec"), "time_limit")
RENAMED |= dict.fromkeys(("mipgap", "MIPGap", "mip_rel_gap", "ratio", "ratioGap"), "rel_gap")
# These are about the files and programs of other solvers.
IGNORED = {"solver_io", "executable", "keepfiles", "logfile", "solnfile", "suffixes", "file_determinism"}
IGNORED |= {"report_timing", "warmstart"}
ENDINGS = {
    TerminationCondition.provenInfeasible: (pyo.SolverStatus.warning, pyo.TerminationCondition.infeasible),
    TerminationCondition.maxTimeLimit: (pyo.SolverStatus.aborted, pyo.TerminationCondition.maxTimeLimit),
}


class LegacyUFLSolver:
    """Options are keywords of the factory or of ``solve``, or entries of ``options``."""

    name = "ufl"

    def __init__(self, options: Any = None, **keywords: Any) -> None:
        self.options: Any = Bunch()
        self.set_options(_as_dict(options) | keywords)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        pass

    @classmethod
    def api_version(cls) -> SolverAPIVersion:
        return SolverAPIVersion.V1

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return UFLSolver().version()

    def config_block(self, init: bool = False) -> Any:
        """For the ``pyomo solve`` command."""
        return default_config_block(self, init)[0]

    def set_options(self, options: Any) -> None:
        for name, value in _as_dict(options).items():
            self.options[name] = value

    def solve(self, model: Any, options: Any = None, options_string: str = "", **keywords: Any) -> SolverResults:
        given = [*self.options.items(), *(_as_dict(options) | _as_dict(options_string) | keywords).items()]
        settings = {
            RENAMED.get(name, name): value for name, value in given if name not in IGNORED and value is not None
        }
        results = UFLSolver().solve(model, **settings)
        legacy = _translated(model, results)
        if results.incumbent_objective is None:
            return legacy
        if not results.solver_config.load_solutions:
            _attach_solution(legacy, results)
        elif hasattr(model, "solutions"):
            _note_solution(model, results)
        return legacy


def _as_dict(options: Any) -> dict[str, Any]:
    """Options come as a mapping, or as text like "method=a1 gamma=1.5"."""
    if not isinstance(options, str):
        return dict(options.items()) if isinstance(options, Mapping) else dict(options or {})
    return {name: _literal(text) for name, _, text in (word.partition("=") for word in shlex.split(options))}


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _translated(model: Any, results: Results) -> SolverResults:
    legacy, objective = SolverResults(), next(model.component_data_objects(pyo.Objective, active=True))
    is_optimal = results.solution_status == SolutionStatus.optimal
    solved = pyo.SolverStatus.ok, pyo.TerminationCondition.optimal if is_optimal else pyo.TerminationCondition.feasible
    legacy.solver.status, legacy.solver.termination_condition = ENDINGS.get(results.termination_condition, solved)
    legacy.solver.name, legacy.solver.wallclock_time = "ufl", results.timing_info.wall_time
    legacy.solver.time = results.timing_info.wall_time
    legacy.solver.termination_message = results.solver_log.splitlines()[0].removeprefix("Status").strip()
    legacy.problem.name, legacy.problem.sense, legacy.problem.number_of_objectives = model.name, objective.sense, 1
    ends = results.objective_bound, results.incumbent_objective
    if results.incumbent_objective is None:
        ends = -math.inf * objective.sense, math.inf * objective.sense
    legacy.problem.lower_bound, legacy.problem.upper_bound = ends if objective.is_minimizing() else ends[::-1]
    legacy._smap_id = None
    return legacy


def _quality(results: Results) -> tuple[Any, float]:
    gap = abs(results.incumbent_objective - results.objective_bound)
    return LegacySolutionStatus[results.solution_status.name], gap


def _note_solution(model: Any, results: Results) -> None:
    """The pyomo command looks in ``model.solutions``, but takes the values from the variables."""
    solution = ModelSolution()
    solution.status, solution.gap = _quality(results)
    model.solutions.clear(clear_symbol_maps=False)
    model.solutions.solutions.append(solution)


def _attach_solution(legacy: SolverResults, results: Results) -> None:
    """For ``model.solutions.load_from``."""
    solution, symbols = Solution(), SymbolMap()
    solution.status, solution.gap = _quality(results)
    for number, (variable, value) in enumerate(results.solution_loader.get_vars().items()):
        symbols.addSymbol(variable, f"x{number}")
        solution.variable[f"x{number}"] = {"Value": value}
    legacy.solution.insert(solution)
    legacy._smap = symbols


SolverFactory.register("ufl", doc="Facility location, recognised in the model")(UFLSolver, LegacyUFLSolver)
