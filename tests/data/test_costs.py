"""Every cost storage against a plain matrix, and the metric check against its definition."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import pyomo_ufl as ufl
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data import limits, nearest
from pyomo_ufl.data.costs import graph
from tests.instances import seeds
from tests.oracles import full_lp, obeys_triangle_inequality


@pytest.fixture(params=["dense", "sparse", "points", "graph", "directed graph"])
def stored(request, monkeypatch):
    """A storage, and the matrix that it stands for."""
    monkeypatch.setattr(nearest, "SORT_IN_FULL", 0)
    monkeypatch.setattr(graph, "TABLE_ENTRIES", 0)
    rng = np.random.default_rng(0)
    if request.param == "points":
        sites, clients = rng.integers(0, 30, (400, 2)), rng.integers(0, 30, (300, 2))
        return ufl.Instance.from_points(sites, clients, 1).view.costs, np.linalg.norm(sites[:, None] - clients, axis=2)
    if "graph" in request.param:
        roads = nx.gnm_random_graph(60, 110, seed=0, directed=request.param != "graph")
        nx.set_edge_attributes(roads, {edge: rng.integers(0, 9) for edge in roads.edges}, "weight")
        return ufl.Instance.from_graph(roads, 1).view.costs, nx.floyd_warshall_numpy(roads)
    matrix = np.where(rng.random((70, 50)) < 0.3, np.inf, rng.integers(0, 40, (70, 50)))
    pairs = {pair: cost for pair, cost in np.ndenumerate(matrix) if cost < np.inf}
    return ufl.Instance(1, matrix if request.param == "dense" else pairs).view.costs, matrix


def test_the_matrix_and_its_parts(stored):
    costs, matrix = stored
    facilities, clients = np.arange(3, 40, 2), np.arange(1, 30, 3)
    assert costs.dense() == pytest.approx(matrix)
    assert costs.restrict(facilities, clients).dense() == pytest.approx(matrix[np.ix_(facilities, clients)])
    assert costs.closest()[1] == pytest.approx(matrix.min(axis=0))


def test_lists_are_nearest_first_and_hold_all_below_their_horizon(stored):
    costs, matrix = stored
    lists, radius = nearest.NearestLists(costs), np.random.default_rng(0).uniform(0, 25, matrix.shape[1])
    assert lists.is_cut.any()
    lists.cover(radius)
    assert (lists.horizon >= radius).all()
    for j, column in enumerate(matrix.T):
        facilities, listed = lists.arcs.of(j)
        assert listed == pytest.approx(column[facilities])
        assert listed == pytest.approx(np.sort(column)[: len(listed)])
        assert (np.delete(column, facilities) >= lists.horizon[j] - 1e-12).all()


def test_offers(stored):
    costs, matrix = stored
    prices, demand = np.random.default_rng(0).uniform(0.5, (20, 2), (matrix.shape[1], 2)).T
    offers, few = np.maximum(prices - demand * matrix, 0).sum(axis=1), np.arange(2, 9)
    assert costs.offers(prices, demand, Clock()) == pytest.approx(offers)
    assert costs.restrict(few, np.arange(len(prices))).offers(prices, demand, Clock()) == pytest.approx(offers[few])


@given(seed=seeds)
def test_the_metric_check_follows_the_definition(seed):
    rng = np.random.default_rng(seed)
    costs = rng.choice([1, 2, 3, 3.5, np.inf], rng.integers(1, 6, 2), p=[0.45, 0.2, 0.2, 0.12, 0.03])
    costs[0, np.isinf(costs[0])] = 1
    assert ufl.Instance(1, costs).is_metric() == obeys_triangle_inequality(costs)


def test_costs_too_large_to_check_give_no_guarantee(monkeypatch):
    monkeypatch.setattr(limits, "METRIC_CHECK_STEPS", 10)
    instance = ufl.Instance(1, ufl.generators.odd_cycle(5).costs)
    assert instance.is_metric() is None
    assert "too large to check" in ufl.solve(instance).summary()


@pytest.mark.parametrize(
    "instance",
    [ufl.generators.odd_cycle(7), ufl.generators.projective_plane(3, noise=0.1), ufl.generators.subsets(8, 3)],
    ids=repr,
)
def test_the_hard_generators_are_metric_with_a_gap(instance):
    assert obeys_triangle_inequality(instance.costs)
    assert ufl.solve(instance, "exact").cost > 1.01 * full_lp(instance)[0]
