import itertools
import json
from collections import Counter

import pytest

import pyomo_ufl as ufl
from tests.results_support import point_of, shares, solved


def features(result, path, kind, **options):
    ufl.save(result, path / "plan.geojson", **options)
    found = json.loads((path / "plan.geojson").read_text(), parse_constant=pytest.fail)["features"]
    return [(each["properties"], each["geometry"]) for each in found if each["properties"]["kind"] == kind]


@pytest.mark.parametrize(
    ("site", "client", "coordinates"),
    [
        ((10, 179), (40, -178), [[[179, 10], [180, 20]], [[-180, 20], [-178, 40]]]),
        ((40, -178), (10, 179), [[[-178, 40], [-180, 20]], [[180, 20], [179, 10]]]),
        ((10, 179), (40, 182), [[[179, 10], [180, 20]], [[-180, 20], [-178, 40]]]),
        ((40, 285), (41, 286), [[-75, 40], [-74, 41]]),
        ((0, 180), (1, -179), [[-180, 0], [-179, 1]]),
        ((0, 179), (1, -180), [[179, 0], [180, 1]]),
        ((0, -180), (1, 180), [[-180, 0], [-180, 1]]),
        ((0, -80), (1, 80), [[-80, 0], [80, 1]]),
    ],
)
def test_a_link_takes_the_short_way_and_is_cut_at_the_antimeridian(tmp_path, site, client, coordinates):
    result = ufl.solve(ufl.Instance.from_points([site], [client], 1, "haversine"))
    ((_, line),) = features(result, tmp_path, "link")
    kind = "MultiLineString" if isinstance(coordinates[0][0], list) else "LineString"
    assert line == {"type": kind, "coordinates": coordinates}


def test_a_plane_has_no_antimeridian(tmp_path):
    ((_, line),) = features(ufl.solve(ufl.Instance.from_points([(-170, 0)], [(500, 0)], 1)), tmp_path, "link")
    assert line["coordinates"] == [[-170, 0], [500, 0]]


@pytest.mark.parametrize("name", ["shortage", "direct", "everything"])
def test_links_carry_each_share_between_the_users_places(tmp_path, name):
    (net, result), flows = solved(name), Counter()
    for j, path, share in shares(net, result):
        stops = [net.clients[j], *filter(None, path)]
        flows.update(dict.fromkeys(zip(stops[1:], stops, strict=False), net.demand[j] * share))
    links = features(result, tmp_path, "link")
    assert {(link["from"], link["to"]): link["flow"] for link, _ in links} == pytest.approx(dict(flows))
    for link, line in links:
        assert line["coordinates"] == [point_of(net, link[end]).tolist() for end in ("from", "to")]
        assert link.get("direct", False) == (link["level"] > 1 and link["to"] in net.clients)
    assert [site["name"] for site, _ in features(result, tmp_path, "facility")] == list(itertools.chain(*net.sites))
    unserved = {client["name"]: client.get("unserved") for client, _ in features(result, tmp_path, "client")}
    assert {client: amount for client, amount in unserved.items() if amount} == result.unserved


def test_a_baseline_marks_sites_and_clients(tmp_path):
    result = ufl.solve(ufl.Instance.from_points([(0, 0), (9, 9)], [(1, 1)], 1))
    assert [site["change"] for site, _ in features(result, tmp_path, "facility", baseline=[1])] == ["opens", "closes"]
    ((client, _),) = features(result, tmp_path, "client", baseline=[1])
    assert (client["baseline_facility"], client["moved"]) == (1, True)
