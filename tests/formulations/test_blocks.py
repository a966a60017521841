"""The declarative one-level model."""

import io

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import pyomo_ufl as ufl
from tests.instances import awkward_instance, seeds
from tests.oracles import brute_force, full_lp

TOWNS = ufl.Instance(
    {"North": 4, ("South", 1): 5}, {("North", "Ash"): 1, ("North", "Elm"): 9, (("South", 1), "Elm"): 1}, demand=2
)


def solved(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.objective)


@settings(max_examples=40)
@given(instance=seeds.map(awkward_instance).filter(lambda each: 1e-3 < abs(brute_force(each)) < 1e6))
def test_the_model_and_its_relaxation_have_the_right_values(instance):
    assert solved(ufl.build_model(instance)) == pytest.approx(brute_force(instance), rel=1e-4)
    assert solved(ufl.build_model(instance, relax=True)) == pytest.approx(full_lp(instance)[0])


def test_pprint_clone_and_write_work(tmp_path):
    model, text = ufl.build_model(TOWNS), io.StringIO()
    model.pprint(ostream=text)
    model.write(str(tmp_path / "model.lp"), io_options={"symbolic_solver_labels": True})
    clone = model.clone()
    clone.opening_cost["South", 1] = 50
    assert "only_if_open" in text.getvalue()
    assert "assign(North_Ash)" in (tmp_path / "model.lp").read_text()
    assert (solved(model), solved(clone)) == pytest.approx((13, 24))


def test_blocks_leave_the_objective_to_the_user():
    model = pyo.ConcreteModel()
    model.network = ufl.UFLBlock(["today", "later"], instance={"today": TOWNS, "later": TOWNS.replace(demand=0.1)})
    model.objective = pyo.Objective(expr=model.network["today"].cost + 10 * model.network["later"].cost)
    assert solved(model) == pytest.approx(13 + 50)


def test_a_block_needs_an_instance():
    with pytest.raises(ufl.InputError, match="not a list"):
        ufl.build_model([[1]])
