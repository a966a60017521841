"""The static map: clients by demand in the colour of their site, open and closed sites, and the links in use."""

from typing import Any

import numpy as np

from pyomo_ufl.data.breakdown import UsedLinks
from pyomo_ufl.plotting import names
from pyomo_ufl.plotting.canvas import PALETTE, amount
from pyomo_ufl.plotting.scene import CLOSED, CLOSES, INK, OPENS, Scene

MARKERS = "s^DpX"  # by level
MOST_VECTORS = 3000  # above this, clients and links are pixels even in an SVG


def draw(figure: Any, scene: Scene) -> None:
    axes = _axes(figure, scene)
    _draw_clients(axes, scene)
    for links in scene.parts.links:
        _draw_links(axes, scene, links)
    areas = np.concatenate([_draw_sites(axes, scene, t) for t in range(len(scene.parts.levels))])
    _draw_changes(axes, scene, areas)
    legend = figure.legend(loc="outside lower center", ncols=min(4, len(axes.get_legend_handles_labels()[0])))
    for handle in legend.legend_handles:
        handle.set_alpha(1)
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([36])
    _draw_size_key(figure, scene)
    names.write(figure, axes, scene, areas)


def _axes(figure: Any, scene: Scene) -> Any:
    frame, on_earth = scene.frame, scene.on_earth
    points = np.vstack(scene.layers) if frame is None else np.reshape(frame, (2, 2))
    middle = (points[:, 1].min() + points[:, 1].max()) / 2
    stretch = 1 / max(np.cos(np.radians(middle)), 0.1) if on_earth else 1
    width, height = np.ptp(points, axis=0) * (1, stretch)
    shape = np.clip(height / width, 0.4, 1.4) if width else 1
    figure.set_size_inches(max(9 / max(shape, 1), 7.5), 8 * min(shape, 1) + 1.2)
    axes = figure.add_subplot(xlabel="longitude" if on_earth else "x", ylabel="latitude" if on_earth else "y")
    axes.set_aspect(stretch, adjustable="datalim" if frame is None else "box")
    if frame is not None:
        axes.set(xlim=(frame.west, frame.east), ylim=(frame.south, frame.north))
    if on_earth:
        axes.xaxis.set_major_formatter(lambda lon, _: f"{lon - 360 * (lon > 180):.10g}".replace("-", "\N{MINUS SIGN}"))
    return axes


def _draw_clients(axes: Any, scene: Scene) -> None:
    demand, points = scene.parts.view.demand, scene.layers[0]
    area, order = scene.areas(demand), np.argsort(-demand, kind="stable")  # large ones underneath
    style = {"zorder": 2, "rasterized": len(points) > MOST_VECTORS}
    served, short = order[scene.parts.is_served[scene.parts.main_rows[order]]], order[scene.is_short[order]]
    axes.scatter(*points[served].T, area[served], scene.client_colours[served], linewidths=0, alpha=0.7, **style)
    label = "client and candidate site" if np.array_equal(points, scene.layers[1]) else "client"
    axes.scatter([], [], color=CLOSED, linewidths=0, label=label + ", area by demand" * bool(np.ptp(demand)))
    if len(short):
        ring = {"facecolors": "none", "edgecolors": INK, "linewidths": 0.9 * scene.crowding**0.5}
        axes.scatter(*points[short].T, area[short], label="client not fully served", **ring, **style)


def _draw_size_key(figure: Any, scene: Scene) -> None:
    from matplotlib.lines import Line2D

    if len(demands := scene.key_demands()):
        style: dict[str, Any] = {"marker": "o", "linestyle": "", "color": CLOSED, "markeredgewidth": 0}
        sizes = np.sqrt(scene.areas(demands))
        marks = [Line2D([], [], markersize=size, **style) for size in sizes]
        room = {"labelspacing": max(0.8, sizes[-1] / 14), "handletextpad": max(0.8, sizes[-1] / 25)}
        figure.legend(marks, list(map(amount, demands)), title="demand", loc="outside right center", **room)


def _draw_links(axes: Any, scene: Scene, links: UsedLinks) -> None:
    from matplotlib.collections import LineCollection

    segments, link = scene.segments(links)
    style: dict[str, Any] = {"linewidths": 0.9 * scene.crowding**0.5, "alpha": 0.55 * scene.crowding**0.6, "zorder": 1}
    if links.below:
        widths = 0.7 * links.below + 2 * links.amount[link] / (links.amount.max(initial=0) or 1)
        style = {"colors": INK, "linewidths": widths, "alpha": 0.6, "zorder": 3}
    elif links.is_direct:
        style |= {"colors": INK, "linestyles": "dashed", "label": f"direct from level {links.level}"}
    else:
        style["colors"] = scene.colours[links.upper[link]]
    if len(link):
        axes.add_collection(LineCollection(segments, rasterized=len(link) > MOST_VECTORS, **style), autolim=False)  # type: ignore[arg-type]


def _draw_sites(axes: Any, scene: Scene, t: int) -> Any:
    """Returns the area of an open site's mark, for each site of the level."""
    points, opened, marker = scene.layers[t + 1], scene.parts.opened[t], MARKERS[t % len(MARKERS)]
    closed, name = np.delete(points, opened, axis=0), scene.site_name(t)
    if len(closed) and not np.array_equal(points, scene.layers[0]):  # or else their marks would only hide the clients
        area = np.clip(3000 / max(1, scene.shows(closed).sum()), 1.5, 22 + 14 * t)
        style = {"facecolors": "none", "edgecolors": CLOSED, "rasterized": len(closed) > MOST_VECTORS}
        axes.scatter(*closed.T, area, marker=marker, linewidths=min(0.7, area / 8), label=f"closed {name}", **style)
    area = np.clip(3000 / max(1, scene.shows(points[opened]).sum()), 5, 60 + 70 * t)
    if len(opened):
        style = {"edgecolors": "white" if t else INK, "linewidths": min(1.1, area / 20), "zorder": 4 + t}
        axes.scatter(*points[opened].T, area, INK if t else scene.colours[opened], marker=marker, **style)
        axes.scatter([], [], color=INK if t else PALETTE[3], edgecolors=INK, marker=marker, label=f"open {name}")
    return np.full(len(points), area)


def _draw_changes(axes: Any, scene: Scene, areas: Any) -> None:
    if scene.before is None:
        return
    now, before = scene.parts.is_open, scene.before.is_open
    for sites, label, scale, style in (
        (now & ~before, "opens", 4, {"facecolors": "none", "edgecolors": OPENS}),
        (before & ~now, "closes", 1, {"marker": "x", "color": CLOSES}),
    ):
        if sites.any():
            width = np.clip(areas[sites] / 30, 0.8, 1.8)
            axes.scatter(*scene.sites[sites].T, scale * areas[sites], label=label, linewidths=width, zorder=10, **style)
