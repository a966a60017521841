"""The map to zoom, in headless Chromium."""

import io

import numpy as np
from matplotlib import image
from matplotlib.colors import to_rgb

import pyomo_ufl as ufl
from pyomo_ufl.plotting.scene import CLOSES, OPENS
from tests.results_support import ODD_NAMES, solved, with_odd_names

ON_SCREEN = """([layer, k]) => {
    const named = name => Bokeh.documents[0].get_model_by_name(name)
    const {frame, el} = Bokeh.index.query_one(view => view.model == named("map"))
    const {x, y} = named(layer).data_source.data, box = el.getBoundingClientRect()
    return [box.x + frame.x_scale.compute(x[k]), box.y + frame.y_scale.compute(y[k])]
}"""


def on_screen(page, layer, k):
    return np.array(page.evaluate(ON_SCREEN, [layer, k]))


def tooltip(page, layer, k, heading):
    """{line: text} of the tooltip that has this heading."""
    page.mouse.move(*on_screen(page, layer, k))
    tip = page.locator(".bk-tooltip-content").filter(has_text=f"{heading}:")
    tip.wait_for()
    labels, values = (tip.locator(f".bk-tooltip-row-{part}").all_text_contents() for part in ("label", "value"))
    page.mouse.move(0, 0)
    tip.wait_for(state="hidden")
    return {label.strip(": "): value.strip() for label, value in zip(labels, values, strict=True)}


def pixels(page, colour):
    """How many pixels of the map, beside the legend, have this colour."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    picture = image.imread(io.BytesIO(page.screenshot(clip={"x": 220, "y": 0, "width": 700, "height": 770})))
    return int((np.abs(picture[..., :3] - to_rgb(colour)).max(axis=2) < 0.02).sum())


def eventually(page, holds):
    """Bokeh paints some time after a change."""
    return any(holds() or page.wait_for_timeout(100) for _ in range(300))


def test_the_plan_shows_without_a_network_and_layers_switch(opened, tmp_path):
    sites = {"New": (45, 5), "Old": (45.5, 6)}
    result = ufl.solve(ufl.Instance.from_points(sites, {"p": (44, 4), "q": (46, 5)}, 999, "haversine", demand=[2, 3]))
    result.plot(tmp_path / "map.html", baseline=["Old"])
    page = (seen := opened(tmp_path / "map.html")).page
    assert pixels(page, OPENS) > 30 and pixels(page, CLOSES) > 30
    assert tooltip(page, "clients", 1, "Client") == {
        **{"Client": "q", "Demand": "3", "Served by": "New"},
        **{"Distance": "111.2", "Cost": "333.59", "In the baseline": "Old"},
    }
    assert tooltip(page, "open sites", 0, "Site")["Load"] == "5"
    page.get_by_text("sites that open", exact=True).click()
    assert eventually(page, lambda: pixels(page, OPENS) == 0)
    assert (seen.requests, seen.faults) == ([], [])
    page.get_by_role("combobox").select_option("OpenStreetMap")
    assert eventually(page, lambda: seen.requests)
    assert pixels(page, CLOSES) > 30 and not seen.faults


def test_a_street_map_lies_under_the_plan(opened, tmp_path):
    image.imsave(tmp_path / "tile.png", np.zeros((256, 256, 3)))
    ufl.solve(ufl.Instance.from_points([(48.1, 11.5)], [(48.2, 11.6)], 1, "haversine")).plot(tmp_path / "map.html")
    page = (seen := opened(tmp_path / "map.html", tmp_path / "tile.png")).page
    page.get_by_role("combobox").select_option("CARTO")
    assert eventually(page, lambda: pixels(page, "#666666") > 100_000)
    zoom, column, row = map(int, seen.requests[0].removesuffix(".png").split("/")[-3:])
    lon, lat = 360 * column / 2**zoom - 180, np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * row / 2**zoom))))
    assert abs(lon - 11.5) < 0.5 and abs(lat - 48.1) < 0.5
    assert tooltip(page, "clients", 0, "Client")["Client"] == "0"


def test_names_stay_text(opened, tmp_path):
    with_odd_names().plot(tmp_path / "map.html")
    page = (seen := opened(tmp_path / "map.html")).page
    for k, name in enumerate(ODD_NAMES):
        assert tooltip(page, "clients", k, "Client")["Client"] == name
        assert page.get_by_role("cell").filter(has_text=name).count() == 1
    assert (seen.requests, seen.faults, page.locator("img").count()) == ([], [], 0)


def test_twenty_thousand_clients_can_be_zoomed_and_pointed_at(opened, tmp_path):
    points = np.random.default_rng(0).uniform(40, 50, (20_000, 2))
    result = ufl.solve(ufl.Instance.from_points(points[:12], points, 1, "haversine"))
    result.plot(tmp_path / "map.html")
    page = (seen := opened(tmp_path / "map.html")).page
    assert (tmp_path / "map.html").stat().st_size < 6e6 and page.locator("*").count() < 1000

    def spread():
        return np.linalg.norm(on_screen(page, "clients", 100) - on_screen(page, "clients", 101))

    before = spread()
    page.mouse.move(*on_screen(page, "clients", 100))
    page.mouse.wheel(0, -2000)
    assert eventually(page, lambda: spread() > 5 * before)
    shown = tooltip(page, "clients", 100, "Client")
    assert (shown["Client"], shown["Served by"], seen.faults) == ("100", str(result.assignment[100]), [])


def test_each_kind_of_link_and_site_is_a_layer(tmp_path):
    net, result = solved("everything")
    layout = result.plot(tmp_path / "map.html")

    def column(layer, name):
        return list(layout.select_one({"name": layer}).data_source.data[name])

    assert column("clients not fully served", "Client") == list(result.unserved)
    assert len(column("direct shipments", "x0")) == len(result.direct_flows[2])
    assert len(column("trunks", "x0")) == len(result.flows[1])
    for t, sites in enumerate(net.sites, 1):
        assert sorted(column(f"open sites, level {t}", "Site") + column(f"closed sites, level {t}", "Site")) == sites
