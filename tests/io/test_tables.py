import math

import numpy as np
import pytest

import pyomo_ufl as ufl
from tests.files_support import contents

INF = math.inf
SITES = "site,fixed cost\nB,20\nA,10\n"
CLIENTS = "customer,demand\nq,2\np,1\nr,3\n"
LINKS = {("A", "p"): 1, ("A", "q"): 2, ("A", "r"): INF, ("B", "p"): 4, ("B", "q"): 5, ("B", "r"): 6}
LONG = "site,client,cost\nA,p,1\nA,q,2\nA,r,\nB,p,4\nB,q,5\nB,r,6\n"


def links(instance):
    return {
        (site, client): instance.costs[i, j]
        for i, site in enumerate(instance.facilities)
        for j, client in enumerate(instance.clients)
    }


def notes(instance):
    return "\n".join(instance.notes)


@pytest.mark.parametrize(
    "costs",
    [
        LONG,
        LONG.replace("A,r,\n", ""),
        LONG + "B,r,6.0\n",
        LONG.replace("site,client", "from,to"),
        "Distance (km)\tCustomer ID\tWAREHOUSE\n1\tp\tA\n2\tq\tA\n4\tp\tB\n5\tq\tB\n6\tr\tB\n",
        ",p,q,r\nA,1,2,\nB,4,5,6\n",
        ",A,B\np,1,4\nq,2,5\nr,inf,6\n",
        '"p","q","r"\n"A",1,2,\n"B",4,5,6\n',
        ",site,p,q,r\n0,A,1,2,\n1,B,4,5,6\n",
        "p,q,r,site\n1,2,,A\n4,5,6,B\n",
    ],
)
def test_every_layout_of_costs_joins_its_sites_and_clients_by_name(read, costs):
    instance = read(costs, sites=SITES, clients=CLIENTS)
    assert links(instance) == LINKS
    assert dict(zip(instance.facilities, instance.opening_costs, strict=True)) == {"A": 10, "B": 20}
    assert dict(zip(instance.clients, instance.demand, strict=True)) == {"p": 1, "q": 2, "r": 3}
    assert "1 of 6 links are forbidden" in notes(instance)


@pytest.mark.parametrize(
    "costs",
    [
        "site,p,q,opening cost\nA,1,2,10\nB,4,5,20\ndemand,7,8,\n",
        ",A,B,demand\np,1,4,7\nq,2,5,8\nfixed cost,10,20,\n",
        "site,client,cost,demand,opening cost\nA,p,1,7,10\nA,q,2,8,\nB,p,4,7,20\nB,q,5,8,20\n",
    ],
)
def test_one_table_can_hold_everything(read, costs):
    expected = ufl.Instance([10, 20], [[1, 2], [4, 5]], demand=[7, 8], facilities=["A", "B"], clients=["p", "q"])
    assert contents(read(costs)) == contents(expected)


@pytest.mark.parametrize(
    ("corner", "options", "sites", "reason"),
    [
        ("", {}, ("p", "q"), "sites in the rows (the default; --rows clients"),
        ("", {"rows": "clients"}, ("A", "B"), "by --rows"),
        ("", {"sites": "name\nA\nB\n"}, ("A", "B"), "by the names in sites.csv"),
        ("", {"clients": "name,demand\nA,1\nB,1\n"}, ("p", "q"), "by the names in clients.csv"),
        ("Customer", {}, ("A", "B"), "by the corner"),
    ],
)
def test_a_square_matrix_is_oriented_and_says_how(read, corner, options, sites, reason):
    instance = read(f"{corner},A,B\np,1,2\nq,3,4\n", 1, **options)
    assert instance.facilities == sites
    assert instance.costs[0, 1] == (2 if sites[0] == "p" else 3)
    assert reason in notes(instance)


def test_a_matrix_without_names_needs_the_flag(read):
    with pytest.raises(ufl.InputError, match="--rows sites"):
        read("1,2,3\n4,5,6\n", 1)
    assert read("1,2,3\n4,5,6\n", 1, rows="clients").costs.tolist() == [[1, 4], [2, 5], [3, 6]]


def test_names_alone_are_no_matrix(read):
    with pytest.raises(ufl.InputError, match="none of costs"):
        read("site\nA\nB\n", 1, rows="sites")


def test_a_client_called_price_does_not_make_a_long_table(read):
    assert read("site,Reno,Price,Moab,Ely,Provo\nA,1,2,3,4,5\nB,5,4,3,2,1\n", 1).shape == (2, 5)


@pytest.mark.parametrize(
    "header",
    [
        "name,lat,lon,demand,opening cost",
        "ID,Latitude,LNG,Population,Fixed Cost",
        " City , LAT , long , pop , fixed_cost ",
        "Name,latitude (deg),Longitude,Weight,OpeningCost",
    ],
)
def test_usual_headers_give_great_circle_km(read, header):
    instance = read(f"{header}\nequator,0,0,3,10\npole,90,0,4,20\n")
    assert instance.facilities == instance.clients == ("equator", "pole")
    assert (instance.demand.tolist(), instance.opening_costs.tolist()) == ([3, 4], [10, 20])
    assert instance.costs[0, 1] == pytest.approx(6371.0088 * math.pi / 2)
    assert "great-circle distance in km" in notes(instance)


def test_points_take_sites_a_metric_and_a_rate(read):
    clients, sites = "x,y\n3,4\n6,8\n", "name,x,y,cost\nA,0,0,5\n"
    assert read(clients, sites=sites).costs.tolist() == [[5, 10]]
    assert read(sites, clients=clients, metric="manhattan", rate=2).costs.tolist() == [[14, 28]]


def test_the_summary_gives_roles_units_and_what_was_not_used(read):
    summary = ufl.solve(read("Depot,Customer,Distance (mi),Fixed cost,Note\nA,p,1,€5,new\n")).summary()
    for words in ("'Depot' as site", "'Distance (mi)' as cost in mi", "opening cost in €", "not used: 'Note'"):
        assert words in summary


@pytest.mark.parametrize(
    ("content", "named", "columns"),
    [
        ("x,y,demand,population\n0,0,1,2\n", "'demand', 'population'", {"demand": "demand"}),
        ("site,client,distance,cost\nA,p,1,2\n", "'distance', 'cost'", {"cost": "distance"}),
        ("from,to,cost\nA,p,1\n", "'from', 'to'", {"site": "from", "client": "to"}),
        ("x,y,lat,lon\n1,2,3,4\n", "'lat', 'lon', 'x', 'y'", {"lat": "lat", "lon": "lon"}),
    ],
)
def test_two_readings_stop_with_the_flag_that_settles_them(read, content, named, columns):
    with pytest.raises(ufl.InputError, match=named) as caught:
        read(content, 1)
    assert str(caught.value).endswith(" ".join(f"--column {role}={name}" for role, name in columns.items()))
    assert read(content, 1, columns=columns).shape == (1, 1)


def test_a_role_can_be_left_empty(read):
    assert read("x,y,weight\n0,0,7\n", 1, columns={"demand": None}).demand.tolist() == [1]


def test_a_doubtful_number_needs_the_decimal_mark(read):
    content = "x;y;demand\n0;0;1.200\n"
    with pytest.raises(ufl.InputError, match=r"row 2, column 'demand'.*--decimal"):
        read(content, 1)
    assert [read(content, 1, decimal=mark).demand[0] for mark in ".,"] == [1.2, 1200]


def test_ids_stay_text(read):
    ids = ("060750479.01", "60750479.01", "NA", "null", "1e5", "007", "1.10", "1.1", "TRUE")
    assert read("site,client,cost\n" + "".join(f"A,{name},1\n" for name in ids), 1).clients == ids
    assert read("id,x,y\n" + "".join(f"{name},0,0\n" for name in ids), 1).clients == ids


def test_two_cities_with_one_name_stay_two(read):
    assert read("city,state,x,y\nSalem,OR,0,0\nSalem,MA,1,1\n", 1).clients == ("Salem (OR)", "Salem (MA)")
    assert len(read("city,x,y\nSalem,0,0\nSalem,0,0\nSalem (2),1,1\n", 1).clients) == 3


def test_names_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(ufl.UFLWarning, match="spell them alike"):
        instance = read("site,client,cost\nA,Ash,1\nB,ASH,2\n", 1)
    assert instance.clients == ("Ash", "ASH")
    assert "row 3, column 'client': 'ASH' is taken to be another place than 'Ash'" in notes(instance)


def test_a_place_may_be_called_total(read):
    assert read("name,x,y\nShell,1,1\nEsso,2,2\nTotal,5,7\n", 1).clients == ("Shell", "Esso", "Total")


DEPOTS, PLANTS = "name,x,y,fixed cost\nD1,3,0,1\nD2,0,4,2\n", "name,x,y,fixed cost\nP,3,4,9\n"
LEVELS = "name,level,x,y,fixed cost\nP,2,3,4,9\nD1,1,3,0,1\nD2,1,0,4,2\n"
HOPS = "site,client,cost\nD1,p,3\nD2,p,4\nP,D1,4\nP,D2,3\n"


@pytest.mark.parametrize(
    ("content", "sites"),
    [
        ("name,x,y\np,0,0\n", [DEPOTS, PLANTS]),
        ("name,x,y\np,0,0\n", LEVELS),
        (LEVELS + "p,0,0,0,\n", ()),
        (HOPS, [DEPOTS, PLANTS]),
        (HOPS, LEVELS),
        ("level,site,client,cost,fixed cost\n1,D1,p,3,1\n1,D2,p,4,2\n2,P,D1,4,9\n2,P,D2,3,9\n", ()),
    ],
)
def test_several_levels(read, content, sites):
    expected = ufl.MultilevelInstance(
        [[1, 2], [9]], [np.array([[3], [4]]), np.array([[4, 3]])], facilities=[["D1", "D2"], ["P"]], clients=["p"]
    )
    assert contents(read(content, sites=sites)) == contents(expected)


def test_each_level_takes_its_own_opening_cost_and_rate(read):
    instance = contents(read(LEVELS + "p,0,0,0,\n", [5, 6], rate=[1, 0.5]))
    assert (instance["opening_costs"], instance["costs"]) == ([[5, 5], [6]], [[[3], [4]], [[2, 1.5]]])
    with pytest.raises(ufl.InputError, match="2 levels"):
        read(LEVELS + "p,0,0,0,\n", max_open=1)
