"""Today's sites in the files that people have them in."""

import geopandas
import openpyxl
import pytest

import pyomo_ufl as ufl
from tests.files_support import written

SITES = ["New York", "Köln", "Paris, TX", "007", "Store"]


@pytest.fixture(scope="module")
def result():
    return ufl.solve(ufl.Instance(1, [[1]] * 5, facilities=SITES))


@pytest.mark.parametrize(
    ("content", "sites"),
    [
        ("New York\nKöln\n", ["New York", "Köln"]),
        ("New York", ["New York"]),
        ("Paris, TX\n", ["Paris, TX"]),
        ("Paris, TX\nNew York\n", ["New York", "Paris, TX"]),
        ("Store\n007\n", ["007", "Store"]),
        ("Köln, New York\n", ["New York", "Köln"]),
        ("Existing sites\nNew York\n\nKöln\n", ["New York", "Köln"]),
        ("site\r\nKöln\r\n".encode("utf-8-sig"), ["Köln"]),
        ("name\tarea\r\nKöln\t5\r\n".encode("utf-16"), ["Köln"]),
        ("Nr;Standort;Fläche\r\n1;Köln;2,5\r\n2;007;3\r\n".encode("cp1252"), ["Köln", "007"]),
        ('name,open\nKöln,no\n"Paris, TX",YES\n007,\n', ["Paris, TX"]),
        ("site,status\nKöln,closed\n007,open\n", ["007"]),
        ("client,facility,demand\nKöln,007,1\nNew York,007,2\n", ["007"]),
    ],
)
def test_a_list_or_a_table(result, tmp_path, content, sites):
    assert list(result.compare(written(tmp_path / "today.csv", content)).baseline.open) == sites


def test_a_mark_that_is_neither_yes_nor_no_is_warned_of(result, tmp_path):
    with pytest.warns(ufl.UFLWarning, match="'status' has 'sold'"):
        result.compare(written(tmp_path / "today.csv", "site,status\nKöln,sold\n007,open\n"))


def test_a_sheet_of_a_workbook(result, tmp_path):
    book = openpyxl.Workbook()
    for row in (["site"], ["Köln"]):
        book.active.append(row)
    book.create_sheet("Plan B").append(["Store"])
    book.save(tmp_path / "today.xlsx")
    assert result.compare(f"{tmp_path}/today.xlsx#Plan B").baseline.open == ("Store",)


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx", "plan.xlsx#Sites"])
@pytest.mark.parametrize("levels", [1, 2])
def test_what_save_wrote_is_a_baseline(tmp_path, name, levels):
    costs = [[1, 9], [9, 1], [9, 9]]
    instance = ufl.Instance(1, costs) if levels == 1 else ufl.MultilevelInstance([1, 1], [costs, [[9] * 3, [1] * 3]])
    ufl.save(old := ufl.solve(instance), tmp_path / name.partition("#")[0])
    new = ufl.solve(instance.replace(opening_costs=99 if levels == 1 else [99, 99]))
    assert new.compare(tmp_path / name).baseline.open == old.open != new.open


def test_a_name_on_two_levels_needs_its_level(tmp_path):
    result = ufl.solve(ufl.MultilevelInstance([1, 1], [[[1], [1]], [[1, 1]]], facilities=[["A", "B"], ["A"]]))
    assert result.compare(written(tmp_path / "a.csv", "site,level\nB,1\nA,2\n")).baseline.open == (("B",), ("A",))
    with pytest.raises(ufl.InputError, match="several levels"):
        result.compare(written(tmp_path / "a.csv", "B\nA\n"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Koln\nNew York\n", "'Koln', which is no site. Did you mean 'Köln'"),
        ("site\nKöln\nOslo\nRome\n", "'Oslo', 'Rome', which is no site"),
        ("site\n", "names no site"),
        ("", "empty|names no site"),
    ],
)
def test_a_bad_list_is_refused(result, tmp_path, content, words):
    with pytest.raises(ufl.InputError, match=words):
        result.compare(written(tmp_path / "today.txt", content))


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        (lambda: ["Oslo"], "'Oslo', which is no facility"),
        (lambda: "absent.txt", "Cannot read absent.txt"),
        (lambda: 7, "collection of facility labels"),
        (lambda: None, "collection of facility labels"),
        (lambda: ufl.solve(ufl.Instance({"Oslo": 1}, [[1]])), "'Oslo', which is no facility"),
        (lambda: ufl.solve(ufl.MultilevelInstance([1, 1], [[[1]], [[1]]])), "another number of levels"),
    ],
)
def test_a_bad_baseline_in_python_is_refused(result, baseline, words):
    with pytest.raises(ufl.InputError, match=words):
        result.compare(baseline())


@pytest.mark.parametrize("name", ["today.geojson", "today.shp", "today.gpkg", "today.parquet"])
def test_a_map_layer(result, tmp_path, name):
    columns = {"NAME_2": ["Köln", "Store", "007"], "existing": [True, False, True]}
    layer = geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy([1, 2, 3], [4, 5, 6]), crs=4326)
    (layer.to_parquet if name.endswith("parquet") else layer.to_file)(tmp_path / name)
    assert result.compare(tmp_path / name).baseline.open == ("Köln", "007")


@pytest.mark.parametrize("name", ["plan.csv", "plan.geojson"])
@pytest.mark.parametrize("levels", [1, 2])
def test_a_written_plan_whose_names_look_like_formulas(tmp_path, name, levels):
    places, names = [(50, 8), (50, 9), (55, 20)], ["=1+1", "@home", "+44"]
    instance = ufl.MultilevelInstance.from_points(
        [places] * levels, places[::2], [1] * levels, "haversine", facilities=[names] * levels
    )
    ufl.save(plan := ufl.solve(instance), tmp_path / name)
    assert plan.compare(tmp_path / name).baseline.open == (("=1+1", "+44"),) * levels
