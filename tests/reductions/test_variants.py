"""What the variants' results say. That they are optimal is for the differential test."""

import numpy as np
import pytest

import pyomo_ufl as ufl
from pyomo_ufl.data.costs import stacked
from tests.oracles import price_bound

INF = np.inf
NETWORK = ufl.MultilevelInstance(
    [{"North": 4, "South": 4}, {"Port": 9, "Mill": 30}],
    [[[1, 8, 50], [9, 1, 50]], [[1, 2], [1, 1]]],
    demand={"Ash": 2, "Birch": 3, "Cedar": 5},
)
ALL = {
    "direct_costs": {2: {("Port", "Cedar"): 6}},
    "handling_costs": [[1, 0], 0.5],
    "trunk_opening_costs": [{("Port", "South"): 7}],
    "penalty": {"Ash": 2, "Birch": INF, "Cedar": 40},
    "max_open": [1, None],
}


def test_a_result_speaks_of_the_users_facilities_only():
    result = ufl.solve(NETWORK.replace(**ALL))
    assert result.open == (("South",), ("Port",))
    assert result.assignment == {"Ash": None, "Birch": ("South", "Port"), "Cedar": (None, "Port")}
    assert (result.opening_cost, result.connection_cost) == (4 + 9 + 7, 2 * 2 + 3 * 3.5 + 5 * 6.5)
    assert result.flows == ({("South", "Birch"): 3}, {("Port", "South"): 3})
    assert (result.direct_flows, result.unserved) == ({2: {("Port", "Cedar"): 5}}, {"Ash": 2})
    assert [(row.facility, row.load) for row in result.by_facility()] == [("South", 3), ("Port", 8)]
    assert result.summary().count("1 of 2") == 2
    assert result.instance.cost_of(result.open) == result.cost


def test_replace_keeps_the_variants_and_can_take_them_away():
    instance = NETWORK.replace(**ALL).replace(notes="again")
    assert ufl.solve(instance).cost == 67
    assert ufl.solve(instance.replace(**dict.fromkeys(ALL))).cost == ufl.solve(NETWORK).cost


def test_a_given_fractional_solution_is_lifted_over_the_helpers():
    instance = NETWORK.replace(**ALL | {"max_open": None})
    assert ufl.solve(instance, "acs", fractional=[{"South": 1}, {"Mill": 1}]).open[1] == ("Mill",)


def test_with_a_penalty_nothing_need_open():
    result = ufl.solve(ufl.Instance(9, [[1, 1]], penalty=2, max_open=0))
    assert (result.open, result.cost, result.unserved, result.flows) == ((), 4, {0: 1, 1: 1}, {})


@pytest.mark.parametrize("entries", [0, 10**6], ids=["stacked", "dense"])
@pytest.mark.parametrize("max_open", [None, 3])
def test_points_with_a_penalty_equal_a_table_with_one_more_row(monkeypatch, entries, max_open):
    monkeypatch.setattr(stacked, "CHUNK_ENTRIES", entries)
    monkeypatch.setattr("pyomo_ufl.data.nearest.SORT_IN_FULL", entries)
    instance = ufl.generators.random_points(60, 150, 0.4, penalty=np.linspace(0.05, 0.3, 150), max_open=max_open)
    table = np.vstack([instance.costs, instance.penalty])
    by_hand = ufl.Instance([0.4] * 60 + [0], table, must_open=[60], max_open=max_open and max_open + 1)
    assert ufl.solve(instance, "exact").cost == pytest.approx(ufl.solve(by_hand, "exact").cost)
    result = ufl.solve(instance)
    assert result.unserved and (result.prices <= instance.penalty).all()
    assert max_open or price_bound(instance, result.prices) == pytest.approx(result.lower_bound)


def test_a_radius_is_a_distance_whatever_the_rate():
    sites, clients = [(0, 0), (10, 0), (5, 0)], [(0, 3), (10, 4), (5, 0)]
    covering = ufl.Instance.from_points(sites, clients, 1, rate=0, radius=5)
    assert (len(ufl.solve(covering).open), ufl.solve(covering.replace(radius=6.5)).open) == (2, (2,))
    assert ufl.solve(covering.replace(max_open=1, penalty=10, demand=[1, 2, 1])).unserved == {0: 1}
    with pytest.raises(ufl.InfeasibleError, match=r"Client 0, 1 is beyond the radius .* A radius of 4 would"):
        covering.replace(radius=2)


def test_a_radius_keeps_the_links_that_the_matrix_has_within_it():
    for radius in (0.2, 0.5, 2):
        instance = ufl.generators.random_points(300, 40, 1, rate=3)
        expected = np.where(instance.costs <= 3 * radius, instance.costs, INF)
        assert instance.replace(radius=radius).costs == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"direct_costs": {2: [[1, 2, 3]]}},
            r"direct_costs of level 2 has shape \(1, 3\), but it needs shape \(2, 3\)",
        ),
        ({"direct_costs": {1: np.ones((2, 3))}}, "names level 1, but only a level above 1"),
        ({"direct_costs": [np.ones((2, 3))]}, "must be a dict from levels to tables"),
        ({"direct_costs": {2: {("Dock", "Ash"): 1}}}, "direct_costs of level 2: .*'Dock'"),
        ({"trunk_opening_costs": [np.ones((3, 2))]}, r"trunk_opening_costs of level 2 has shape \(3, 2\)"),
        ({"trunk_opening_costs": [1, 1]}, "a table for each of the 1 hop"),
        ({"trunk_opening_costs": [-1]}, "from 'Port' to 'North' costs -1"),
        ({"handling_costs": [1]}, "handling_costs needs an entry for each of the 2"),
        ({"handling_costs": [1, [1, 2, 3]]}, r"On level 2: handling_costs has shape \(3,\)"),
        ({"penalty": -1}, "penalty of client 'Ash' is -1"),
        ({"capacity": [None, -1]}, "On level 2: capacity of facility 'Port' is -1"),
        ({"capacity": [None, 4]}, "Too little capacity on level 2: .* 2 is missing"),
        ({"max_open": 1}, "max_open must be a list with an entry for each level"),
        ({"max_open": [0, 1]}, "Too few facilities on level 1"),
        ({"min_open": [None, 3]}, "on level 2: min_open asks for 3, but only 2 can open"),
    ],
)
def test_bad_variants_are_named(options, message):
    with pytest.raises(ufl.InputError, match=message):
        NETWORK.replace(**options)


def test_limits_that_no_plan_meets_are_named_without_counting_helpers():
    instance = ufl.Instance(1, [[1, INF, 1], [INF, 1, 1]], penalty=[INF, INF, 1], max_open=1)
    with pytest.raises(ufl.InfeasibleError, match="No plan keeps max_open and serves every client"):
        ufl.solve(instance)


@pytest.mark.parametrize("way_out", [{"penalty": 3}, {"direct_costs": {2: [[2, 3]]}}])
def test_clients_need_no_trunk_if_they_have_another_way(way_out):
    instance = ufl.MultilevelInstance([[1], [1]], [[[1, 1]], [[1]]], trunk_opening_costs=[np.inf], **way_out)
    assert ufl.solve(instance).cost == 6
