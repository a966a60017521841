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


def made_up_covering():
    near, m = {"a": "N", "b": "NE", "c": "ES", "d": "S", "e": "SW", "f": ""}, pyo.ConcreteModel()
    m.y, m.z = pyo.Var(list("NESW"), domain=pyo.Binary), pyo.Var(list(near), domain=pyo.Binary)
    m.near = pyo.Constraint(list(near), rule=lambda m, j: sum(m.y[i] for i in near[j]) >= m.z[j])
    m.reached = pyo.Expression(expr=sum(10 * k * m.z[j] for k, j in enumerate(near, 1)))
    return m


def test_a_client_that_nothing_covers_keeps_its_weight():
    m = made_up_covering()
    m.one = pyo.Constraint(expr=sum(m.y.values()) <= 1)
    m.total = pyo.Objective(expr=m.reached, sense=pyo.maximize)
    assert solved(m).unserved == {"a": 10, "b": 20, "f": 60}


def test_a_target_for_the_coverage_is_no_client():
    m = made_up_covering()
    m.target = pyo.Constraint(expr=m.reached >= 110)
    m.total = pyo.Objective(expr=sum(m.y.values()))
    result = solved(m)
    assert (result.instance.clients, result.open, result.connection_cost) == (tuple("abcdef"), ("S",), 0)


def test_the_radius_of_a_p_center_is_no_flow():
    m = textbook()
    m.radius = pyo.Var(bounds=(0, None))
    m.within = pyo.Constraint(m.J, rule=lambda m, j: sum(m.c[i, j] * m.x[i, j] for i in m.I) <= m.radius)
    m.two = pyo.Constraint(expr=sum(m.y.values()) == 2)
    m.total.expr = m.radius
    result = solved(m)
    assert result.connection_cost == 0
    assert "Distance" not in result.summary()


def test_the_last_period_of_a_stock_is_no_client():
    m, periods = pyo.ConcreteModel(), range(6)
    m.y = pyo.Var(periods, domain=pyo.Binary)
    m.made, m.stock = (pyo.Var(periods, bounds=(0, None)) for _ in range(2))
    m.kept = pyo.Constraint(periods, rule=lambda m, t: (m.stock[t - 1] if t else 0) + m.made[t] == 5 + t + m.stock[t])
    m.setup = pyo.Constraint(periods, rule=lambda m, t: m.made[t] <= 45 * m.y[t])
    m.total = pyo.Objective(expr=sum(20 * m.y[t] + m.stock[t] for t in periods))
    assert "Clients" not in solved(m).summary()
