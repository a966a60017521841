"""The default method against the published values."""

import numpy as np
import pytest

import pyomo_ufl as ufl
from tests.oracles import full_lp
from tests.support import published

OPTIMAL = "orlib_uncap m_kratica bilde_krarup galvao_raggi euclid uniform kmedian_med chessboard perfect_codes"
PUBLISHED_DIGITS = 1e-3


def errors(data, family):
    found = []
    for path, value in published(data, family).items():
        result = ufl.solve(ufl.read(path))
        assert result.lower_bound <= value + PUBLISHED_DIGITS
        found.append(max(result.cost - value - PUBLISHED_DIGITS, 0) / value)
    return np.array(found)


@pytest.mark.parametrize("family", [*OPTIMAL.split(), "orlib_pmed"])
def test_the_published_optimum_is_found(data, family):
    assert not errors(data, family).any()


@pytest.mark.parametrize(
    ("family", "mean", "worst"),
    [("koerkel_ghosh", 5e-5, 5e-4), ("fpp11", 5e-4, 5e-4), ("fpp17", 5e-4, 5e-4), ("gap_a", 0.04, 0.1)],
)
def test_hard_families_come_close(data, family, mean, worst):
    found = errors(data, family)
    assert found.mean() <= mean
    assert found.max() <= worst


@pytest.mark.parametrize("family", ["bilde_krarup", "euclid", "uniform", "m_kratica"])
def test_the_bound_is_within_a_thousandth_of_the_lp(data, family):
    instance = ufl.read(next(iter(published(data, family))))
    assert 0.999 <= ufl.solve(instance).lower_bound / full_lp(instance)[0] <= 1 + 1e-9


@pytest.mark.parametrize("family", ["kmedian_med", "orlib_uncap"])
def test_exact_proves_the_published_optimum(data, family):
    for path, value in published(data, family).items():
        result = ufl.solve(ufl.read(path), "exact")
        assert (result.status, result.guarantee) == ("optimal", 1)
        assert result.cost == pytest.approx(value, abs=PUBLISHED_DIGITS)
