"""The map: clients by demand in the colour of their site, open and closed sites, and the links in use."""

from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.breakdown import Breakdown
from pyomo_ufl.data.places import Map
from pyomo_ufl.data.result import Result
from pyomo_ufl.plotting.canvas import PALETTE, short_name

MARKERS = "s^DpX"  # by level
INK, CLOSED = "#1a1a1a", "#8c8c8c"
MOST_NAMES = 40
MOST_VECTORS = 3000  # above this, clients and links are pixels even in an SVG


def draw(figure: Any, result: Result, where: Map) -> None:
    parts, layers = result.breakdown, _unbroken(where)
    axes = _frame(figure, np.vstack(layers), where.on_earth)
    colours = _colours(layers[1], parts.opened[0])
    _draw_clients(axes, parts, layers, colours)
    for t in range(len(parts.levels)):
        if t:
            _draw_trunks(axes, parts, layers, t)
        _draw_sites(axes, parts, layers, t, colours)
    legend = figure.legend(loc="outside lower center", ncols=min(4, len(axes.get_legend_handles_labels()[0])))
    for handle in legend.legend_handles:
        handle.set_alpha(1)
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([36])
    if sum(map(len, parts.opened)) <= MOST_NAMES:
        _write_names(figure, axes, parts, layers)


def _unbroken(where: Map) -> list[Floats]:
    """Move the seam of a map that straddles the date line."""
    lon = np.concatenate([layer[:, 0] for layer in where.layers])
    if not where.on_earth or np.ptp(lon % 360) > np.ptp(lon) - 90:
        return where.layers
    return [np.column_stack([layer[:, 0] % 360, layer[:, 1]]) for layer in where.layers]


def _frame(figure: Any, points: Floats, on_earth: bool) -> Any:
    middle = (points[:, 1].min() + points[:, 1].max()) / 2
    stretch = 1 / max(np.cos(np.radians(middle)), 0.1) if on_earth else 1
    width, height = np.ptp(points, axis=0) * (1, stretch)
    shape = np.clip(height / width, 0.4, 1.4) if width else 1
    figure.set_size_inches(9 / max(shape, 1), 8.3 * min(shape, 1) + 1.2)
    axes = figure.add_subplot(xlabel="longitude" if on_earth else "x", ylabel="latitude" if on_earth else "y")
    axes.set_aspect(stretch, adjustable="datalim")
    return axes


def _colours(sites: Floats, opened: Ints) -> Any:
    """Each open site takes the colour that is in use furthest away. The last entry is for unserved clients."""
    from scipy.spatial import KDTree

    neighbours = KDTree(sites[opened]).query(sites[opened], range(1, min(len(opened), 20) + 1))[1]
    chosen = np.full(len(opened), -1)
    for k, near in enumerate(neighbours):
        taken = [*chosen[near].tolist(), *range(len(PALETTE))]
        chosen[k] = max(range(len(PALETTE)), key=lambda colour: min(taken.index(colour), len(near)))
    colours = np.full(len(sites) + 1, CLOSED)
    colours[opened] = np.array(PALETTE)[chosen]
    return colours


def _draw_clients(axes: Any, parts: Breakdown, layers: list[Floats], colours: Any) -> None:
    demand, count = parts.instance.demand, len(layers[0])
    site, client = parts.ends(0)
    crowding = np.clip(np.sqrt(200 / count), 0.1, 1)
    _lines(axes, layers[1][site], layers[0][client], colours[site], 0.9 * crowding**0.5, 0.55 * crowding**0.6, zorder=1)
    mean_area = np.clip(30_000 / count, 1.5, 45)
    area = np.clip(mean_area * demand / (demand.mean() or 1), mean_area / 6, min(80 * mean_area, 900))
    order = np.argsort(-demand, kind="stable")  # large ones underneath
    style = {"linewidths": 0, "alpha": 0.7, "zorder": 2, "rasterized": count > MOST_VECTORS}
    axes.scatter(*layers[0][order].T, area[order], colours[parts.paths[order, 0]], **style)
    label = "client and candidate site" if np.array_equal(layers[0], layers[1]) else "client"
    axes.scatter([], [], color=CLOSED, linewidths=0, label=label + ", area by demand" * bool(np.ptp(demand)))


def _draw_trunks(axes: Any, parts: Breakdown, layers: list[Floats], t: int) -> None:
    upper, lower, flow = parts.flows(t)
    widths = 0.7 * t + 2 * flow / (flow.max(initial=0) or 1)
    _lines(axes, layers[t + 1][upper], layers[t][lower], INK, widths, 0.6, zorder=3)


def _lines(axes: Any, starts: Floats, ends: Floats, colours: Any, widths: Any, alpha: float, zorder: int) -> None:
    from matplotlib.collections import LineCollection

    segments: Any = np.stack([starts, ends], axis=1)
    style = {"alpha": alpha, "zorder": zorder, "rasterized": len(starts) > MOST_VECTORS}
    axes.add_collection(LineCollection(segments, colors=colours, linewidths=widths, **style))


def _draw_sites(axes: Any, parts: Breakdown, layers: list[Floats], t: int, colours: Any) -> None:
    points, opened, marker = layers[t + 1], parts.opened[t], MARKERS[t % len(MARKERS)]
    name = f"site, level {t + 1}" if len(parts.levels) > 1 else "site"
    closed = np.delete(points, opened, axis=0)
    if len(closed) and not np.array_equal(points, layers[0]):  # or else their marks would only hide the clients
        area = np.clip(3000 / len(closed), 1.5, 22 + 14 * t)
        style = {"facecolors": "none", "edgecolors": CLOSED, "rasterized": len(closed) > MOST_VECTORS}
        axes.scatter(*closed.T, area, marker=marker, linewidths=min(0.7, area / 8), label=f"closed {name}", **style)
    area = np.clip(3000 / len(opened), 5, 60 + 70 * t)
    style = {"edgecolors": "white" if t else INK, "linewidths": min(1.1, area / 20), "marker": marker, "zorder": 4 + t}
    axes.scatter(*points[opened].T, area, INK if t else colours[opened], **style)
    axes.scatter([], [], color=INK if t else PALETTE[3], edgecolors=INK, marker=marker, label=f"open {name}")


def _write_names(figure: Any, axes: Any, parts: Breakdown, layers: list[Floats]) -> None:
    """Top level first. A name that finds no free corner is left out."""
    from matplotlib.patheffects import withStroke

    figure.draw_without_rendering()
    taken: list[Any] = []
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for t in reversed(range(len(parts.levels))):
        for i in parts.opened[t].tolist():
            for x, y in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
                sides = {"ha": "left" if x > 0 else "right", "va": "bottom" if y > 0 else "top"}
                text = axes.annotate(
                    short_name(parts.levels[t].labels[i]),
                    layers[t + 1][i],
                    (5 * x, 4 * y),
                    textcoords="offset points",
                    path_effects=halo,
                    zorder=20,
                    in_layout=False,
                    **sides,
                )
                box = text.get_window_extent()
                if axes.bbox.containsx(box.x0) and axes.bbox.containsx(box.x1) and not box.count_overlaps(taken):
                    taken.append(box)
                    break
                text.remove()
