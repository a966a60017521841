"""The names of the sites on a static map, wherever there is room for them."""

from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.plotting.canvas import short_name
from pyomo_ufl.plotting.scene import CLOSES, INK, Scene

SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
MOST_TRIED = 2000  # no picture has room for more
MANY = 40


def write(figure: Any, axes: Any, scene: Scene, areas: Floats) -> None:
    """The top level first, the busiest first, and those that close last. No name covers another, or a site."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.patheffects import withStroke
    from matplotlib.textpath import text_to_path

    figure.draw_without_rendering()
    sites, is_open, to_points = scene.report.sites, scene.parts.is_open, 72 / figure.dpi
    order = np.lexsort((np.negative(sites["load"]), np.negative(sites["level"]), ~is_open))
    order = order[(scene.is_named & scene.shows(scene.sites))[order]]
    centres, radii = axes.transData.transform(scene.sites) * to_points, np.sqrt(areas)[:, None] / 2
    taken, frame = np.hstack([centres - radii, centres + radii])[order], axes.bbox.extents * to_points
    font = FontProperties(size=9 if len(order) <= MANY else 7)
    style = {"path_effects": [withStroke(linewidth=2.5, foreground="white")], "zorder": 20, "in_layout": False}
    for k in order[:MOST_TRIED].tolist():
        name = short_name(sites["facility"][k])
        half = np.array([text_to_path.get_text_width_height_descent(name, font, False)[0] + 3, font.get_size() + 2]) / 2
        offsets = np.array(SIDES) * (half + radii[k] + 0.5)
        boxes = np.hstack([centres[k] + offsets - half, centres[k] + offsets + half])
        overlaps = np.any(((boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])).all(axis=2), 1)
        if (
            fits := ~overlaps & (boxes[:, :2] >= frame[:2]).all(axis=1) & (boxes[:, 2:] <= frame[2:]).all(axis=1)
        ).any():
            taken = np.vstack([taken, boxes[fits.argmax()]])
            where = {"xytext": offsets[fits.argmax()], "textcoords": "offset points", "ha": "center", "va": "center"}
            colour = INK if is_open[k] else CLOSES
            axes.annotate(name, scene.sites[k], color=colour, fontproperties=font, **where, **style)
