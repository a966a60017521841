import csv
import errno
import json
import os

import pytest

import pyomo_ufl as ufl
from tests.files_support import written


@pytest.fixture(scope="module")
def result():
    places = [(48, 11), (48, 12), (10, -70)]
    labels = {"facilities": ["Süd", "Idle"], "clients": ["p", "007", "r"]}
    return ufl.solve(ufl.Instance.from_points([(48, 11), (0, 0)], places, 1e6, "haversine", demand=[1, 2, 3], **labels))


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_csv_has_a_row_for_each_client(result, tmp_path):
    ufl.save(result, tmp_path / "out.CSV")
    table = rows(tmp_path / "out.CSV")
    assert {row["client"]: row["facility"] for row in table} == result.assignment
    assert sum(float(row["cost"]) for row in table) == pytest.approx(result.connection_cost)
    assert (tmp_path / "out.CSV").read_bytes().startswith(b"\xef\xbb\xbf")


def test_no_name_becomes_a_formula(tmp_path):
    names = ["=SUM(A1)", "+1+1", "-2+3", "@cmd", "\t=1", " =1"]
    ufl.save(ufl.solve(ufl.Instance(1, [[-1] * 6], facilities=["=site"], clients=names)), tmp_path / "out.csv")
    table = rows(tmp_path / "out.csv")
    assert [row["client"] for row in table] == [f"'{name}" for name in names]
    assert {(row["facility"], row["cost"]) for row in table} == {("'=site", "-1")}


def test_geojson_has_longitude_first(result, tmp_path):
    ufl.save(result, tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    points = {f["properties"]["name"]: f for f in features if f["geometry"]["type"] == "Point"}
    assert points["r"]["geometry"]["coordinates"] == [-70, 10]
    assert (points["Süd"]["properties"]["load"], points["Idle"]["properties"]["open"]) == (6, False)
    lines = {f["properties"]["to"]: f["geometry"]["coordinates"] for f in features if f not in points.values()}
    assert lines == {"p": [[11, 48], [11, 48]], "007": [[11, 48], [12, 48]], "r": [[11, 48], [-70, 10]]}


@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.geojson", "out.svg"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(result, tmp_path, monkeypatch, name, failure):
    def fail(descriptor):
        raise failure

    path = written(tmp_path / name, "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ufl.InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        result.plot(path) if name.endswith("svg") else ufl.save(result, path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_writing_over_a_file_keeps_its_mode_and_its_links(result, tmp_path):
    path, link = written(tmp_path / "out.csv", "old"), tmp_path / "link.csv"
    path.chmod(0o600)
    link.symlink_to(path)
    ufl.save(result, link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, len(rows(path))) == (True, 0o600, 3)


@pytest.mark.parametrize(("name", "words"), [("out.xls", ".csv, .json, .geojson"), ("no/out.csv", "no folder")])
def test_a_target_that_cannot_be_written(result, tmp_path, name, words):
    with pytest.raises(ufl.InputError, match=words):
        ufl.save(result, tmp_path / name)
