import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection, PathCollection

import pyomo_ufl as ufl
from pyomo_ufl.plotting import plot_sweep

RNG = np.random.default_rng(0)
SITES, CLIENTS, DEMAND = RNG.random((9, 2)), RNG.random((50, 2)), RNG.uniform(1, 3, 50)


def marks(figure):
    """The area of the mark at each point."""
    dots = [part for part in figure.axes[0].collections if isinstance(part, PathCollection)]
    return {
        tuple(point): area
        for part in dots
        for point, area in zip(part.get_offsets(), np.resize(part.get_sizes(), len(part.get_offsets())), strict=True)
    }


def lines(figure):
    parts = [part for part in figure.axes[0].collections if isinstance(part, LineCollection)]
    return {tuple(segment.ravel()) for part in parts for segment in part.get_segments()}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_map_shows_demand_sites_and_links(tmp_path):
    result = ufl.solve(ufl.Instance.from_points(SITES, CLIENTS, 3, demand=DEMAND))
    figure = result.plot(tmp_path / "map.png")
    assert lines(figure) == {(*SITES[i], *CLIENTS[j]) for j, i in result.assignment.items()}
    areas = marks(figure)
    assert areas.keys() == set(map(tuple, [*SITES, *CLIENTS]))
    assert np.ptp([areas[tuple(point)] for point in CLIENTS] / DEMAND) < 1e-9
    assert legend(figure) == ["client, area by demand", "closed site", "open site"]
    assert pyplot.imread(tmp_path / "map.png").std() > 0.02


def test_a_map_shows_each_level(tmp_path):
    depots, plants = SITES[:6], SITES[6:]
    result = ufl.solve(ufl.MultilevelInstance.from_points([depots, plants], CLIENTS, [1, 9]))
    figure = result.plot(tmp_path / "map.svg")
    assert lines(figure) == {
        line
        for j, (i, u) in result.assignment.items()
        for line in ((*depots[i], *CLIENTS[j]), (*plants[u], *depots[i]))
    }
    assert {"open site, level 1", "open site, level 2", "closed site, level 2"} <= set(legend(figure))


def test_east_is_to_the_right_across_the_date_line(tmp_path):
    result = ufl.solve(ufl.Instance.from_points([(-17, 179)], [(-18, -179)], 1, "haversine"))
    assert lines(result.plot(tmp_path / "map.png")) == {(179, -17, 181, -18)}


def test_an_svg_of_many_clients_stays_small(tmp_path):
    ufl.solve(ufl.Instance.from_points(SITES, RNG.random((4000, 2)), 1)).plot(tmp_path / "map.svg")
    assert len(list(ElementTree.parse(tmp_path / "map.svg").iter())) < 1000


def test_without_coordinates_each_site_has_its_load_and_cost(tmp_path):
    result = ufl.solve(ufl.Instance([10, 20], [[1, 50], [50, 3]], demand=[4, 6], facilities=["A", "B"]))
    loads, costs = result.plot(tmp_path / "chart.pdf").axes
    assert [label.get_text() for label in loads.get_yticklabels()] == ["B", "A"]
    assert [bar.get_width() for bar in loads.patches] == [6, 4]
    assert [(bar.get_x(), bar.get_width()) for bar in costs.patches] == [(0, 20), (0, 10), (20, 18), (10, 4)]


@pytest.mark.parametrize("has_map", [True, False])
def test_no_name_becomes_mathematics_even_when_the_user_draws_the_figure(has_map):
    name = r"$\nonsense{$ <b>&"
    on_map = ufl.Instance.from_points([(0, 0)], [(0, 0)], 1, facilities=[name])
    figure = ufl.solve(on_map if has_map else ufl.Instance(1, [[1]], facilities=[name])).plot()
    figure.savefig(io.BytesIO(), format="svg")
    pyplot.close(figure)
    assert name in [text.get_text() for text in (*figure.axes[0].texts, *figure.axes[0].get_yticklabels())]


def test_a_cost_curve_runs_from_left_to_right(tmp_path):
    results = [ufl.solve(ufl.Instance(opening, [[0, 4], [4, 0]])) for opening in (9, 1)]
    costs, counts = plot_sweep("opening cost", [9, 1], results, tmp_path / "curve.png").axes
    assert costs.lines[0].get_xydata().tolist() == [[1, 2], [9, 13]]
    assert counts.lines[0].get_xydata().tolist() == [[1, 2], [9, 1]]
