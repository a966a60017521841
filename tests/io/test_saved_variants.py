"""Version 2 of the saved format."""

import dataclasses
import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import pyomo_ufl as ufl
from pyomo_ufl.data.view import SiteRows
from tests.files_support import command, written
from tests.results_support import NETWORKS, solved

VERSION_2 = Path(__file__).parent / "version_2"
IN_VERSION_1 = ("plain", "count", "two levels")


def plain(value):
    """Every field of a view or a result, as lists."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, ufl.Instance | ufl.MultilevelInstance):
        return plain(value.view)
    if dataclasses.is_dataclass(value) and not hasattr(value, "dense"):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "dense"):
        return value.dense().tolist()
    return list(map(plain, value)) if isinstance(value, tuple) else value


def reloaded(item, path):
    ufl.save(item, path / "saved.json")
    return ufl.load(path / "saved.json"), json.loads((path / "saved.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("name", NETWORKS)
def test_each_variant_comes_back_exactly(name, tmp_path):
    net, result = solved(name)
    for item in (net.instance, result):
        back, document = reloaded(item, tmp_path)
        assert plain(back) == plain(item)
        assert document["version"] == (1 if name in IN_VERSION_1 else 2)
    assert (back.summary(), back.flows, back.unserved) == (result.summary(), result.flows, result.unserved)
    assert plain(ufl.read(tmp_path / "saved.json")) == plain(net.instance)
    ran = command("check", tmp_path / "saved.json")
    assert (ran.code, "The prices prove" in ran.out) == (0, len(net.sites) == 1), ran.out


@pytest.mark.parametrize("name", IN_VERSION_1)
def test_version_1_has_the_keys_that_it_always_had(name, tmp_path):
    new = reloaded(solved(name)[1], tmp_path)[1]
    old = json.loads((VERSION_2.with_name("version_1") / "one_level_result.json").read_text())
    assert (new.keys(), new["instance"].keys()) == (old.keys(), old["instance"].keys())
    assert new["instance"]["levels"][0].keys() == old["instance"]["levels"][0].keys()


@pytest.mark.parametrize(
    "make",
    [
        lambda: ufl.Instance(1, [[1, 2], [3, 4]], capacity=[math.inf, 0], penalty=[math.inf, 0]),
        lambda: ufl.Instance.from_graph(nx.path_graph(5), 1, rate=0, radius=1),
        lambda: ufl.MultilevelInstance([1, 1], [[[1], [1]], [[1, 1]]], min_open=[2, None], max_open=[None, 1]),
        lambda: ufl.MultilevelInstance([1, 1], [[[1], [1]], [[1, 1]]], trunk_opening_costs=[[[math.inf, 2]]]),
        lambda: ufl.MultilevelInstance([1, 1], [[[1, 1]], [[1]]], direct_costs={2: {(0, 1): 5}}, capacity=[None, 9]),
    ],
)
def test_infinities_and_absent_parts_come_back(make, tmp_path):
    back, document = reloaded(make(), tmp_path)
    assert (plain(back), document["version"]) == (plain(make()), 2)


def test_a_radius_can_be_widened_after_loading(tmp_path):
    back, _ = reloaded(ufl.Instance.from_graph(nx.path_graph(5), 1, rate=0, radius=1), tmp_path)
    assert [ufl.solve(back.replace(radius=radius)).cost for radius in (1, 2)] == [2, 1]


def test_rows_on_the_sites_come_back_and_are_checked(tmp_path):
    view = ufl.Instance(1, [[0, 5], [5, 0], [4, 4]]).view
    rows = SiteRows(np.array([[1.0, 1, 0]]), np.array([-np.inf]), np.array([1.0]))
    result = ufl.solve(ufl.Instance.of_view(dataclasses.replace(view, site_rows=rows)))
    back, document = reloaded(result, tmp_path)
    ran = command("check", tmp_path / "saved.json")
    assert (plain(back), ran.code) == (plain(result), 0), ran.out
    document["instance"]["site_rows"]["upper"] = [0]
    assert command("check", written(tmp_path / "saved.json", json.dumps(document))).code == 1


# Users hold files like those in version_2/. Never write them again: whatever changes, these tests must pass.
def test_a_version_2_result_on_one_level_opens():
    result = ufl.load(VERSION_2 / "one_level_result.json")
    assert (result.cost, result.flows, result.unserved) == (2 + 4 + 4 + 18, {("A", "p"): 4, ("B", "p"): 2}, {"q": 2})
    assert (result.instance.radius, result.instance.capacity.tolist()) == (50, [4, 4])
    assert command("check", VERSION_2 / "one_level_result.json").code == 0


def test_a_version_2_result_on_two_levels_opens():
    result = ufl.load(VERSION_2 / "two_level_result.json")
    assert (result.cost, result.assignment) == (1 + 10 + 3 + (1 + 0.5 + 2) + 4, {"p": ("D", "P"), "q": (None, "P")})
    assert command("check", VERSION_2 / "two_level_result.json").code == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"capacity": [4.0, 4.0]', '"capacity": [4.0, -4.0]', "capacity"),
        ('"capacity": [4.0, 4.0]', '"capacity": [4.0]', "capacity"),
        ('"radius": 50.0', '"radius": "far"', "radius"),
        ('["A", 0.6', '["C", 0.6', "'C', which is no facility"),
        ('["A", 0.6', '["B", 0.6', "twice"),
        ('"splits": {"p"', '"splits": {"r"', "'r', which is no client"),
    ],
)
def test_a_spoilt_file_is_refused(tmp_path, old, new, words):
    text = (VERSION_2 / "one_level_result.json").read_text()
    assert old in text
    with pytest.raises(ufl.InputError, match=f"spoilt.json.*{words}"):
        ufl.load(written(tmp_path / "spoilt.json", text.replace(old, new)))
