"""Building one-level instances from every kind of data."""

import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyomo_ufl as ufl

COSTS = np.array([[1, math.inf, 0], [4, 2, 3]])
SITES, TOWNS = ["North", "South"], ["Ash", "Elm", "Oak"]
PAIRS = {(SITES[i], TOWNS[j]): cost for (i, j), cost in np.ndenumerate(COSTS) if cost < math.inf}


@pytest.mark.parametrize(
    "costs",
    [
        COSTS,
        COSTS.tolist(),
        np.ma.masked_invalid(COSTS),
        PAIRS,
        pd.Series(PAIRS),
        pd.DataFrame(COSTS, SITES, TOWNS).iloc[::-1, ::-1],
        sparse.coo_array(([1, 0, 4, 2, 3], ([0, 0, 1, 1, 1], [0, 2, 0, 1, 2]))).tocsr(),
    ],
    ids=lambda costs: type(costs).__name__,
)
def test_every_kind_of_table_gives_the_same_instance(costs):
    demand = pd.Series({"Oak": 3, "Elm": 2, "Ash": 1})
    instance = ufl.Instance({"South": 6, "North": 5}, costs, demand=demand, facilities=SITES, clients=TOWNS)
    result = ufl.solve(pickle.loads(pickle.dumps(instance)))
    assert (instance.costs == COSTS).all()
    assert (result.cost, result.assignment) == (16, {"Ash": "North", "Elm": "South", "Oak": "North"})


def test_labels_come_from_the_data():
    for costs in (PAIRS, pd.DataFrame(COSTS, SITES, TOWNS)):
        instance = ufl.Instance(1, costs)
        assert (list(instance.facilities), sorted(instance.clients)) == (SITES, TOWNS)


def test_the_users_arrays_are_copied_and_left_writable():
    opening, costs = np.ones(2), np.asfortranarray(COSTS)
    instance = ufl.Instance(opening, costs)
    opening[0] = costs[0, 0] = 99
    assert instance.cost_of([0, 1]) == 5


def test_cost_of_knows_the_rules():
    instance = ufl.Instance(1, COSTS)
    assert [instance.cost_of(opened) for opened in ([], [0], [1])] == [math.inf, math.inf, 10]
    for rule in ({"must_open": [0]}, {"min_open": 2}):
        assert instance.replace(**rule).cost_of([1]) == math.inf
    for rule in ({"must_close": [0]}, {"max_open": 1}):
        assert instance.replace(**rule).cost_of([0, 1]) == math.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": [[1, math.nan, 1], [1, 1, 1]]}, "facility 'North' to client 'Elm' is NaN"),
        ({"costs": [[1, -math.inf, 1], [1, 1, 1]]}, "is -inf"),
        ({"costs": [[1, 2, 3], [1]]}, "regular array"),
        ({"costs": [1, 2, 3]}, "a row for each facility"),
        ({"costs": [[1, math.inf, 1]] * 2}, "can reach client 'Elm'"),
        ({"costs": {("West", "Ash"): 1}}, "'West', which is not among the facilities"),
        ({"opening_costs": [1, 2, 3]}, r"shape \(3,\).* each facility: 2"),
        ({"opening_costs": [1, math.nan]}, "facility 'South' is NaN"),
        ({"opening_costs": {"North": 1}}, "no entry for facility 'South'"),
        ({"demand": [1, -1, 1]}, "client 'Elm' is -1"),
        ({"clients": ["Ash", "Ash", "Oak"]}, "duplicate labels: 'Ash'"),
        ({"clients": ["Ash"]}, "1 labels"),
        ({"must_open": ["West"]}, "'West', which is no facility"),
        ({"must_open": np.array([True, False])}, "not a True or False"),
        ({"costs": pd.DataFrame(COSTS, ["South", "north"], TOWNS)}, "'North', which the DataFrame lacks"),
        ({"must_open": "North"}, "collection"),
        ({"must_close": ["South"]}, "outside must_close can reach client 'Elm'"),
        ({"must_open": ["North"], "must_close": ["North"]}, "in must_open and in must_close"),
        ({"min_open": 3}, "min_open asks for 3"),
        ({"max_open": 0}, "max_open is 0"),
        ({"max_open": 1.5}, "whole number"),
    ],
)
def test_bad_data_is_named(changes, message):
    with pytest.raises(ufl.UFLError, match=message) as raised:
        ufl.Instance(**{"opening_costs": 1, "costs": COSTS, "facilities": SITES, "clients": TOWNS} | changes)
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize(("metric", "distance"), [("euclidean", 5), ("manhattan", 7)])
def test_points_in_the_plane(metric, distance):
    instance = ufl.Instance.from_points({"depot": (0, 0)}, {"shop": (3, 4)}, 1, metric, rate=2)
    assert ufl.solve(instance).assignment == {"shop": "depot"}
    assert instance.costs[0, 0] == 2 * distance


def test_points_on_the_globe():
    degree = 6371.0088 * math.pi / 180
    instance = ufl.Instance.from_points([(0, 179.5)], [(0, -179.5), (90, 0), (0, -0.5)], 1, "haversine")
    assert instance.costs[0] == pytest.approx([degree, 90 * degree, 180 * degree])


@pytest.mark.parametrize(
    ("points", "metric", "message"),
    [
        ([(0, math.nan)], "euclidean", "row 0"),
        ([(0, 0, 0)], "euclidean", "2 coordinates, client points 3"),
        ([(91, 0)], "haversine", "latitude"),
        ([(0, 0)], "euclid", "Did you mean 'euclidean'"),
    ],
)
def test_bad_points_are_named(points, metric, message):
    with pytest.raises(ufl.InputError, match=message):
        ufl.Instance.from_points([(0, 0)], points, 1, metric)


def test_a_directed_graph_leads_from_facility_to_client():
    roads = nx.MultiDiGraph([("depot", "shop", {"km": 5}), ("depot", "shop", {"km": 3}), ("shop", "depot", {"km": 1})])
    assert ufl.Instance.from_graph(roads, {"depot": 10}, "km", clients=["shop"]).cost_of(["depot"]) == 13
    with pytest.raises(ufl.InputError, match="attribute 'miles'"):
        ufl.Instance.from_graph(roads, 1, "miles")
    with pytest.raises(ufl.InputError, match="Pass weight='km'"):
        ufl.Instance.from_graph(roads, 1)
    roads.add_edge("shop", "farm", km=-1)
    with pytest.raises(ufl.InputError, match="from 'shop' to 'farm'"):
        ufl.Instance.from_graph(roads, 1, "km")


@pytest.mark.parametrize("metric", ["euclidean", "haversine"])
def test_frames_of_points_go_by_their_labels_and_columns(metric):
    places = pd.DataFrame({"lat": [52.4, 48.9], "lon": [4.9, 2.4]}, ["Amsterdam", "Paris"])
    plain = ufl.Instance.from_points(places.to_numpy()[::-1], places.to_numpy(), 1, metric)
    turned = ufl.Instance.from_points(places[["lon", "lat"]], places, 1, metric, facilities=["Paris", "Amsterdam"])
    assert turned.costs == pytest.approx(plain.costs)
