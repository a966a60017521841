import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.plugins.models import capacitated, textbook
from tests.plugins.oracles import assert_solved, optimum, round_model, state_of
from tests.support import needs_solver

ROUND = pyo.TransformationFactory("ufl.round")


@pytest.fixture(scope="module")
def fractional():
    """A metric instance whose LP opens half of everything."""
    return ufl.generators.odd_cycle(7, noise=0.1)


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("auto", "a1", "jms", "myz", "byrka-aardal", "li", "exact")),
        {"method": "a1", "gamma": 1.3, "clustering": "random", "derandomize": False, "seed": 4},
        {"method": "myz", "delta": 1.1, "polish": True},
        {"method": ufl.Algorithm(lambda instance: instance.facilities, (9, 1))},
    ],
    ids=str,
)
def test_our_own_model_gets_what_solve_gives(fractional, relax, options):
    model = ufl.build_model(fractional, relax=relax)
    result, direct = round_model(model, **options), ufl.solve(fractional, **options)
    assert result.instance is fractional
    for field in ("method", "open", "assignment", "guarantee", "status", "cost", "lower_bound", "opening_cost"):
        expected = getattr(direct, field)
        assert getattr(result, field) == (pytest.approx(expected) if isinstance(expected, float) else expected)
    assert_solved(model)
    assert {i for i, y in model.open.items() if y.value == 1} == set(result.open)


def test_a_block_keeps_odd_labels_clients_without_demand_and_its_rules():
    labels = {"facilities": [("a", (1, 2)), "b", ("c",), 4], "clients": [(j, "x") for j in range(6)]}
    rules = {"must_open": ["b"], "must_close": [4], "max_open": 2, "demand": [0, 1, 2, 3, 0, 5]}
    instance = ufl.Instance.from_points([0, 3, 5, 6], range(6), 0.1, **labels, **rules)
    model = pyo.ConcreteModel()
    model.network = ufl.UFLBlock(instance=instance)
    model.total = pyo.Objective(expr=model.network.cost)
    result = round_model(model)
    assert result.instance is instance
    assert result.assignment == ufl.solve(instance).assignment


CHANGES = {
    "an opening cost": (lambda m: m.opening_cost[0].set_value(0), True),
    "a demand": (lambda m: m.demand[3].set_value(40), True),
    "a fixed site": (lambda m: m.open[2].fix(1), True),
    "a scaled objective": (lambda m: m.objective.set_value(3 * m.cost + 1), True),
    "a unit cost": (lambda m: m.unit_cost[1, 1].set_value(50), False),
    "a fixed arc": (lambda m: m.assign[4, 0].fix(1), False),
    "a dropped client": (lambda m: m.served[2].deactivate(), True),
    "a dropped link": (lambda m: m.only_if_open[0, 0].deactivate(), False),
    "a row of the user's": (lambda m: m.add_component("own", pyo.Constraint(expr=m.open[0] == m.open[1])), False),
}


@pytest.mark.parametrize(("change", "has_guarantee"), CHANGES.values(), ids=CHANGES)
def test_what_the_user_changed_afterwards_counts(change, has_guarantee):
    model = ufl.build_model(ufl.generators.random_points(5, 8, 0.4, demand=range(1, 9)))
    change(model)
    best = optimum(model)
    assert (round_model(model).guarantee is not None) == has_guarantee
    assert_solved(model, best)


def test_several_blocks_in_one_model():
    instances = {name: ufl.generators.random_points(4, 6, 0.3, seed=len(name)) for name in ("east", "north")}
    model = pyo.ConcreteModel()
    model.region = ufl.UFLBlock(list(instances), instance=instances)
    model.total = pyo.Objective(expr=sum(model.region[:].cost))
    best = optimum(model)
    assert round_model(model).open == tuple((name, i) for name in instances for i in ufl.solve(instances[name]).open)
    assert_solved(model, best)


def test_it_fixes_the_sites_so_that_any_solver_returns_the_same(fractional):
    model = ufl.build_model(fractional, relax=True)
    result = round_model(model)
    assert all(y.fixed for y in model.open.values())
    assert optimum(model) == pytest.approx(result.cost)
    assert round_model(model).open == result.open


def test_without_fixing_it_leaves_a_warm_start():
    model = capacitated()
    result = round_model(model, fix=False)
    assert not any(v.fixed or v.stale for v in model.component_data_objects(pyo.Var))
    pyo.SolverFactory(needs_solver("cbc")).solve(model, warmstart=True)
    assert pyo.value(model.total) <= result.cost + 1e-4


def test_reversing_restores_the_model_and_its_earlier_result():
    model = textbook()
    model.y["s0"].fix(1)
    model.x["s1", "c1"].value = 0.5
    before = state_of(model)
    first = ROUND.apply_to(model, fix=False, method="jms")
    between = state_of(model)
    ROUND.apply_to(model, reverse=ROUND.apply_to(model))
    assert (state_of(model), ufl.last_result(model).method) == (between, "jms")
    ROUND.apply_to(model, reverse=first)
    assert state_of(model) == before
    with pytest.raises(ufl.InputError, match="no result"):
        ufl.last_result(model)


def test_a_token_fits_only_its_own_model():
    model = textbook()
    token = ROUND.apply_to(model)
    with pytest.raises(ufl.InputError, match="another model"):
        ROUND.apply_to(model.clone(), reverse=token)
    with pytest.raises(ufl.InputError, match="must be a token"):
        ROUND.apply_to(model, reverse=True)


def test_create_using_leaves_the_original_and_keeps_the_result_on_the_copy(fractional):
    model = ufl.build_model(fractional)
    before = state_of(model)
    copy = ROUND.create_using(model, method="a1", solver=pyo.SolverFactory("highs"), open_vars=model.open)
    assert state_of(model) == before
    assert_solved(pickle.loads(pickle.dumps(copy)), optimum(model), within=0.68)


@pytest.mark.parametrize("solver", ["highs", "glpk", "cbc"])
def test_use_values_rounds_the_users_own_lp_solution(fractional, solver):
    model = ufl.build_model(fractional, relax=True)
    pyo.SolverFactory(needs_solver(solver)).solve(model)
    lp, y = pyo.value(model.objective), [v.value for v in model.open.values()]
    assert y == pytest.approx([0.5] * 7)
    result = round_model(model, use_values=True, method="a1")
    assert result.open == ufl.solve(fractional, "a1", fractional=y).open
    assert lp < assert_solved(model).cost <= result.guarantee * lp


def test_use_values_follows_the_values_even_where_they_are_poor(fractional):
    model = ufl.build_model(fractional, relax=True)
    model.open.set_values({i: float(i == 3) for i in model.open})
    assert round_model(model, use_values=True, method="a1").open == (3,)


def test_use_values_can_round_a_weak_relaxation():
    model = textbook(8, 20, domain=pyo.UnitInterval, big_m=True)
    pyo.SolverFactory("highs").solve(model)
    used = {i for i, j in model.x if model.x[i, j].value > 0.5}
    assert max(y.value for y in model.y.values()) < 0.5
    assert set(round_model(model, use_values=True, method="a1").open) == used
    assert_solved(model)


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (None, {"use_values": True}, r"'y\[s0\]'.*Solve the relaxation first"),
        (0, {"use_values": True}, "infeasible: client 'c0'"),
        (0, {"method": "a11"}, "Did you mean 'a1'"),
        (0, {"method": "jms", "gamma": 2}, "option.*'gamma'"),
        (0, {"solver": "no_such_solver"}, "Available: highs"),
        (0, {"fix": "perhaps"}, "fix"),
        (0, {"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_options_change_nothing(value, options, message):
    model = textbook()
    model.y.set_values(dict.fromkeys(model.y, value))
    before = state_of(model)
    with pytest.raises(ufl.UFLError, match=message):
        round_model(model, **options)
    assert state_of(model) == before


def test_importing_the_plugins_is_light():
    code = "import sys, pyomo_ufl; assert not {'numba', 'pyomo_ufl.plugins.recognition'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


MODEL_FILE = """
from pyomo.environ import *
model = AbstractModel()
model.I, model.J = Set(), Set()
model.c = Param(model.I, model.J)
model.y, model.x = Var(model.I, bounds=(0, 1)), Var(model.I, model.J, bounds=(0, 1))
model.served = Constraint(model.J, rule=lambda m, j: sum(m.x[:, j]) == 1)
model.link = Constraint(model.I, model.J, rule=lambda m, i, j: m.x[i, j] <= m.y[i])
model.total = Objective(rule=lambda m: 2 * summation(m.y) + summation(m.c, m.x))
"""
DATA_FILE = "set I := a b c; set J := 1 2 3; param c: 1 2 3 := a 1 1 9 b 9 1 1 c 1 9 1;"


@pytest.mark.parametrize("arguments", ["--transform ufl.round --solver glpk", "--solver ufl"])
def test_the_pyomo_command_needs_no_import_in_the_model(tmp_path, monkeypatch, arguments):
    needs_solver("glpk")
    (tmp_path / "model.py").write_text(MODEL_FILE)
    (tmp_path / "data.dat").write_text(DATA_FILE)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    command = [shutil.which("pyomo"), "solve", "model.py", "data.dat", "--summary", *arguments.split()]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "None :   True :   7.0" in output  # the relaxation's value is 6
