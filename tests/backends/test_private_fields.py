"""The private fields of Pyomo that the package reads or writes still mean what it takes them to mean."""

import ast
import io
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common import tee
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults

import pyomo_ufl
from pyomo_ufl.backends import interfaces
from pyomo_ufl.backends.compatibility import without_pyomos_capture
from tests.backends.models import diet, knapsack
from tests.backends.ways import made

TESTED_HERE = {"_data", "_active", "_smap", "_smap_id"}
PYTHONS = {"_replace", "_asdict", "_fields", "_make", "_getframe"}
# The fields of solver objects, which ``interfaces`` names as text, and a solver that has each.
HOLDERS = {
    "_solver_model": "legacy:highs",
    "_model": "legacy:highs",
    "_last_results_object": "appsi:highs",
    "_pyomo_model": "legacy:gurobi_persistent",
    "_cplex_model": "appsi:cplex",
    "_xp_prob": "new:xpress_persistent",
    "_last_solution_loader": "new:xpress_persistent",
    "_writer": "appsi:cbc",
}


def test_no_private_field_of_pyomo_is_used_without_a_test_here():
    used, ours = set(), set()
    for path in Path(pyomo_ufl.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                ours.add(node.name)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                ours.add(node.target.id)
            elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
                (ours if getattr(node.value, "id", None) in ("self", "cls") else used).add(node.attr)
    assert used - ours - PYTHONS <= TESTED_HERE
    assert set(interfaces.LAST_MODEL) <= set(HOLDERS)


def test_a_component_keeps_its_rows_in_data_and_each_knows_whether_it_is_active():
    model = diet()
    model.one = pyo.Constraint(expr=model.x[0] <= 9)
    model.rows[1].deactivate()
    for component in (model.rows, model.one):
        assert [(row, row._active) for row in component._data.values()] == [(r, r.active) for r in component.values()]
    model.rows.deactivate()
    assert not any(row._active for row in model.rows._data.values())


def test_results_carry_their_own_symbol_map():
    model, results, symbols, solution = diet(), SolverResults(), SymbolMap(), Solution()
    symbols.addSymbol(model.x[1], "second")
    solution.variable["second"], solution.status = {"Value": 4.0}, "optimal"
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None
    model.solutions.load_from(results)
    assert model.x[1].value == 4


@pytest.mark.parametrize(("field", "way"), HOLDERS.items())
def test_a_solver_object_keeps_its_last_model_in_these_fields(field, way):
    solver, model = made(way), knapsack()
    if hasattr(solver, "set_instance"):
        solver.set_instance(model)
    solver.solve(model)
    assert vars(solver)[field] is not None


def test_pyomos_capture_can_be_switched_off_and_on_again(capfd):
    with without_pyomos_capture(), tee.capture_output(io.StringIO(), capture_fd=True):
        print("seen")
    with tee.capture_output(io.StringIO(), capture_fd=True):
        print("unseen")
    assert capfd.readouterr().out == "seen\n"
