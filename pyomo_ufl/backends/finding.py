"""From a name or an object to a solver that is available."""

import shutil
import sys
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.opt.base.solvers import UnknownSolver

from pyomo_ufl.backends.table import BACKENDS
from pyomo_ufl.errors import SolverError

DEFAULT = "highs"
PROGRAMS = ("glpsol", "cbc", "scip", "ipopt")


def find_programs() -> None:
    """Pyomo looks on PATH alone, which misses the programs of an environment that is not activated."""
    for name in PROGRAMS:
        if (program := shutil.which(name, path=Path(sys.executable).parent)) and not Executable(name).available():
            Executable(name).set_path(program)


def find(solver: Any) -> tuple[str, Any]:
    """The solver's name, and its Pyomo object."""
    if solver is None or isinstance(solver, str):
        name = DEFAULT if solver is None else solver
        found = _by_name(name)
    elif callable(getattr(solver, "solve", None)) and not isinstance(solver, type):
        name = getattr(solver, "name", "")
        if not isinstance(name, str) or not name or name.startswith("<"):
            name = next(kind.__name__ for kind in type(solver).__mro__ if not kind.__name__.startswith("Legacy"))
        found = solver if _is_available(solver) else None
    else:
        raise SolverError(f"solver must be a Pyomo solver object or its name, not {solver!r}.")
    if found is None:
        hint = ' The glpk extra brings it: pip install ".[glpk]".' if name == "glpk" else ""
        others = ", ".join(backend.name for backend in BACKENDS if _by_name(backend.name) is not None)
        raise SolverError(f"The solver {name!r} is not available.{hint} Available: {others}.")
    return name, found


def _by_name(name: str) -> Any:
    """The solver, or None."""
    if name != "ufl" and _is_available(solver := pyo.SolverFactory(name)):
        return solver
    return next((_by_name(row.stand_in) for row in BACKENDS if row.name == name and row.stand_in), None)


def _is_available(solver: Any) -> bool:
    try:
        return not isinstance(solver, UnknownSolver) and bool(getattr(solver, "available", lambda: True)())
    except Exception:  # each interface has its own way to say no
        return False
