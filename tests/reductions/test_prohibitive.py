import numpy as np
import pytest

import pyomo_ufl as ufl
from pyomo_ufl.reductions.prohibitive import without_prohibitive_costs
from tests.oracles import allowed_sets, brute_force, weighted_costs


def marked(mark, seed=23, **options):
    rng = np.random.default_rng(seed)
    costs, usable = rng.integers(1, 100, (10, 12)) * 1.0, rng.random((10, 12)) < 0.25
    usable[rng.integers(2, size=12), np.arange(12)] = True
    return ufl.Instance(rng.integers(1, 100, 10), np.where(usable, costs, mark), **options)


@pytest.mark.parametrize("mark", [99999, 1e9, 1e18, 1e99])
@pytest.mark.parametrize("max_open", [1, 2, None])
def test_a_mark_changes_neither_the_optimum_nor_the_proof(mark, max_open):
    instance = marked(mark, max_open=max_open)
    optimum, result = brute_force(instance), ufl.solve(instance)
    assert result.cost == pytest.approx(optimum) == ufl.solve(instance, "exact").lower_bound
    reduced = instance.opening_costs - np.maximum(result.prices - weighted_costs(instance), 0).sum(axis=1)
    proven = result.prices.sum() + min(reduced[list(chosen)].sum() for chosen in allowed_sets(instance))
    assert result.lower_bound <= min(proven, optimum) * (1 + 1e-12)
    assert result.gap < 0.5


def test_only_what_no_sum_of_ordinary_costs_reaches_is_forbidden():
    ((view, least),) = without_prohibitive_costs(marked(1e9).view)
    assert np.array_equal(view.costs.dense(), marked(np.inf).costs) and least > 9e8
    assert not list(without_prohibitive_costs(marked(200_000).view))


def test_a_client_with_next_to_no_demand_may_take_a_marked_link():
    instance = ufl.Instance([1, 2], [[1, 1e9, 1e9], [1e9, 1, 1]], demand=[1e-12, 1, 1])
    assert ufl.solve(instance, "exact").open == (1,)
