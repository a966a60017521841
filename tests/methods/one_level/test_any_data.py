"""Every method on awkward data, against brute force and the full LP."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import pyomo_ufl as ufl
from pyomo_ufl.methods.one_level import METHODS
from tests.instances import awkward_instance, fractional_instances, seeds
from tests.oracles import brute_force, cost_parts, obeys_triangle_inequality, positions, price_bound, weighted_costs


def rounding_error(instance):
    costs = weighted_costs(instance)
    return 1e-9 * (np.abs(instance.opening_costs).sum() + np.abs(costs[np.isfinite(costs)]).sum())


def check(instance, method, **options):
    optimum, error = brute_force(instance), rounding_error(instance)
    if optimum == math.inf:
        with pytest.raises(ufl.InfeasibleError, match="max_open"):
            ufl.solve(instance, method, **options)
        return
    result = ufl.solve(instance, method, **options)
    parts = cost_parts(instance, positions(instance, result.open))
    assert (result.opening_cost, result.connection_cost) == pytest.approx(parts, abs=error)
    assert set(instance.must_open) <= set(result.open) <= set(instance.facilities) - set(instance.must_close)
    assert (instance.min_open or 1) <= len(result.open) <= (instance.max_open or math.inf)
    assert [instance.costs[i, j] for j, i in result.assignment.items()] == instance.costs[list(result.open)].min(
        0
    ).tolist()
    assert result.lower_bound - error <= optimum <= result.cost + error
    if result.guarantee is not None and not result.in_expectation:
        assert result.cost <= result.guarantee * optimum + 1e-6 * abs(optimum) + error
    if method == "exact":
        assert result.status == "optimal"
    if method in ("auto", "exact"):
        assert result.cost == pytest.approx(optimum, rel=1e-6, abs=error)


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_the_answer_is_feasible_and_the_bound_valid(method, seed):
    check(awkward_instance(seed), method)


@pytest.mark.parametrize("options", [{"solver": "highs"}, {"polish": True}])
@given(seed=seeds)
def test_the_default_with_other_options(options, seed):
    check(awkward_instance(seed), "auto", **options)


@settings(max_examples=100)
@given(seed=seeds)
def test_anyone_can_check_the_bound_from_the_prices(seed):
    instance = awkward_instance(seed, rules=False)
    result = ufl.solve(instance)
    assert price_bound(instance, result.prices) == pytest.approx(result.lower_bound, abs=rounding_error(instance))


@given(seed=seeds)
def test_a_guarantee_is_given_on_metric_costs_alone(seed):
    instance = awkward_instance(seed, rules=False)
    result = ufl.solve(instance)
    is_metric = instance.costs.min() >= 0 and obeys_triangle_inequality(instance.costs)
    if instance.demand.all():
        assert (result.guarantee is not None) == (is_metric and instance.opening_costs.min() >= 0)
    assert result.guarantee is not None or f"none: {result.no_guarantee}" in result.summary()


def test_exact_closes_the_gap_that_the_lp_leaves():
    for instance, lp in fractional_instances(15, seed=3, most_facilities=9):
        result = ufl.solve(instance, "exact", effort=0)
        assert result.status == "optimal"
        assert result.cost == pytest.approx(brute_force(instance))
        assert result.lower_bound >= lp - 1e-6


def test_costs_of_very_different_sizes_in_one_instance():
    rng = np.random.default_rng(0)
    for _ in range(20):
        instance = ufl.Instance(10.0 ** rng.uniform(-9, 12, 7), 10.0 ** rng.uniform(-9, 12, (7, 10)))
        for method in ("auto", "exact", "a1"):
            result, optimum = ufl.solve(instance, method), brute_force(instance)
            assert result.lower_bound <= optimum * (1 + 1e-9)
            assert result.cost <= optimum * (1.000001 if method != "a1" else 2)
