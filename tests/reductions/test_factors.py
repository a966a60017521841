"""The computed factors against the figures that the papers print."""

import math

import pytest

from pyomo_ufl import lemmas
from pyomo_ufl.paper import GAMMA_0, a1_bifactor, best_share, limit_curve
from pyomo_ufl.reductions import factors


def printed(value):
    return pytest.approx(value, abs=1e-4)


def test_theorem_4_3():
    assert a1_bifactor(GAMMA_0) == printed((1.67736, 1.37374))


def test_theorem_5_2():
    assert best_share((1.11, 1.7764), lemmas.a1().bifactor) == printed(0.313)
    assert lemmas.cheaper(lemmas.jms(), lemmas.a1()).factor == printed(1.4998)
    assert lemmas.cheaper(lemmas.scaled(lemmas.jms(), 1.1), lemmas.a1()).factor == printed(1.4991)


def test_lemma_2_1():
    assert lemmas.scaled(lemmas.jms(), 1.1).bifactor == printed((1.2053, 1.7058))
    assert lemmas.scaled(lemmas.a1(), 2.25827).bifactor == printed((2.492, 1.1655))


def test_li():
    assert 1.487 < factors.li().factor <= 1.488


@pytest.mark.parametrize("gamma", [1, 1.1, 1.4, 1.6, 1.7, 3])
def test_a1_touches_the_limit_curve_from_gamma_0_on(gamma):
    opening, connection = a1_bifactor(gamma)
    assert math.isclose(connection, limit_curve(opening)) == (gamma >= GAMMA_0)
    assert connection >= limit_curve(opening)
