import dataclasses
import math
import pickle

import pytest

import pyomo_ufl as ufl
from pyomo_ufl.data.base import Outline


@pytest.fixture(scope="module")
def result():
    costs, labels = [[1, 2, 50], [50, 50, 3], [9, 9, 9]], {"facilities": ["A", "B", "C"], "clients": ["p", "q", "r"]}
    return ufl.solve(ufl.Instance([10, 20, 500], costs, demand=[4, 5, 6], **labels))


@pytest.fixture(scope="module")
def two_levels():
    costs = [{("A", "p"): 1, ("B", "q"): 2}, {("P", "A"): 3, ("P", "B"): 4}]
    return ufl.solve(ufl.MultilevelInstance([{"A": 10, "B": 20}, {"P": 100}], costs, demand={"p": 5, "q": 7}))


def test_look_ups_both_ways(result, two_levels):
    assert result.assignment == {"p": "A", "q": "A", "r": "B"}
    assert [result.clients_of(site) for site in "ABC"] == [("p", "q"), ("r",), ()]
    assert (two_levels.clients_of("B"), two_levels.clients_of("P", level=2)) == (("q",), ("p", "q"))
    with pytest.raises(ufl.InputError, match="'P' is no facility of level 1"):
        two_levels.clients_of("P")


def test_each_sites_load_and_cost(result, two_levels):
    assert list(map(dataclasses.astuple, result.by_facility())) == [
        ("A", 1, 2, 9, 10, 14, 24),
        ("B", 1, 1, 6, 20, 18, 38),
    ]
    assert list(map(dataclasses.astuple, two_levels.by_facility())) == [
        ("A", 1, 1, 5, 10, 5, 15),
        ("B", 1, 1, 7, 20, 14, 34),
        ("P", 2, 2, 12, 100, 43, 143),
    ]
    assert (result.cost, two_levels.cost) == (24 + 38, 15 + 34 + 143)


def test_frames(result, two_levels):
    assert result.facility_frame().set_index("facility")["load"].to_dict() == {"A": 9, "B": 6}
    assert list(result.client_frame()) == ["client", "facility", "demand", "unit_cost", "cost"]
    assert two_levels.client_frame().to_numpy().tolist() == [["p", "A", "P", 5, 4, 20], ["q", "B", "P", 7, 6, 42]]


@pytest.mark.parametrize(
    ("cost", "bound", "gap", "status"),
    [
        (100, 90, 0.1, "feasible"),
        (-100, -110, 0.1, "feasible"),
        (1e6, 1e6 - 2, 2e-6, "feasible"),
        (1e6, 1e6 - 0.5, 5e-7, "optimal"),
        (0, 0, 0, "optimal"),
        (0, -1, math.inf, "feasible"),
    ],
)
def test_gap_and_status(result, cost, bound, gap, status):
    changed = dataclasses.replace(result, cost=cost, lower_bound=bound)
    assert (changed.gap, changed.status) == (pytest.approx(gap), status)


def test_the_summary_never_understates_a_factor_and_says_why_there_is_none(result):
    assert "at most 1.4992 times the optimum" in dataclasses.replace(result, guarantee=1.49911).summary()
    stopped = dataclasses.replace(result, guarantee=None, no_guarantee="stopped early", stopped="time limit")
    assert "none: stopped early" in stopped.summary()
    assert "2 of 3: 'A', 'B'" in stopped.summary()


def test_a_result_of_a_model_that_no_instance_describes_has_labels_but_no_figures(result, tmp_path):
    outline = dataclasses.replace(
        result, instance=Outline([("A", "B")], ("p", "q", "r"), result.instance.demand, False)
    )
    assert outline.clients_of("A") == ("p", "q")
    for use in (
        outline.by_facility,
        lambda: outline.plot(tmp_path / "a.png"),
        lambda: ufl.save(outline, tmp_path / "a.json"),
    ):
        with pytest.raises(ufl.InputError, match="No instance describes"):
            use()


def test_a_result_can_be_pickled(result):
    assert pickle.loads(pickle.dumps(result)).by_client() == result.by_client()
