"""A result says only what the model's author would recognise."""

import itertools

import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from pyomo_ufl._support.clock import Clock, OutOfTime
from pyomo_ufl.recognition import read, structure_of
from pyomo_ufl.recognition.hints import gather
from tests.plugins.models import textbook
from tests.recognition.capacitated_spellings import NETWORK, ONE_LEVEL, network, one_level, usual
from tests.recognition.test_fast_path import solved


def test_going_unserved_is_no_site():
    result = solved(one_level(1, **usual(ONE_LEVEL, serve="<=")))
    assert " of 4:" in result.summary()


@pytest.mark.parametrize("plants", ["balanced", "supply", "unlimited"])
def test_suppliers_are_neither_clients_nor_sites(plants):
    m = network(1, **usual(NETWORK, plants=plants))
    result = solved(m)
    assert (result.instance.clients, result.instance.facilities) == (tuple(m.need), tuple(m.y))
    assert result.flows == pytest.approx({key: x.value for key, x in m.x.items() if x.value > 1e-9})


def test_a_plant_that_is_there_already_goes_by_its_row():
    result = solved(network(1, **usual(NETWORK, plants="one existing")))
    assert set(result.instance.facilities[1]) == {"P", "Q", "R"}


def test_hubs_are_one_set_of_sites():
    m, at = pyo.ConcreteModel(), [0, 3, 10]
    trips = list(itertools.permutations(range(3), 2))
    m.hub, m.x = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(trips, range(3), range(3), bounds=(0, 1))
    m.one = pyo.Constraint(trips, rule=lambda m, i, j: sum(m.x[i, j, :, :]) == 1)
    m.open = pyo.Constraint(m.x.index_set(), [2, 3], rule=lambda m, *key: m.x[key[:4]] <= m.hub[key[key[4]]])
    hauls = (abs(at[i] - at[k]) + abs(at[k] - at[h]) / 2 + abs(at[h] - at[j]) for i, j, k, h in m.x)
    m.total = pyo.Objective(expr=9 * sum(m.hub.values()) + sum(map(lambda c, x: c * x, hauls, m.x.values())))
    assert solved(m).instance.facilities == (0, 1, 2)


def test_closing_costs_are_no_negative_opening_costs():
    m = textbook()
    m.total.expr += sum(130 * (1 - m.y[i]) for i in m.I)
    result = solved(m)
    assert result.opening_cost == pytest.approx(sum(m.f[i].value if i in result.open else 130 for i in m.I))


class Countdown(Clock):
    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def check(self):
        self.looks -= 1
        if self.looks < 0:
            raise OutOfTime


def test_one_long_sum_and_the_analysis_heed_the_clock():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(100_001))
    m.total = pyo.Objective(expr=sum(m.x.values()))
    with pytest.raises(OutOfTime):
        read(m, Countdown(4))
    m = textbook()
    with pytest.raises(OutOfTime):
        structure_of(read(m), gather(m, None, None, None), Countdown(2))
    assert ufl.inspect(m).kind == "pure"
