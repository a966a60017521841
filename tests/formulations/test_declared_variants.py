"""Every variant's model has the optimum that an oracle finds from plain arrays."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests import capacities_support as capacities
from tests.cases import VARIANTS, path_mip, whole_case


def optimum_of(make):
    try:
        model = ufl.build_model(make())
    except ufl.InfeasibleError:
        return math.inf
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, options={"mip_rel_gap": 0})
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else math.inf


@pytest.mark.parametrize("levels", [1, 2, 3])
@pytest.mark.parametrize("variants", [*([each] for each in VARIANTS), VARIANTS], ids=[*VARIANTS, "all"])
def test_variants(levels, variants):
    for seed in range(3):
        case = whole_case(np.random.default_rng([seed, levels]), levels, variants)
        found = optimum_of(lambda c=case: ufl.MultilevelInstance(c.opening, c.costs, demand=c.demand, **c.options))
        assert found == pytest.approx(path_mip(case), abs=1e-4)


@pytest.mark.parametrize(("levels", "single", "rows"), [(1, False, False), (1, True, True), (2, False, True)])
def test_capacities_and_rows_on_the_sites(levels, single, rows):
    for seed in range(8):
        case = capacities.random_case(seed, levels, single, rows)
        assert optimum_of(lambda c=case: capacities.instance_of(c)) == pytest.approx(capacities.optimum(case), abs=1e-4)


def test_a_radius_leaves_links_out_and_a_penalty_lets_clients_go():
    instance = ufl.Instance([4, 5], [[1, 2, 9], [8, 3, 7]], radius=3, penalty=[math.inf, math.inf, 6])
    model = ufl.build_model(instance)
    assert (list(model.links), list(model.unserved)) == ([(0, 0), (0, 1), (1, 1)], [2])
    assert optimum_of(lambda: instance) == pytest.approx(4 + 1 + 2 + 6)
