import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.plugins.models import capacitated, load, textbook
from tests.plugins.oracles import assert_solved, optimum, round_model


def solved_like_a_mip(model, kind, outside=(), **hints):
    found, best = ufl.inspect(model, **hints), optimum(model)
    assert (found.kind, set(found.outside)) == (kind, set(outside))
    round_model(model, **hints)
    return assert_solved(model, best)


def test_inspect_gives_the_instance_and_says_what_it_saw():
    m = textbook()
    m.y["s1"].fix(1)
    m.y["s3"].setub(0)
    m.limit = pyo.Constraint(expr=sum(m.y.values()) <= 3)
    found = ufl.inspect(m, demand=m.d)
    instance = found.instance
    assert (instance.facilities, instance.clients) == (tuple(m.I), tuple(m.J))
    assert (instance.must_open, instance.must_close, instance.min_open, instance.max_open) == (
        ("s1",),
        ("s3",),
        None,
        3,
    )
    assert instance.opening_costs.tolist() == [f.value for f in m.f.values()]
    assert instance.demand.tolist() == list(m.d.values())
    assert instance.costs.ravel() == pytest.approx([c.value for c in m.c.values()])
    for words in ("limit on the number of open sites: 5 sites, 9 clients", "served (9: ", "at most 3, by 'limit'"):
        assert words in str(found)


@pytest.mark.parametrize(("shortfall", "outside"), [(0, ()), (1, ["link[s0]"])])
def test_a_big_m_is_no_capacity_only_if_it_covers_the_demand_that_can_reach_the_site(shortfall, outside):
    m = textbook(big_m=True)
    m.x["s0", "c0"].fix(0)
    m.link["s0"] = load(m, "s0") <= (sum(m.d.values()) - m.d["c0"] - shortfall) * m.y["s0"]
    solved_like_a_mip(m, "larger" if outside else "pure", outside)


def test_the_bound_is_that_of_the_strong_relaxation():
    weak, strong = (optimum(textbook(8, 20, domain=pyo.UnitInterval, big_m=big_m)) for big_m in (True, False))
    assert weak < 0.8 * strong
    assert round_model(textbook(8, 20, big_m=True)).lower_bound >= 0.999 * strong


@pytest.mark.parametrize("form", [lambda m: m.d, lambda m: m.d.extract_values(), lambda m: list(m.d.values())])
def test_demand_weights_restore_the_guarantee(form):
    m = textbook()
    plain = round_model(m, fix=False)
    assert plain.guarantee is None
    assert "demand=" in plain.summary()
    weighted = round_model(m, demand=form(m))
    assert weighted.guarantee == pytest.approx(1.488, abs=1e-3)
    assert weighted.cost == pytest.approx(plain.cost)


def test_flows_in_demand_units_need_no_hint_and_a_client_may_want_nothing():
    m = textbook()
    wanted = m.d.extract_values() | {"c4": 0}
    for j in m.J:
        m.served[j] = sum(m.x[:, j]) == wanted[j]
    for i, j in m.link:
        m.link[i, j] = m.x[i, j] <= 30 * m.y[i]
    m.total.set_value(pyo.sum_product(m.f, m.y) + pyo.sum_product(m.c, m.x))
    result = solved_like_a_mip(m, "pure")
    assert result.guarantee is not None
    assert dict(zip(result.instance.clients, result.instance.demand, strict=True)) | {"c4": 0} == wanted


def test_mutable_params_are_read_anew():
    m = textbook()
    favourite = round_model(m, fix=False).open[0]
    m.f[favourite] = 1e6
    assert favourite not in solved_like_a_mip(m, "pure").open


def test_an_instance_of_an_abstract_model():
    a = pyo.AbstractModel()
    a.I, a.J = pyo.Set(), pyo.Set()
    a.c = pyo.Param(a.I, a.J)
    a.y, a.x = pyo.Var(a.I, domain=pyo.Binary), pyo.Var(a.J, a.I, bounds=(0, 1))
    a.served = pyo.Constraint(a.J, rule=lambda m, j: sum(m.x[j, :]) >= 1)
    a.link = pyo.Constraint(a.I, a.J, rule=lambda m, i, j: m.y[i] >= m.x[j, i])
    a.total = pyo.Objective(rule=lambda m: 5 * sum(m.y.values()) + sum(m.c[i, j] * m.x[j, i] for i, j in m.c))
    data = {"I": {None: "ab"}, "J": {None: [1, 2]}, "c": {("a", 1): 1, ("a", 2): 4, ("b", 1): 7, ("b", 2): 2}}
    assert solved_like_a_mip(a.create_instance({None: data}), "pure").assignment == {1: "a", 2: "a"}


@pytest.mark.parametrize(("shift", "kind"), [(0, "limited"), (-4, "larger")])
def test_the_p_median_in_which_a_node_opens_by_serving_itself(shift, kind):
    points = np.random.default_rng(0).random((7, 2)) * 10
    m = pyo.ConcreteModel()
    m.N = pyo.RangeSet(0, 6)
    m.x = pyo.Var(m.N, m.N, domain=pyo.Binary)
    m.served = pyo.Constraint(m.N, rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.link = pyo.Constraint(m.N, m.N, rule=lambda m, i, j: m.x[i, j] <= m.x[i, i] if i != j else pyo.Constraint.Skip)
    m.count = pyo.Constraint(expr=sum(m.x[i, i] for i in m.N) == 3)
    cost = np.linalg.norm(points[:, None] - points, axis=2) + shift * (1 - np.eye(7))
    m.total = pyo.Objective(expr=sum(cost[i, j] * m.x[i, j] for i, j in m.x))
    assert ufl.inspect(m).kind == kind
    best, result = optimum(m), round_model(m)
    assert_solved(m, best)
    assert [result.assignment[i] for i in result.open] == list(result.open)


def test_a_profit_model_reports_in_its_own_sense_and_leaves_poor_clients_unserved():
    m = textbook()
    for j in m.J:
        m.served[j] = sum(m.x[:, j]) <= 1
    m.total.set_value(100 + sum(4 * m.d[j] * m.x[i, j] for i, j in m.x) - m.total.expr)
    m.total.sense = pyo.maximize
    result = solved_like_a_mip(m, "pure")
    unserved = [j for j in m.J if pyo.value(sum(m.x[:, j])) == 0]
    assert 0 < len(unserved) < len(m.J)
    assert [j for j, i in result.assignment.items() if i is None] == unserved
    assert result.maximize
    assert result.opening_cost + result.connection_cost + 100 == pytest.approx(result.cost)
    assert set(result.open) <= set(m.I)


@pytest.mark.parametrize(("constant", "has_guarantee"), [(500, True), (-500, False)])
def test_a_factor_does_not_survive_a_negative_constant(constant, has_guarantee):
    m = textbook()
    m.total.set_value(m.total.expr + constant)
    assert (solved_like_a_mip(m, "pure", demand=m.d).guarantee is not None) == has_guarantee


def test_a_client_that_may_take_several_profitable_arcs_is_not_ufl():
    m = textbook()
    m.served["c0"] = sum(m.x[:, "c0"]) >= 1
    m.c["s0", "c0"], m.c["s1", "c0"] = -50, -50
    solved_like_a_mip(m, "larger", ["served[c0]"])


SIDE_ROWS = {
    "an arc that needs a second site": lambda m: m.x["s0", "c0"] <= m.y["s1"],
    "a site that needs another": lambda m: m.y["s0"] <= m.y["s1"],
    "an arc that needs another": lambda m: m.x["s0", "c0"] <= m.x["s0", "c1"],
    "two arcs that exclude each other": lambda m: m.x["s0", "c0"] + m.x["s1", "c1"] <= 1,
    "a count of some sites": lambda m: m.y["s0"] + m.y["s1"] + m.y["s2"] >= 2,
    "a weighted count": lambda m: sum(m.y.values()) + m.y["s0"] <= 2,
    "a least load": lambda m: load(m, "s0") >= 40 * m.y["s0"],
}


@pytest.mark.parametrize("row", SIDE_ROWS.values(), ids=SIDE_ROWS)
def test_a_side_row_is_named_and_nothing_else_is(row):
    m = textbook()
    m.extra = pyo.Constraint(expr=row(m))
    result = solved_like_a_mip(m, "larger", ["extra"])
    assert "Rows outside pure UFL: extra." in result.summary()
    assert (result.instance.facilities, result.instance.clients) == (tuple(m.I), tuple(m.J))


def test_a_bound_on_a_share_is_named():
    m = textbook()
    m.x["s0", "c0"].setlb(0.3)
    assert "x[s0,c0]" in solved_like_a_mip(m, "larger", ["x[s0,c0]"]).summary()


def test_rows_that_fix_several_variables_and_fixed_variables_as_numbers():
    m = textbook()
    m.p = pyo.Var(initialize=2)
    m.p.fix()
    m.banned = pyo.Constraint(expr=m.y["s0"] + m.y["s1"] == 0)
    m.count = pyo.Constraint(expr=sum(m.y.values()) == m.p)
    result = solved_like_a_mip(m, "limited")
    assert (result.instance.must_close, len(result.open)) == (("s0", "s1"), 2)


def test_totals_that_only_report_get_their_values():
    m = textbook()
    m.carried, m.opened = pyo.Var(m.I, domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.NonNegativeIntegers)
    m.loads = pyo.Constraint(m.I, rule=lambda m, i: m.carried[i] == load(m, i))
    m.counted = pyo.Constraint(expr=m.opened == sum(m.y.values()))
    assert len(solved_like_a_mip(m, "pure").open) == m.opened.value


def test_the_greatest_distance_is_not_taken_for_a_site():
    m = textbook(single_source=True)
    m.worst = pyo.Var(domain=pyo.NonNegativeReals)
    m.radius = pyo.Constraint(m.J, rule=lambda m, j: sum(m.c[i, j] * m.x[i, j] for i in m.I) <= m.worst)
    m.count = pyo.Constraint(expr=sum(m.y.values()) == 2)
    m.total.set_value(m.worst)
    best = optimum(m)
    assert len(round_model(m).open) == 2
    assert_solved(m, best)
    assert not m.worst.fixed


def test_sites_in_several_sizes():
    m = textbook()
    m.link.deactivate()
    m.large = pyo.Var(m.I, domain=pyo.Binary)
    m.size = pyo.Constraint(m.I, rule=lambda m, i: load(m, i) <= 30 * m.y[i] + 70 * m.large[i])
    m.total.set_value(m.total.expr + 150 * sum(m.large.values()))
    result = solved_like_a_mip(m, "larger", [row.name for row in m.size.values()])
    assert ufl.inspect(m).instance is None
    assert set(result.assignment.values()) <= set(result.open)
    assert len(result.instance.facilities) == 2 * len(m.I)  # each size counts as a site


def test_continuous_sites_without_an_upper_bound_as_in_the_papers_lp():
    m = textbook(domain=pyo.NonNegativeReals)
    round_model(m)
    assert_solved(m, optimum(textbook()))


def test_bought_capacity_is_no_site_unless_a_hint_says_so():
    m = capacitated(domain=pyo.NonNegativeReals)
    m.link.deactivate()
    with pytest.raises(ufl.InputError, match="open_vars="):
        round_model(m)
    round_model(m, open_vars=m.y)
    assert_solved(m, optimum(capacitated()))


@pytest.mark.parametrize("hint", [lambda m: m.y, lambda m: "y", lambda m: m.y[:], lambda m: list(m.y.values())])
def test_open_vars_settles_which_variables_are_the_sites(hint):
    m = textbook(domain=pyo.UnitInterval)
    m.contract = pyo.Var(domain=pyo.Binary)
    m.needs_contract = pyo.Constraint(m.I, rule=lambda m, i: m.x[i, "c0"] <= m.contract)
    assert ufl.inspect(m).instance.facilities[0] == "contract"
    assert ufl.inspect(m, open_vars=hint(m), assign_vars=m.x).instance.facilities == tuple(m.I)


def test_assign_vars_settles_which_rows_are_the_clients():
    m = textbook()
    m.staff = pyo.Var(m.I, bounds=(0, 1))
    m.staffed = pyo.Constraint(m.I, rule=lambda m, i: m.staff[i] <= m.y[i])
    m.one_manager = pyo.Constraint(expr=sum(m.staff.values()) == 1)
    assert len(ufl.inspect(m).instance.clients) == len(m.J) + 1
    assert solved_like_a_mip(m, "larger", ["one_manager"], assign_vars=m.x).instance.clients == tuple(m.J)


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        (lambda m: {"open_vars": m.served}, "open_vars must hold variables.*'served'"),
        (lambda m: {"assign_vars": "z"}, "assign_vars must hold variables.*'z'"),
        (lambda m: {"open_vars": m.other.y}, "belongs to another model"),
        (lambda m: {"demand": {"c0": 1}}, "no entry for client 'c1'"),
        (lambda m: {"demand": [1, 2]}, "one number for each client"),
    ],
)
def test_bad_hints(hints, message):
    m = textbook()
    m.__dict__["other"] = textbook()
    with pytest.raises(ufl.InputError, match=message):
        ufl.inspect(m, **hints(m))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: [x.fix(0) for x in m.x[:, "c3"]], r"served\[c3\]"),
        (lambda m: m.add_component("wish", pyo.Constraint(expr=m.y["s0"] >= 2)), r"'y\[s0\]'.*'wish'"),
        (lambda m: m.add_component("count", pyo.Constraint(expr=sum(m.y.values()) >= 6)), "'count'"),
        (lambda m: m.add_component("small", pyo.Constraint(expr=sum(m.x.values()) <= 3)), "infeasible.*small"),
        (lambda m: m.add_component("none", pyo.Constraint(expr=sum(m.y.values()) <= 0)), r"served\[c0\].*'none'"),
        (lambda m: m.add_component("never", pyo.Constraint(rule=pyo.Constraint.Infeasible)), "can meet 'never'"),
    ],
)
def test_an_infeasible_model_names_the_component(spoil, message):
    m = textbook()
    spoil(m)
    with pytest.raises(ufl.InfeasibleError, match=message):
        round_model(m)
