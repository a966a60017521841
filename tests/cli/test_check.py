import json

import numpy as np
import pytest

import pyomo_ufl as ufl
from tests.capacities_support import case_of, proven_by
from tests.files_support import TOWNS, command, written
from tests.results_support import solved

# The LP gives 4.5, and the optimum is 5: two of the three sites, and 1 for each client.
TRIANGLE = ufl.Instance(1, [[1, 1, 3], [3, 1, 1], [1, 3, 1]])


def checked(result, path, change=None):
    ufl.save(result, path)
    document = json.loads(path.read_text())
    if change:
        change(document)
    return command("check", written(path, json.dumps(document)))


@pytest.fixture(scope="module")
def result():
    return ufl.solve(TRIANGLE)


def test_the_bound_is_recomputed_from_the_prices(result, tmp_path):
    ran, v = checked(result, tmp_path / "plan.json"), result.prices
    bound = v.sum() + np.minimum(0, 1 - np.maximum(0, v - TRIANGLE.costs).sum(axis=1)).sum()
    assert (ran.code, "WRONG" in ran.out) == (0, False)
    assert float(ran.out.partition("lower bound of ")[2].partition(",")[0]) == pytest.approx(bound, rel=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved.update(cost=4.9),
        lambda saved: saved.update(opening_cost=1, connection_cost=4),
        lambda saved: saved.update(status="optimal"),
        lambda saved: saved.update(gap=0.01),
        lambda saved: saved.update(lower_bound=5, gap=0, status="optimal"),
        lambda saved: saved.update(prices=[0, 0, 0]),
        lambda saved: saved["open"].pop(),
        lambda saved: saved["assignment"].pop("0"),
        lambda saved: saved["assignment"].update(dict.fromkeys("012", saved["open"][0])),
        lambda saved: saved["by_facility"][0].update(load=9),
        lambda saved: saved["instance"].update(demand=[1, 1, 2]),
        lambda saved: saved["instance"].update(max_open=1),
    ],
)
def test_a_tampered_result_is_caught(result, tmp_path, change):
    ran = checked(result, tmp_path / "plan.json", change)
    assert (ran.code, "WRONG" in ran.out) == (1, True)


def test_a_bound_that_only_branching_proved_is_called_unproven(tmp_path):
    ran = checked(ufl.solve(TRIANGLE, "exact"), tmp_path / "plan.json")
    assert (ran.code, "unproven  The higher bound" in ran.out) == (0, True)


def test_several_levels(tmp_path):
    result, path = ufl.solve(ufl.MultilevelInstance([1, 1], [[[1], [2]], [[1, 1]]])), tmp_path / "plan.json"
    assert checked(result, path).code == 0
    assert checked(result, path, lambda saved: saved["assignment"].update({"0": [1, 0]})).code == 1
    assert checked(result, path, lambda saved: saved["assignment"].update({"0": [0]})).code == 2


def test_printed_json_is_checked_against_the_data_file(tmp_path):
    path = written(tmp_path / "plan.json", command("solve", TOWNS, "--max-open", 3, "--json").out)
    assert command("check", path, TOWNS, "--max-open", 3).code == 0
    assert command("check", path, TOWNS).code == 1
    assert command("check", path, TOWNS, "--max-open", 3, "--rate", 2).code == 1
    assert command("check", path).code == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda saved: saved["splits"].update(p=[["A", 0.9], ["B", 0.1]]), "'A' carries more than its capacity"),
        (lambda saved: saved["splits"].update(p=[["A", 0.5], ["B", 0.4]]), "'p' is not served in full"),
        (lambda saved: saved["splits"].update(p=[["A", 1.5], ["B", -0.5]]), "'p' is not served in full"),
        (lambda saved: saved["assignment"].update(p=None), "none of its shares"),
        (lambda saved: saved["assignment"].update(q="B"), "'q' is not served in full"),
        (lambda saved: saved["unserved"].clear(), "under unserved"),
        (lambda saved: saved["instance"].update(single_source=True), "despite single_source"),
        (lambda saved: saved["instance"].update(penalty=[9, 8]), "connection cost is 24"),
        (lambda saved: saved.update(prices=[1e15, 1e15]), "do not prove"),
    ],
)
def test_a_tampered_result_with_capacities_is_caught(tmp_path, change, words):
    costs = {("A", "p"): 1, ("B", "p"): 2, ("B", "q"): 99}
    instance = ufl.Instance(1, costs, demand={"p": 6, "q": 2}, capacity=4, penalty=9, radius=50)
    ran = checked(ufl.solve(instance), tmp_path / "plan.json", change)
    assert (ran.code, words in ran.out) == (1, True), ran.out


@pytest.mark.parametrize("name", ["capacity", "whole clients"])
def test_the_bound_with_capacities_is_recomputed_from_the_prices(name, tmp_path):
    _, result = solved(name)
    proven = float(checked(result, tmp_path / "plan.json").out.partition("lower bound of ")[2].partition(",")[0])
    assert result.lower_bound * (1 - 1e-9) <= proven <= proven_by(case_of(result.instance), result.prices) * (1 + 1e-9)
