import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from pyomo_ufl import InfeasibleError, InputError, MultilevelInstance
from pyomo_ufl.data import limits
from tests.multilevel_support import all_solutions, awkward, in_plane

FIRST = np.array([[1.0, 2, np.inf], [4, 1, 1]])
TRUNK = np.array([[1.0, 5], [np.inf, 2]])


def keyed(matrix, rows, columns):
    return {(rows[i], columns[j]): matrix[i, j] for i, j in np.argwhere(np.isfinite(matrix))}


def test_a_client_pays_for_its_whole_path_and_a_facility_is_paid_for_once():
    instance = MultilevelInstance([[10, 20], 100], [FIRST, TRUNK], demand=[1, 2, 3])
    assert instance.cost_of([[0, 1], [0]]) == 130 + 1 * (1 + 1) + 2 * (2 + 1) + 3 * (1 + 5)
    assert instance.cost_of([[0], [0, 1]]) == np.inf


@pytest.mark.parametrize("levels", [1, 2, 3, 5])
def test_costs_agree_with_an_enumeration_of_paths(levels):
    for seed in range(10):
        instance = awkward(levels, seed)
        masks, opening, connection = all_solutions(instance)
        expected = (opening + connection).sum(axis=1)[::7]
        assert [instance.view.cost(mask) for mask in masks[::7]] == pytest.approx(expected, rel=1e-9, abs=1e-20)


def test_every_kind_of_table_chains_by_label():
    first, trunk = keyed(FIRST, "ab", "xyz"), keyed(TRUNK, "PQ", "ab")
    frames = pd.DataFrame(FIRST, list("ab"), list("xyz")), pd.DataFrame(TRUNK[:, ::-1], list("PQ"), list("ba"))
    for costs in ([first, trunk], frames, [first, frames[1]]):
        instance = MultilevelInstance([{"a": 1, "b": 2}, 3], costs)
        assert instance.facilities == (("a", "b"), ("P", "Q"))
        assert np.array_equal(instance.costs[1], TRUNK)
    matrix = sparse.csr_array(np.nan_to_num(TRUNK, posinf=0))
    assert np.array_equal(MultilevelInstance([1, 1], [FIRST, matrix]).costs[1], TRUNK)


def test_points_and_graphs_take_a_rate_for_each_hop():
    on_line = MultilevelInstance.from_points([{"a": [1], "b": [3]}, [[4]]], [[0], [2]], [1, 1], rates=[2, 0.5])
    in_graph = MultilevelInstance.from_graph(nx.path_graph(5), [{1: 1, 3: 1}, {4: 1}], clients=[0, 2], rates=[2, 0.5])
    for instance in (on_line, in_graph):
        assert [hop.tolist() for hop in instance.costs] == [[[2, 2], [6, 2]], [[1.5, 0.5]]]
    assert (on_line.facilities, in_graph.facilities) == ((("a", "b"), (0,)), ((1, 3), (4,)))


def test_replace_leaves_the_original_as_it_was():
    instance = MultilevelInstance([1, 1], [FIRST, TRUNK], must_open=[[], [1]])
    variant = instance.replace(demand=2, must_close=[[0], []])
    assert (variant.must_open, variant.must_close, instance.must_close) == (((), (1,)), ((0,), ()), ((), ()))
    assert variant.cost_of([[1], [0]]) == np.inf


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"costs": [FIRST, np.ones((2, 3))]}, r"level 2 have shape \(2, 3\)"),
        ({"costs": [FIRST, [[1, 2, 3]]]}, "level 2 have shape"),
        ({"costs": [FIRST, np.ones((0, 2))]}, "level 2 there are no facilities"),
        ({"opening_costs": [[], 1]}, "level 1 there are no facilities"),
        ({"opening_costs": [1]}, "each of the 2 level"),
        ({"opening_costs": [1, [1, 2, 3]]}, "On level 2: opening_costs has shape"),
        ({"costs": []}, "at least one level"),
        ({"costs": [FIRST, []]}, "level 2 there are no facilities"),
        ({"costs": np.ones((2, 3))}, "not one table"),
        ({"costs": {(0, 0): 1}}, "a list with an entry for each level"),
        ({"costs": [FIRST, [[1, np.nan]]]}, "On level 2.*NaN"),
        ({"costs": [FIRST, {("P", 7): 1}]}, "level 2.*names 7"),
        ({"costs": [pd.DataFrame(FIRST, list("ab")), pd.DataFrame(TRUNK, columns=list("ac"))]}, "'c'.*not on level 1"),
        ({"must_open": [[], [5]]}, "On level 2: must_open names 5"),
    ],
)
def test_bad_data_names_the_level(changes, words):
    with pytest.raises(InputError, match=words):
        MultilevelInstance(**{"opening_costs": [1, 1], "costs": [FIRST, TRUNK]} | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"costs": [FIRST, [[1, np.inf]]]}, "from client 'z' up to level 2"),
        ({"must_close": [[1], []]}, "outside must_close leads from client 'z'"),
        ({"must_close": [[], [0, 1]]}, "Every facility of level 2"),
        ({"must_open": [[0], []], "must_close": [[0], []]}, "0 of level 1 is in must_open and in must_close"),
    ],
)
def test_an_infeasible_instance_names_the_cause(changes, words):
    with pytest.raises(InfeasibleError, match=words):
        MultilevelInstance(**{"opening_costs": [1, 1], "costs": [FIRST, TRUNK], "clients": list("xyz")} | changes)


def closure_keeps_every_link(costs):
    ends = np.cumsum([0, costs[0].shape[1], *map(len, costs)])
    spans = [slice(*pair) for pair in itertools.pairwise(ends)]
    graph = np.full((ends[-1], ends[-1]), np.inf)
    for t, hop in enumerate(costs):
        graph[spans[t + 1], spans[t]] = hop
    closure = floyd_warshall(csgraph_from_dense(graph, null_value=np.inf), directed=False)
    return all((hop <= closure[spans[t + 1], spans[t]] * (1 + 1e-9)).all() for t, hop in enumerate(costs))


def test_the_metric_check_agrees_with_the_shortest_path_closure():
    verdicts = []
    for levels, seed in itertools.product([2, 3, 4], range(20)):
        instance = in_plane(levels, seed, rates=np.random.default_rng(seed).choice([1, 1, 1, 0.3, 3], levels))
        verdicts.append(closure_keeps_every_link(instance.costs))
        assert instance.is_metric() is verdicts[-1]
        assert MultilevelInstance(instance.opening_costs, instance.costs).is_metric() is verdicts[-1]
    assert 10 < sum(verdicts) < 50


def test_a_large_table_is_only_sampled(monkeypatch):
    monkeypatch.setattr(limits, "METRIC_CHECK_STEPS", 0)
    assert in_plane(2, 0).is_metric() is True
    assert MultilevelInstance([1, 1], in_plane(2, 0).costs).is_metric() is None
    assert in_plane(2, 0, rates=[1, 0.01]).is_metric() is False
