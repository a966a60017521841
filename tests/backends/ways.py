"""Every way to name each solver: in the legacy factory, or as an object of APPSI or of the new interface."""

import functools
import importlib
import re

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.base import SolverFactory as AppsiFactory
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from pyomo_ufl import SolverError
from pyomo_ufl.backends.solver import Solver
from tests.support import unavailable

NAMES = [
    *("highs", "appsi_highs", "glpk", "cbc", "appsi_cbc", "scip", "scip_direct", "scip_persistent"),
    *("gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi", "gurobi_direct_v2", "gurobi_persistent_v2"),
    *("gurobi_direct_minlp", "cplex_direct", "cplex_persistent", "appsi_cplex"),
    *("xpress", "xpress_direct", "xpress_persistent", "xpress_direct_v2", "xpress_persistent_v2"),
]
OTHER_OBJECTS = [
    *(f"new:{name}_{kind}" for name in ("scip", "gurobi", "xpress") for kind in ("direct", "persistent")),
    *("new:highs", "appsi:highs", "appsi:cbc", "appsi:gurobi", "appsi:cplex", "new:gurobi_direct_minlp"),
]
OBJECTS = [f"legacy:{name}" for name in NAMES] + OTHER_OBJECTS
IPOPT = ["ipopt", "ipopt_v2", "appsi_ipopt", "legacy:ipopt", "new:ipopt", "appsi:ipopt"]
FACTORIES = {"legacy": pyo.SolverFactory, "new": NewFactory, "appsi": AppsiFactory}
LICENSED = {
    "gurobi": ("gurobipy", lambda library: library.Env(params={"OutputFlag": 0}).dispose()),
    "xpress": ("xpress", lambda library: library.problem()),
    "cplex": ("cplex", lambda library: library.Cplex().end()),
}


def family(way):
    return re.search("highs|glpk|cbc|scip|gurobi|cplex|xpress|ipopt", way)[0]


def is_program(way):
    return family(way) in ("glpk", "cbc", "ipopt") or way in ("scip", "legacy:scip")


def made(way):
    """The name itself, or a new object. Call this inside a test."""
    if reason := lapsed(family(way)):
        pytest.skip(reason)
    kind, _, name = way.rpartition(":")
    try:
        Solver(FACTORIES[kind or "legacy"](name))  # as an object, so that no stand-in is taken
    except SolverError:
        unavailable(f"the solver {way} is not installed")
    return FACTORIES[kind](name) if kind else name


@functools.cache
def lapsed(solver):
    """The message of a licence that has run out, which alone excuses a solver in CI."""
    if solver in LICENSED:
        module, start = LICENSED[solver]
        try:
            start(importlib.import_module(module))
        except Exception as error:
            return str(error) if re.search("expire", str(error), re.IGNORECASE) else None
    return None
