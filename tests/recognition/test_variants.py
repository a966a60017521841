"""Ways to write a location model that differ from the textbook's by more than spelling, against a MIP solve."""

import itertools

import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.plugins.models import load, textbook
from tests.plugins.oracles import assert_solved, optimum, round_model, state_of


def at_least_one_site():
    m = textbook()
    m.some = pyo.Constraint(expr=sum(m.y.values()) >= 1)
    return m


def counted_by_a_variable():
    m = textbook()
    m.n = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(3, 4))
    m.count = pyo.Constraint(expr=m.n == sum(m.y.values()))
    return m


def within_a_radius():
    m = textbook(single_source=True)
    m.radius = pyo.Constraint(m.J, rule=lambda m, j: sum(m.c[i, j] * m.x[i, j] for i in m.I) <= 5)
    return m


def with_shortage_and_surplus():
    m = textbook()
    m.short, m.over = pyo.Var(m.J, bounds=(0, None)), pyo.Var(m.J, bounds=(0, None))
    for j in m.J:
        m.served[j].set_value(sum(m.x[:, j]) + m.short[j] - m.over[j] == 1)
    m.total.expr += 50 * sum(m.short.values()) + 2 * sum(m.over.values())
    return m


def closing_sites(aggregated=False):
    """y is 1 where a site closes."""
    m = textbook(single_source=True)
    m.del_component(m.link)
    if aggregated:
        m.link = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, :]) <= len(m.J) * (1 - m.y[i]))
    else:
        m.link = pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.x[i, j] + m.y[i] <= 1)
    m.total.expr += sum(m.f[i] * (1 - 2 * m.y[i]) for i in m.I)
    return m


def closing_two_sites():
    m = closing_sites(aggregated=True)
    m.two = pyo.Constraint(expr=sum(m.y.values()) == 2)
    m.y["s0"].fix(0)
    return m


def closing_sites_with_rivals():
    m = closing_sites()
    m.rivals = pyo.Constraint(expr=m.x["s1", "c0"] + m.x["s1", "c1"] <= 1)
    return m


def flows_behind_assignments():
    m = textbook(single_source=True)
    m.flow = pyo.Var(m.I, m.J, bounds=(0, None))
    m.delivered = pyo.Constraint(m.J, rule=lambda m, j: sum(m.flow[:, j]) == m.d[j])
    m.assigned = pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.flow[i, j] <= m.d[j] * m.x[i, j])
    m.total.expr = pyo.sum_product(m.f, m.y) + pyo.sum_product(m.c, m.flow)
    return m


def capacities_on_those_flows():
    m = flows_behind_assignments()
    m.link.deactivate()
    m.capacity = pyo.Constraint(m.I, rule=lambda m, i: sum(m.flow[i, :]) <= 60 * m.y[i])
    return m


def two_modes_and_an_existing_plant():
    m = textbook()
    m.rail = pyo.Var(m.I, m.J, bounds=(0, 1))
    m.rail_link = pyo.Constraint(m.I - {"s0"}, m.J, rule=lambda m, i, j: m.rail[i, j] <= m.y[i])
    for j in m.J:
        m.served[j].set_value(sum(m.x[:, j]) + sum(m.rail[:, j]) == 1)
        m.link["s0", j].deactivate()
    m.room = pyo.Constraint(expr=load(m, "s0") + sum(m.d[j] * m.rail["s0", j] for j in m.J) <= 40)
    m.total.expr += sum(m.d[j] * (2 + m.c[i, j] / 2) * m.rail[i, j] for i, j in m.rail)
    return m


def either_of_two_permits():
    m = textbook(single_source=True)
    m.lease = pyo.Var(m.I, domain=pyo.Binary)
    for i, j in m.link:
        m.link[i, j].set_value(m.x[i, j] <= m.y[i] + m.lease[i])
    m.total.expr += 70 * sum(m.lease.values())
    return m


def on_a_road_network():
    """Every town on a ring has demand, may build a plant, and passes goods on."""
    m, towns = pyo.ConcreteModel(), range(7)
    roads = [road for a in towns for road in itertools.permutations((a, (a + 1) % 7))]
    m.y = pyo.Var(towns, domain=pyo.Binary)
    m.made, m.sent = pyo.Var(towns, bounds=(0, None)), pyo.Var(roads, bounds=(0, None))
    m.balance = pyo.Constraint(towns, rule=lambda m, t: m.made[t] + sum(m.sent[:, t]) - sum(m.sent[t, :]) == 3 + t)
    m.link = pyo.Constraint(towns, rule=lambda m, t: m.made[t] <= 50 * m.y[t])
    m.total = pyo.Objective(expr=20 * sum(m.y.values()) + sum(m.sent.values()))
    return m


KINDS = {
    at_least_one_site: ("pure", set()),
    counted_by_a_variable: ("limited", set()),
    within_a_radius: ("pure", set()),
    with_shortage_and_surplus: ("pure", set()),
    closing_sites: ("pure", set()),
    closing_two_sites: ("limited", set()),
    closing_sites_with_rivals: ("larger", {"rivals"}),
    flows_behind_assignments: ("pure", set()),
    capacities_on_those_flows: ("larger", {"capacity"}),
    two_modes_and_an_existing_plant: ("larger", {"room"}),
    either_of_two_permits: ("larger", {"link"}),
    on_a_road_network: ("larger", {"balance"}),
}


@pytest.mark.parametrize("make", KINDS)
def test_it_is_recognised_and_solved(make):
    model = make()
    found, best, before = ufl.inspect(model), optimum(model), state_of(model)
    assert (found.kind, {name.split("[")[0] for name in found.outside}) == KINDS[make]
    token = pyo.TransformationFactory("ufl.round").apply_to(model)
    assert_solved(model, best)
    pyo.TransformationFactory("ufl.round").apply_to(model, reverse=token)
    assert state_of(model) == before


@pytest.mark.parametrize("make", [flows_behind_assignments, capacities_on_those_flows])
def test_assignment_variables_are_not_taken_for_sites(make):
    model = make()
    result = round_model(model)
    assert set(result.open) == {i for i in model.I if model.y[i].value == 1}
    assert result.assignment == {j: i for i, j in model.x if model.x[i, j].value == 1}


def test_a_site_whose_closing_variable_is_zero_is_open():
    model = closing_sites()
    result, plain = round_model(model), round_model(textbook())
    assert result.open == plain.open == tuple(i for i in model.I if model.y[i].value == 0)
    assert result.opening_cost == pytest.approx(plain.opening_cost)
    assert "close a site: y" in result.summary()
    model.y.unfix()
    assert round_model(model, method="a1", use_values=True).open == plain.open


def test_a_result_without_an_instance_says_why_it_has_no_breakdown():
    result = round_model(on_a_road_network())
    with pytest.raises(ufl.InputError, match="No instance describes"):
        result.by_facility()


@pytest.mark.parametrize("logic", [lambda y: y[0] <= y[1], lambda y: y[0] + y[1] <= 1, lambda y: y[0] <= y[1] + y[2]])
def test_a_knapsack_with_logic_is_no_location_model(logic):
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(5), domain=pyo.Binary)
    m.weight = pyo.Constraint(expr=sum((3 + k) * m.y[k] for k in m.y) <= 12)
    m.logic = pyo.Constraint(expr=logic(m.y))
    m.worth = pyo.Objective(expr=sum(m.y.values()), sense=pyo.maximize)
    with pytest.raises(ufl.InputError, match="No facility location structure"):
        ufl.inspect(m)
