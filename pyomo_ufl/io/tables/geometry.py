"""Shapes become two columns of coordinates. Shapely and PROJ do the geometry, and points need neither."""

from contextlib import suppress
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.extras import require
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables.numerals import as_cell
from pyomo_ufl.io.tables.table import Locate, Table, flag, refuse

WGS84 = "EPSG:4326"


def inner_points(shapes: Any, where: Locate) -> Floats:
    """A point inside each of these Shapely shapes, as (x, y); NaN for None and for an empty one."""
    shapely = require("shapely", "geo", "Reading shapes")
    shapes = np.array(shapes, object)
    is_line = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_empty(shapes)
    kinds = [shape.geom_type if line else "" for shape, line in zip(shapes, is_line, strict=True)]
    refuse(is_line, where, kinds, "is a line", "Sites and clients are points or polygons, so choose a layer of those.")
    points = np.full((len(shapes), 2), np.nan)
    found, rows = shapely.get_coordinates(shapely.point_on_surface(shapes), return_index=True)
    points[rows] = found
    return points


def to_degrees(points: Floats, crs: Any, name: str) -> Floats:
    """From (x, y) in this coordinate reference system to (lat, lon)."""
    pyproj = require("pyproj", "geo", "Converting coordinates")
    try:
        transformer = pyproj.Transformer.from_crs(pyproj.CRS.from_user_input(crs), WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise unknown_crs(
            name, f"the CRS {str(getattr(crs, 'name', crs))[:80]!r} is unknown, or is not on earth"
        ) from None
    lon, lat = transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())
    degrees = np.column_stack([lat, lon])
    is_given = ~np.isnan(points.sum(axis=1))
    if not (np.abs(degrees[is_given]) <= (90, 360)).all():
        raise unknown_crs(name, f"the coordinates do not fit the CRS {str(getattr(crs, 'name', crs))[:80]!r}")
    return np.where(is_given[:, None], degrees, np.nan)


def _doubt_projection(points: Floats, crs: Any, name: str, options: Options) -> None:
    """Degrees that were given a grid's CRS, but not converted to it, all land within a few hundred metres."""
    pyproj = require("pyproj", "geo", "Converting coordinates")
    with suppress(pyproj.exceptions.ProjError):  # the conversion reports it
        if could_be_degrees(points) and (crs := pyproj.CRS.from_user_input(crs)).is_projected:
            own = flag("crs", crs.to_string())
            options.doubt(
                f"{name}: the coordinates are read in its CRS, {crs.name}, but they look like degrees. "
                f"--crs {WGS84} reads them so, and {own} confirms the CRS."
            )


def unknown_crs(name: str, cause: str) -> InputError:
    return InputError(
        f"{name}: {cause}. Name the coordinate reference system, as in --crs EPSG:27700, or give --coordinates plane "
        "for distances in the file's own unit."
    )


def could_be_degrees(points: Floats) -> bool:
    """Of (x, y)."""
    return not (np.abs(points) > (360, 90)).any()


def placed(table: Table, points: Floats, own_crs: Any, source: str, options: Options) -> Table:
    """The table with these (x, y), which are turned into lat and lon if their CRS is known. --crs overrules it."""
    is_wgs84 = own_crs == WGS84 and could_be_degrees(points)
    crs = own_crs if is_wgs84 or options.crs is None else options.crs
    roles = ("lat", "lon")
    if crs is None or options.coordinates == "plane":
        roles = ("x", "y")
    elif is_wgs84:
        points = points[:, ::-1]
    else:
        if options.crs is None:
            _doubt_projection(points, crs, table.name, options)
        points = to_degrees(points, crs, table.name)
        options.notes.append(
            f"{table.name}: coordinates are converted from {getattr(crs, 'name', crs)} to lat and lon."
        )
    return table.with_columns(
        {role: [*map(as_cell, axis)] for role, axis in zip(roles, points.T.tolist(), strict=True)}, source
    )
