import itertools
import math
import tracemalloc

import numpy as np
import pytest

import pyomo_ufl as ufl
from tests.files_support import contents
from tests.support import published

FILES = {
    "orlib": "2 3\ncapacity 7500.\n100 20.5\n10\n15 2000\n20\n30 40\n0\n6 7\n",
    "simple": "FILE: tiny\n2 3 0\n1 1000 1 2 3000\n2 20 4 5.5 6\n",
    "pmed": "4 4 2\n1 2 5\n2 3 10\n3 4 2\n2 1 7\n",
    "two-level": "3 2 1\n1 2 3\n10 20\n50\n1 2\n3 4.5\n5 6\n7\n8\n",
    "tsplib": "NAME : tiny\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 7 1\n",
}


def test_orlib_costs_cover_the_whole_demand(read):
    instance = read(FILES["orlib"])
    assert instance.opening_costs.tolist() == [7500, 20.5]
    assert (instance.costs * instance.demand).tolist() == [[15, 30, 6], [2000, 40, 7]]


def test_simple(read):
    assert contents(read(FILES["simple"])) == contents(ufl.Instance([1000, 20], [[1, 2, 3000], [4, 5.5, 6]]))


def test_pmed_takes_the_last_length_of_an_edge(read):
    instance = read(FILES["pmed"])
    assert (instance.costs[0].tolist(), instance.max_open, instance.opening_costs.any()) == ([0, 7, 17, 19], 2, False)
    assert read(FILES["pmed"], max_open=1).max_open == 1


def test_two_level(read):
    found = contents(read(FILES["two-level"]))
    assert (found["demand"], found["opening_costs"]) == ([1, 2, 3], [[10, 20], [50]])
    assert found["costs"] == [[[1, 3, 5], [2, 4.5, 6]], [[7, 8]]]


@pytest.mark.parametrize("name", FILES)
def test_encodings_and_line_ends_change_nothing(read, name):
    clean = contents(read(FILES[name], 1, format=name))
    for encoding, line_end in itertools.product(["utf-8-sig", "utf-16", "utf-16-be"], ["\r\n", "\r", " \t\n\n"]):
        assert contents(read(FILES[name].replace("\n", line_end).encode(encoding), 1)) == clean


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_says_where_it_ends(read, name):
    text = FILES[name].rstrip()
    for cut in [k for k in range(2 * len(text) // 3, len(text)) if text[k].isspace()]:
        with pytest.raises(
            ufl.InputError, match=f"data.txt is truncated: it ends at line {len(text[:cut].splitlines())}"
        ):
            read(text[:cut], 1)


@pytest.mark.parametrize("name", FILES)
def test_a_word_or_a_number_too_many_is_located(read, name):
    lines = FILES[name].splitlines()
    with pytest.raises(ufl.InputError, match=f"data.txt, line {len(lines)}, column 1: 'x"):
        read("\n".join([*lines[:-1], "x" + lines[-1]]), 1)
    with pytest.raises(ufl.InputError, match=f"line {len(lines) + 1}, column 1: '9'"):
        read(FILES[name] + "9\n", 1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1000000000 50\n1 2\n", "1,000,000,000, above the limit"),
        ("1000000 1000000\n1 2\n", "1,000,000,000,000, above the limit"),
        ("FILE: huge\n1000000000 5 0\n1 2\n", "1,000,000,000, above the limit"),
        ("1000000000 1 5\n1 2 3\n", "1,000,000,000, above the limit"),
        ("40000000 1 5\n1 2 3\n", "cannot join 40,000,000 nodes"),
        ("5 1000000000 2\n1 2 3 4 5\n6\n", "1,000,000,000, above the limit"),
        ("DIMENSION: 1000000000\nEDGE_WEIGHT_TYPE: EUC_2D\n", "1,000,000,000, above the limit"),
        ("DIMENSION: 100000\nEDGE_WEIGHT_TYPE: EXPLICIT\n", "10,000,000,000, above the limit"),
        ("9" * 5000 + " 3 4\n1 2\n", "is no number of"),
    ],
    ids=range(9),
)
def test_a_huge_header_is_refused_before_allocating(read, content, words):
    read(FILES["simple"])  # so that imports do not count
    tracemalloc.start()
    try:
        with pytest.raises(ufl.UFLError, match=words):
            read(content, 1)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def tsplib_distance(rule, a, b):
    """The rules as TSPLIB's documentation writes them, one pair at a time."""
    squared = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2
    if rule == "EUC_2D":
        return int(math.sqrt(squared) + 0.5)
    if rule == "CEIL_2D":
        return math.ceil(math.sqrt(squared))
    if rule == "ATT":
        exact = math.sqrt(squared / 10)
        return int(exact + 0.5) + (int(exact + 0.5) < exact)
    lat_a, lon_a, lat_b, lon_b = (3.141592 * (int(x) + 5 * (x - int(x)) / 3) / 180 for x in (*a, *b))
    q1, q2, q3 = math.cos(lon_a - lon_b), math.cos(lat_a - lat_b), math.cos(lat_a + lat_b)
    return int(6378.388 * math.acos(0.5 * ((1 + q1) * q2 - (1 - q1) * q3)) + 1)


@pytest.mark.parametrize("rule", ["EUC_2D", "CEIL_2D", "ATT", "GEO"])
def test_tsplib_distance_rules(read, rule):
    rng = np.random.default_rng(0)
    points = rng.integers(-89, 90, (80, 2)) + rng.integers(0, 60, (80, 2)) / 100 * (rule == "GEO")
    rows = "".join(f"{k} {x!r} {y!r}\n" for k, (x, y) in enumerate(points.tolist(), 1))
    instance = read(f"DIMENSION: 80\nEDGE_WEIGHT_TYPE: {rule}\nNODE_COORD_SECTION\n{rows}EOF\n", 1)
    expected = [[0 if a == b else tsplib_distance(rule, a, b) for b in points.tolist()] for a in points.tolist()]
    assert instance.costs.tolist() == expected
    assert instance.facilities == instance.clients == tuple(range(1, 81))


@pytest.mark.parametrize(
    "layout",
    ["FULL_MATRIX", *map("".join, itertools.product(["UPPER_", "LOWER_"], ["", "DIAG_"], ["ROW", "COL"]))],
)
def test_tsplib_explicit_layouts(read, layout):
    matrix = np.triu(np.arange(25).reshape(5, 5), 1)
    matrix += matrix.T
    cells = [(b, a) if "COL" in layout else (a, b) for a in range(5) for b in range(5)]
    kept = [
        (i, j) for i, j in cells if "FULL" in layout or ("DIAG" in layout if i == j else (i < j) == ("UP" in layout))
    ]
    header = f"DIMENSION: 5\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n"
    assert read(header + " ".join(str(matrix[cell]) for cell in kept), 1).costs.tolist() == matrix.tolist()


def test_tsplib_needs_an_opening_cost_and_a_known_rule(read):
    with pytest.raises(ufl.InputError, match="--opening-cost"):
        read(FILES["tsplib"])
    with pytest.raises(ufl.InputError, match=r"XRAY1.*EUC_2D"):
        read(FILES["tsplib"].replace("EUC_2D", "XRAY1"), 1)


@pytest.mark.parametrize(("name", "length"), [("gr666", 423710), ("att532", 309636)])
def test_the_tour_lengths_that_tsplib_gives_for_checking(data, name, length):
    costs = ufl.read(data / "tsplib" / f"{name}.tsp", 1).costs
    nodes = np.arange(len(costs))
    assert costs[nodes, np.roll(nodes, 1)].sum() == length


def test_every_public_tsplib_file_opens(data):
    sizes = {path.stem: ufl.read(path, 1).shape[0] for path in (data / "tsplib").glob("*.tsp")}
    assert sizes and all(name.endswith(str(size)) for name, size in sizes.items())


@pytest.mark.parametrize("family", ["orlib_uncap", "m_kratica", "bilde_krarup", "galvao_raggi", "euclid", "gap_a"])
def test_a_published_solution_has_the_published_cost(data, family):
    path, value = next(iter(published(data, family).items()))
    opened = set(map(int, path.with_name(path.name + ".opt").read_text().split()[:-1]))
    assert ufl.read(path).cost_of(opened) == pytest.approx(value, abs=1e-2)


def test_tsplib_demands_are_used_and_the_vehicles_are_not(read):
    content = FILES["tsplib"].replace("EDGE_W", "CAPACITY: 9\nEDGE_W") + "DEMAND_SECTION\n3 7\n1 0\n2 5\n"
    instance = read(content + "DEPOT_SECTION\n1\n-1\nEOF\n", 1)
    assert (instance.demand.tolist(), instance.capacity) == ([0, 5, 7], None)
    assert "not used: the vehicles' CAPACITY, DEPOT_SECTION" in instance.notes[2]
    with pytest.raises(ufl.InputError, match="'-5' is no demand"):
        read(content.replace("2 5", "2 -5"), 1)
