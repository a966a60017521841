"""A user's own parts, and a user's own solution, through the transformation."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.plugins.models import capacitated, least_loads
from tests.plugins.oracles import assert_solved, optimum, round_model, state_of

CYCLE = ufl.generators.odd_cycle(7, noise=0.1)


def two_levels(seed=0):
    rng = np.random.default_rng(seed)
    return ufl.MultilevelInstance.from_points([rng.random((8, 2)), rng.random((4, 2))], rng.random((20, 2)), [0.4, 0.8])


def test_a_clustering_rule_and_a_lemma_give_what_solve_gives():
    def backwards(steps):
        return CYCLE.clients[::-1]

    for options in ({"method": "a1", "clustering": backwards}, {"method": ufl.lemmas.myz(1.2)}):
        result, direct = round_model(ufl.build_model(CYCLE), **options), ufl.solve(CYCLE, **options)
        assert (result.open, result.guarantee) == (direct.open, direct.guarantee)


def test_a_rounding_sees_the_models_own_values_and_claims_no_factor():
    model, seen = ufl.build_model(CYCLE, relax=True), []
    model.open.set_values({i: 0.5 + 0.05 * i for i in model.open})

    def fullest(instance, steps):
        seen.extend(steps.y.values() if hasattr(steps.y, "values") else steps.y)
        return [5, 6]

    result = round_model(model, method=ufl.Algorithm(fullest), use_values=True)
    assert seen == pytest.approx([0.5 + 0.05 * i for i in range(7)])
    assert (set(result.open) <= {5, 6}, result.guarantee) == (True, None)
    assert_solved(model)


@pytest.mark.parametrize("lemma", [ufl.lemmas.zhang, ufl.lemmas.ayz])
def test_the_lemmas_for_several_levels(lemma):
    model = ufl.build_model(two_levels())
    assert round_model(model, method=lemma(2)).open == ufl.solve(two_levels(), lemma(2)).open
    assert_solved(model)


def test_a_rule_that_omits_a_client_changes_nothing():
    model = ufl.build_model(CYCLE)
    before = state_of(model)
    with pytest.raises(ufl.InputError, match="client"):
        round_model(model, method="a1", clustering=lambda steps: [0])
    assert state_of(model) == before


class WithoutSite(ufl.Reduction):
    def __init__(self, site):
        self.site = site

    def apply(self, instance):
        return instance.replace(must_close=[self.site])

    def invert(self, result):
        return result.open


def test_a_reduction_rewrites_the_instance_and_its_bound_is_not_taken_for_the_models():
    model = ufl.build_model(CYCLE)
    best, site = optimum(model), ufl.solve(CYCLE, "exact").open[0]
    result = round_model(model, method="exact", reduction=WithoutSite(site))
    assert (model.open[site].value, result.status, result.guarantee) == (0, "feasible", None)
    assert assert_solved(model, best, within=0.5).cost > best + 1e-6


@pytest.mark.parametrize("method", ["zhang", "acs", "ayz", "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_a_whole_solution_is_never_replaced_by_a_dearer_one(method, seed):
    model = ufl.build_model(two_levels(seed))
    pyo.SolverFactory("highs").solve(model)
    held = pyo.value(model.objective)
    assert round_model(model, method=method, use_values=True).cost <= held + 1e-9
    assert_solved(model)


@pytest.mark.parametrize("make", [capacitated, least_loads])
def test_nor_is_that_of_a_larger_model(make):
    model = make(8, 14)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    held = pyo.value(model.total)
    assert round_model(model, method="jms", use_values=True).cost <= held + 1e-6
