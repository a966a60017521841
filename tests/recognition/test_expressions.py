import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.kernel.block import block
from pyomo.gdp import Disjunction

import pyomo_ufl as ufl
from pyomo_ufl.data.feasibility import violations
from pyomo_ufl.recognition.expressions import read
from tests.plugins.models import textbook
from tests.plugins.oracles import round_model, state_of


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.v, m.p = pyo.Var(range(3)), pyo.Param(initialize=3, mutable=True)
    m.k = pyo.Var(initialize=2)
    m.k.fix()
    m.named = pyo.Expression(expr=m.v[0] - 2 * m.v[1] + 1)
    return m


EXPRESSIONS = [
    lambda m: m.v[0],
    lambda m: 5 + m.p * m.v[0] - m.v[1] / m.p + m.v[0],
    lambda m: -(m.named - m.v[2]) * m.p**2,
    lambda m: (m.v[0] + 1) * m.k + m.k * m.v[1] + m.v[2] / m.k,
    lambda m: m.v[0] ** (m.p - 2) + pyo.exp(m.k) + abs(m.p) * m.v[1],
    lambda m: pyo.Expr_if(m.p >= 1, m.v[0], m.v[1] ** 2),
    lambda m: np.float32(1.5) * m.v[0] + np.int64(2) * (m.v[1] + np.float64(3)),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_the_arrays_evaluate_as_pyomo_does(m, expression):
    m.goal = pyo.Objective(expr=expression(m), sense=pyo.maximize)
    m.below, m.ranged = pyo.Constraint(expr=expression(m) <= m.v[2] + 4), pyo.Constraint(expr=(1, expression(m), m.p))
    m.v.set_values({0: 0.7, 1: -1.9, 2: 4.3})
    program = read(m)
    x = np.array([variable.value for variable in program.variables])
    assert program.sense * program.value(x) == pytest.approx(pyo.value(m.goal))
    assert program.row_upper - program.matrix @ x == pytest.approx([m.below.uslack(), m.ranged.uslack()])
    assert program.matrix @ x - program.row_lower == pytest.approx([np.inf, m.ranged.lslack()])


def test_a_long_chain_of_named_expressions_needs_no_recursion(m):
    m.chain = pyo.Expression(range(3000), rule=lambda m, k: m.v[0] + (m.chain[k - 1] if k else 0))
    m.goal = pyo.Objective(expr=m.chain[2999])
    assert read(m).cost.tolist() == [3000]


def test_the_check_names_each_broken_row_bound_and_domain(m):
    m.v[1].setub(1)
    m.v[2].domain = pyo.Integers
    m.tiny, m.big = pyo.Constraint(expr=1e-9 * m.v[0] <= 0), pyo.Constraint(expr=m.v[1] <= 1e9 * m.v[2])
    m.goal = pyo.Objective(expr=m.k)
    assert violations(read(m), np.array([0, 1, 1, 2.0])) == []
    assert violations(read(m), np.array([0.5, 0.01, 0, 2])) == ["tiny", "big"]
    assert violations(read(m), np.array([0, 1.5, 0.5, 3])) == ["big", "v[1]", "v[2]", "k"]


def add(component):
    return lambda m: m.add_component("culprit", component(m))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (add(lambda m: pyo.Constraint(expr=m.y["s0"] * m.y["s1"] <= 0)), "'culprit'.*nonlinear"),
        (lambda m: m.total.set_value(m.total.expr + pyo.sqrt(m.x["s0", "c0"])), "'total'.*sqrt.*nonlinear"),
        (add(lambda m: pyo.SOSConstraint(var=m.y, sos=1)), "SOSConstraint 'culprit'"),
        (add(lambda m: pyo.LogicalConstraint(expr=pyo.atleast(1, m.flag))), "LogicalConstraint 'culprit'"),
        (add(lambda m: Disjunction(expr=[[m.y["s0"] == 1], [m.y["s1"] == 1]])), "Disjunct.* 'culprit"),
        (add(lambda m: pyo.Objective(expr=m.y["s0"])), "2 active objectives: 'total', 'culprit'"),
        (lambda m: m.total.deactivate(), "'textbook' has no active objective"),
        (lambda m: m.c["s1", "c2"].set_value(float("nan")), r"'x\[s1,c2\]' in 'total' is NaN"),
        (lambda m: m.f["s1"].clear(), "Cannot read 'total'"),
        (lambda m: m.y["s2"].fix(), r"'y\[s2\]'.*fixed, but its value is None"),
        (lambda m: setattr(m.y["s2"], "domain", pyo.RangeSet(0, 4, 2)), r"'y\[s2\]'.*domain"),
        (lambda m: m.link.deactivate(), "No facility location structure.*'textbook'.*no row ties"),
        (lambda m: m.served.deactivate(), r"No facility location structure.*'link\[s0,c0\]'"),
    ],
)
def test_a_bad_model_gets_an_error_that_names_the_cause_and_stays_as_it_was(spoil, message):
    model = textbook()
    model.flag = pyo.BooleanVar()
    model.x["s0", "c1"].value = 0.25
    spoil(model)
    before = state_of(model)
    is_linear = "No facility location" in message or "no active objective" in message  # the solver takes those
    for attempt in (round_model, ufl.inspect, *[pyo.SolverFactory("ufl").solve] * (not is_linear)):
        with pytest.raises(ufl.InputError, match=message):
            attempt(model)
    assert state_of(model) == before


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pyo.AbstractModel(), "create_instance"),
        (ufl.Instance(1, [[1]]), "ufl.solve"),
        (None, "Expected a Pyomo model"),
        (block(), "pyomo.kernel"),
    ],
)
def test_only_a_constructed_model_will_do(given, message):
    on_a_copy = pyo.TransformationFactory("ufl.round").create_using
    for attempt in (round_model, on_a_copy, ufl.inspect, pyo.SolverFactory("ufl").solve):
        with pytest.raises(ufl.InputError, match=message):
            attempt(given)


def test_rows_are_read_once_and_only_while_they_are_active():
    model = textbook(2, 3)
    model.link["s0", "c1"].deactivate()
    model.skipped = pyo.Constraint(rule=pyo.Constraint.Skip)
    expected = [row.name for row in model.component_data_objects(pyo.Constraint, active=True)]
    assert [row.name for row in read(model).rows] == expected
    model.again = pyo.Reference(model.link["s0", :])
    assert [row.name for row in read(model).rows] == expected
