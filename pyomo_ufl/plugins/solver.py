"""The solver "ufl" in Pyomo's new interface, ``pyomo.contrib.solver``."""

import datetime
import importlib.metadata
import time
from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoReducedCostsError, NoSolutionError

from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InfeasibleError
from pyomo_ufl.plugins import writing
from pyomo_ufl.plugins.options import configured, shared_options, with_shared_options

STOPPED = {"time limit": TerminationCondition.maxTimeLimit, "interrupt": TerminationCondition.interrupted}


class UFLSolver(SolverBase):
    """Loads a solution and fixes nothing. Options are keywords of the constructor or of ``solve``, or solver_options.

    A remaining gap is this solver's normal outcome, so by default it is no reason for an exception.
    """

    CONFIG = with_shared_options(BranchAndBoundConfig())
    CONFIG.get("raise_exception_on_nonoptimal_result").set_default_value(False)

    def __init__(self, **keywords: Any) -> None:
        super().__init__(name=keywords.pop("name", "ufl"))
        self.config, method_options = configured(self.CONFIG, keywords)
        self.config.solver_options.set_value(self.config.solver_options.value() | method_options)

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in importlib.metadata.version("pyomo-ufl").split(".") if part.isdigit())

    def solve(self, model: Any, **keywords: Any) -> Results:
        from pyomo_ufl.plugins.answering import TooLate, answer

        config, options = self._configured(keywords)
        results, began = Results(), time.perf_counter()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        try:
            found = answer(model, time_limit=config.time_limit, bound_as_written=True, **options)
        except (InfeasibleError, TooLate) as error:
            infeasible = isinstance(error, InfeasibleError)
            results.termination_condition = (
                TerminationCondition.provenInfeasible if infeasible else STOPPED["time limit"]
            )
            results.solver_log, found = str(error), None
        if found is not None:
            _report(found.result, config, results)
        results.solution_loader = _Loader(model, found, results.solver_log)
        results.timing_info.wall_time = time.perf_counter() - began
        for stream in config.tee:
            print(results.solver_log, file=stream)

        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise NoOptimalSolutionError
        if config.load_solutions and found:
            results.solution_loader.load_vars()
        writing.keep_result(model, found.result if found else None)
        return results

    def _configured(self, keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The config of this call, and the options for ``answer``. The call's own options override the solver's."""
        given = dict(keywords.pop("solver_options", None) or {})
        config, method_options = configured(self.config, self.config.solver_options.value() | given | keywords)
        options = shared_options(config) | method_options
        if config.rel_gap is not None and config.method == "exact":
            options.setdefault("gap", config.rel_gap)
        return config, options


def _report(result: Result, config: Any, results: Results) -> None:
    results.incumbent_objective, results.objective_bound = result.cost, result.lower_bound
    results.solution_status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    results.solver_log = result.summary()
    close_enough = result.gap <= (config.rel_gap or 0) or abs(result.cost - result.lower_bound) <= (config.abs_gap or 0)
    if result.status == "optimal" or close_enough:
        results.termination_condition = TerminationCondition.convergenceCriteriaSatisfied
    else:
        results.termination_condition = STOPPED.get(result.stopped or "", TerminationCondition.iterationLimit)


class _Loader(SolutionLoader):
    def __init__(self, model: Any, found: Any, why_none: str) -> None:
        self._pyomo_model, self._found, self._why_none = model, found, why_none

    def get_number_of_solutions(self) -> int:
        return int(self._found is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return ComponentMap(self._pairs(vars_to_load))

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        writing.load(self._pairs(vars_to_load))

    def load_import_suffixes(self) -> None:
        """An integer solution has no duals."""

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        raise NoDualsError

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        raise NoReducedCostsError

    def _pairs(self, variables: Sequence[Any] | None) -> Iterable[tuple[Any, float]]:
        if self._found is None:
            raise NoSolutionError(self._why_none)
        if variables is None:
            return self._found.values
        wanted = set(map(id, variables))
        return [pair for pair in self._found.values if id(pair[0]) in wanted]
