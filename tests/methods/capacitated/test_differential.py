"""Seeded cases against scipy's MIP solver. UFL_CASES sets how many there are of each kind."""

import numpy as np
import pytest

import pyomo_ufl as ufl
from tests.capacities_support import CASES, check_plan, instance_of, optimum, proven_by, random_case

pytestmark = pytest.mark.filterwarnings("ignore:must_.* looks like")

KINDS = {
    "split": {},
    "single": {"single": True},
    "rows": {"rows": True},
    "rows alone": {"rows": True, "capacities": False},
    "single with rows": {"single": True, "rows": True},
    "two levels": {"levels": 2},
    "three levels with rows": {"levels": 3, "rows": True},
    "two levels with rows alone": {"levels": 2, "rows": True, "capacities": False},
}


def check_case(seed, kind):
    case = random_case(seed, **KINDS[kind])
    if (best := optimum(case)) == np.inf:
        with pytest.raises(ufl.InfeasibleError):
            ufl.solve(instance_of(case))
        return False
    instance, noise = instance_of(case), 2e-6 * max(abs(best), 1)
    auto, exact = ufl.solve(instance), ufl.solve(instance, "exact", solver="highs" if seed % 5 == 0 else None)
    for result in (auto, exact):
        check_plan(case, result)
        assert result.lower_bound <= best + noise
        assert result.cost == pytest.approx(best, abs=noise)
    assert exact.status == "optimal"
    if len(case.costs) == 1 and (instance.view.is_capacitated or case.rows is not None):
        assert auto.guarantee is None
        assert auto.lower_bound <= proven_by(case, np.asarray(auto.prices)) + noise
    return True


@pytest.mark.parametrize("kind", KINDS)
def test_both_methods_find_the_optimum_or_prove_that_there_is_none(kind):
    feasible = 0
    for seed in range(CASES):
        try:
            feasible += check_case(seed, kind)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert feasible > CASES / 8
