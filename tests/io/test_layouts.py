"""Analysts' tables that a reader can get right without asking. All the data is made up."""

import math

import numpy as np
import pytest

from tests.files_support import answer, cheapest, command, table_of, written

RNG = np.random.default_rng(1)
SITES, CLIENTS = ["Alder", "Birch", "Cedar", "Damson"], ["Pike", "Quail", "Rook", "Stoat", "Tern", "Vole"]
COSTS, OPENING, DEMAND = RNG.uniform(4, 60, (4, 6)).round(1), [31, 18, 44, 27], [12, 70, 35, 8, 51, 23]
BODY = [[site, *row] for site, row in zip(SITES, COSTS, strict=True)]
PLACES = "name,lat,lon\nPike,48.125,9.375\nQuail,48.625,9.875\nRook,49.125,8.625\n"


def silent(found):
    assert found.instance and not found.said, found.said
    return found.instance


def matrix(corner="Depot", below=(), **beside):
    rows = zip([[corner, *CLIENTS], *BODY], *([title, *cells] for title, cells in beside.items()), strict=True)
    return table_of([*(row + list(more) for row, *more in rows), *below])


@pytest.mark.parametrize("corner", ["", "Freight cost ($/pallet)", "Distance (km)", "km", "Drive minutes", "From / To"])
@pytest.mark.parametrize("index", [None, "", "Unnamed: 0", "OBJECTID"])
def test_a_corner_title_and_an_index_are_no_places(reading, corner, index):
    rows = [[corner, *CLIENTS], *BODY]
    if index is not None:
        rows = [[k or index, *row] for k, row in enumerate(rows)]
    instance = silent(reading(table_of(rows)))
    assert (instance.facilities, instance.clients) == (tuple(SITES), tuple(CLIENTS))
    assert instance.costs.tolist() == COSTS.tolist()


@pytest.mark.parametrize(
    ("opening", "capacity", "demand"),
    [
        ("Fixed cost", "Capacity (units)", "Annual demand"),
        ("Fixed_Cost_Annual", "Max capacity", "Demand_Cases"),
        ("Cost to open", "Supply", "Est. demand (t)"),
    ],
)
def test_margins_and_remarks_are_no_places(reading, opening, capacity, demand):
    beside = {capacity: [500] * 4, opening: OPENING, "Remarks": ["leased", "", "see the 2023 plan", ""]}
    instance = silent(reading(matrix(below=[[demand, *DEMAND, "", "", ""]], **beside), "--use-capacities"))
    assert (instance.costs.tolist(), instance.capacity.tolist()) == (COSTS.tolist(), [500] * 4)
    assert (instance.opening_costs.tolist(), instance.demand.tolist()) == (OPENING, DEMAND)


@pytest.mark.parametrize(
    "names", [["Cost to Pike", "Cost to Rook"], ["Tractor Supply", "Long"], ["Demand 1", "Demand 2"]]
)
def test_places_may_have_the_words_of_roles(reading, names):
    found = reading(table_of([["Depot", *names, "Tern"], ["Alder", 1, 2, 3], ["Birch", 6, 5, 4]]), "--rows sites")
    assert found.instance.clients == (*names, "Tern")


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("costs", [COSTS, COSTS.round()], ids=["decimals", "whole"])
def test_a_header_that_counts_is_no_client(reading, first, costs):
    assert silent(reading(table_of([range(first, first + 4), *costs.T]), "--rows clients")).shape == (4, 6)
    counted = [[0, *range(first, first + 6)], *([k, *row] for k, row in enumerate(costs, first))]
    assert silent(reading(table_of(counted), "--rows sites")).costs.tolist() == costs.tolist()


@pytest.mark.parametrize("name", ["Open", "Status", "Note", "Code", "Rent", "Cost Plus", "Lange", "Hub"])
def test_a_name_among_the_places_is_a_place_if_its_numbers_are_costs(reading, name):
    across, down = ["Pike", name, "Rook", "Tern"], ["Alder", name, "Cedar"]
    content = table_of(
        [["Customer", *across], *([label, *row] for label, row in zip(down, COSTS[:3, :4].round(), strict=True))]
    )
    instance = reading(content).instance
    assert (instance.facilities, instance.clients) == (tuple(across), tuple(down))


def test_distances_along_a_line_count_too(reading):
    line = abs(np.subtract.outer(range(5), range(5)))
    assert reading(table_of(line), "--rows sites").instance.costs.tolist() == line.tolist()


def test_a_header_without_a_column_of_names(reading):
    content = table_of([[f"V{k}" for k in range(1, 7)], *COSTS.round()])
    assert silent(reading(content, "--rows sites")).costs.tolist() == COSTS.round().tolist()


def test_stores_that_face_depots_are_clients(reading):
    assert silent(reading(",Store 1,Store 2,Store 3\nHull DC,1,2,3\nYork DC,6,5,4\n")).shape == (2, 3)


@pytest.mark.parametrize("mark", ["NA", "NaN", "nan", "NULL", "#N/A"])
@pytest.mark.parametrize(
    "layout", ["site,p,q\nA,{0},2\nB,3,{0}\n", "site,client,cost\nA,p,{0}\nA,q,2\nB,p,3\nB,q,{0}\n"]
)
def test_a_routing_engines_mark_forbids_the_link_and_is_counted(reading, mark, layout):
    instance = silent(reading(layout.format(mark)))
    assert instance.costs.tolist() == [[math.inf, 2], [3, math.inf]]
    assert "2 of 4 links are forbidden: 2 marked as having no route." in instance.notes


def test_headers_with_extra_words(reading):
    instance = silent(reading("name,x,y,Demand_Cases,Fixed_Cost_Annual\nPike,0,0,5,900\nRook,3,4,6,800\n"))
    assert (instance.demand.tolist(), instance.opening_costs.tolist()) == ([5, 6], [900, 800])


@pytest.mark.parametrize(
    "cell",
    [
        "POINT ({lon} {lat})",
        "Point Z({lon} {lat} 310)",
        "SRID=4326;POINT({lon} {lat})",
        "({lat}, {lon})",
        "{lat},{lon}",
    ],
)
def test_a_point_in_one_cell(reading, cell):
    rows = [line.split(",") for line in PLACES.splitlines()[1:]]
    content = table_of([["name", "where"], *([name, cell.format(lat=lat, lon=lon)] for name, lat, lon in rows)])
    assert silent(reading(content)).costs.tolist() == reading(PLACES).instance.costs.tolist()


@pytest.mark.parametrize("main", [PLACES, "site,Pike,Quail,Rook\nAlder,1,2,3\nBirch,6,5,4\n"], ids=["points", "costs"])
@pytest.mark.parametrize(
    ("clients", "flags"),
    [
        ("name,demand\nRook,7\nPike,3\nQuail,5\n", ""),
        ("customer,product,quantity\nPike,tea,1\nQuail,tea,5\nPike,jam,2\nRook,jam,7\n", ""),
        ("name,tea,jam\nPike,1,2\nQuail,5,\nRook,0,7\n", "--column demand=tea+jam"),
        ("3\n5\n7\n", ""),
    ],
)
def test_demand_in_a_second_table(reading, main, clients, flags):
    instance = silent(reading(main, flags, clients=clients))
    assert dict(zip(instance.clients, instance.demand, strict=True)) == {"Pike": 3, "Quail": 5, "Rook": 7}


def test_a_second_table_may_use_the_ids(reading):
    found = reading("id,name,x,y\n7,Pike,0,0\n9,Rook,3,4\n", clients="customer_id,demand\n9,2\n7,1\n")
    assert (silent(found).clients, found.instance.demand.tolist()) == (("7", "9"), [1, 2])


@pytest.mark.parametrize(
    "listed",
    [
        "31,18,44,27,\n",
        "31\n18\n44\n27\n",
        "31 18 44 27\n",
        "[31, 18, 44, 27]\n",
        "Depot study\nMade up\n31\n18\n44\n27\n",
        "f\n31\n18\n44\n27\n",
        ",0\n0,31\n1,18\n2,44\n3,27\n",
    ],
)
@pytest.mark.parametrize("main", [matrix(), table_of([*row, ""] for row in COSTS)], ids=["names", "bare"])
def test_a_bare_list_of_opening_costs_goes_by_position(reading, main, listed):
    instance = silent(reading(main, "--rows sites", sites=listed))
    assert (instance.opening_costs.tolist(), instance.costs.tolist()) == (OPENING, COSTS.tolist())


def test_a_bare_list_of_another_length(reading):
    assert "one entry for each of the 4 sites" in reading(matrix(), sites="31,18,44\n").said


@pytest.mark.parametrize(
    ("content", "flags", "tables"),
    [
        (matrix(), ["--must-open", "Cedar", "--must-close", "Birch"], {}),
        (matrix(must_open=["", "no", "yes", ""], must_close=[0, 1, 0, 0]), [], {}),
        (matrix(), [], {"sites": "site,Must open,Must close\nDamson,0,0\nCedar,1,0\nBirch,0,x\nAlder,0,0\n"}),
        (matrix(must_open=[0, 1, 1, 0]), ["--must-close", "Birch"], {}),
    ],
    ids=["flags", "margins", "second table", "a flag overrules the file"],
)
def test_decided_sites_bind_the_plan(tmp_path, content, flags, tables):
    more = [f"--{side}={written(tmp_path / 'side.csv', table)}" for side, table in tables.items()]
    plan = answer("solve", written(tmp_path / "costs.csv", content), "--max-open", 2, *flags, *more)
    assert "Cedar" in plan["open"] and "Birch" not in plan["open"]
    assert plan["cost"] == pytest.approx(min(np.minimum(COSTS[2], COSTS[k]).sum() for k in (0, 3)))


@pytest.mark.parametrize(
    ("header", "site", "client", "flags"),
    [
        ("kind", "site", "client", ""),
        ("type", "warehouse", "customer", "--column kind=type"),
        ("type", "red", "blue", "--column kind=type --site-kind red"),
        ("is_depot", "1", "0", "--column kind=is_depot"),
    ],
)
def test_a_column_of_kinds_parts_the_sites_from_the_clients(reading, header, site, client, flags):
    content = f"name,{header},x,y,demand,fixed cost\nAlder,{site},0,0,,9\nPike,{client},3,4,2,\nRook,{client},6,8,5,\n"
    instance = silent(reading(content, flags))
    assert (instance.facilities, instance.costs.tolist(), instance.demand.tolist()) == (("Alder",), [[5, 10]], [2, 5])


def test_the_command_solves_a_matrix_with_everything_round_it(tmp_path):
    content = matrix("Freight ($)", [["Annual demand", *DEMAND, "", ""]], Fixed_Cost=OPENING, Notes=["old", "", "", ""])
    path = written(tmp_path / "costs.csv", content)
    assert answer("solve", path)["cost"] == pytest.approx(cheapest(OPENING, COSTS * DEMAND))
    assert "Sites: 'Alder', 'Birch', 'Cedar' and 1 more. Clients: 'Pike'" in " ".join(
        command("solve", path).out.split()
    )
