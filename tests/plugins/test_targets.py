import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.plugins.models import textbook
from tests.plugins.oracles import assert_feasible, optimum, round_model, state_of

INSTANCES = {name: ufl.generators.random_points(4, 6, 0.3, seed=len(name)) for name in ("east", "north")}


@pytest.fixture
def regions():
    model = pyo.ConcreteModel()
    model.region = ufl.UFLBlock(list(INSTANCES), instance=INSTANCES)
    model.total = pyo.Objective(expr=sum(model.region[:].cost))
    return model


@pytest.mark.parametrize("target", [lambda m: m.region["east"], lambda m: [m.region["east"]], lambda m: "region[east]"])
def test_only_the_target_is_rounded(regions, target):
    before, direct = state_of(regions.region["north"]), ufl.solve(INSTANCES["east"], "a1")
    result = round_model(regions, targets=target(regions), method="a1")
    assert (result.open, result.guarantee) == (direct.open, direct.guarantee)
    assert result.cost == pytest.approx(pyo.value(regions.region["east"].cost))
    assert all(y.fixed for y in regions.region["east"].open.values())
    assert state_of(regions.region["north"]) == before


def test_an_indexed_block_is_all_its_members_and_a_copy_has_its_own_targets(regions):
    before = state_of(regions)
    copy = pyo.TransformationFactory("ufl.round").create_using(regions, targets=regions.region)
    assert pyo.value(copy.total) == pytest.approx(optimum(regions))
    assert state_of(regions) == before


def test_what_is_tied_to_the_target_gets_values_but_stays_free(regions):
    east, north = regions.region["east"], regions.region["north"]
    regions.few = pyo.Constraint(expr=sum(east.open.values()) + sum(north.open.values()) <= 2)
    best = optimum(regions)
    round_model(regions, targets=east)
    assert_feasible(regions)
    assert pyo.value(regions.total) == pytest.approx(best)
    assert [all(y.fixed == (block is east) for y in block.open.values()) for block in (east, north)] == [True] * 2


def test_a_block_of_the_users_own():
    model, alone = pyo.ConcreteModel(), textbook(seed=1)
    model.first, model.second = textbook(seed=1), textbook(seed=2)
    model.first.total.deactivate()
    model.second.total.deactivate()
    model.total = pyo.Objective(expr=model.first.total.expr + model.second.total.expr)
    assert round_model(model, targets=model.first).cost == pytest.approx(optimum(alone))
    assert all(y.value is None for y in model.second.y.values())


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (lambda m: m.total, "'total' is not one"),
        (lambda m: "nowhere", "'nowhere' is not one"),
        (lambda m: textbook(), "not part of the model"),
        (lambda m: [], "no active block"),
        (lambda m: m.region["east"].deactivate() or m.region["east"], "deactivated"),
    ],
)
def test_a_bad_target_is_named_and_changes_nothing(regions, target, message):
    targets = target(regions)
    before = state_of(regions)
    with pytest.raises(ufl.InputError, match=message):
        round_model(regions, targets=targets)
    assert state_of(regions) == before
