"""The coordinates in a table, checked against what they are said to be."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.tables import geometry, numerals, profiles
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import Fit

ON_EARTH, IN_PLANE = ("lat", "lon"), ("x", "y")
MOST_LISTED = 50


def axes(columns: Columns) -> tuple[str, str] | None:
    """The two roles that hold the coordinates, if the table has any."""
    pairs = [pair for pair in (ON_EARTH, IN_PLANE) if all(map(columns.candidates, pair))]
    pairs = [pair for pair in pairs if any(map(columns.chosen, pair))] or pairs
    pairs = [pair for pair in pairs if min(map(columns.fit, pair)) >= Fit.ENDING] or pairs
    if len(pairs) > 1:
        found = {role: columns.candidates(role)[0] for role in (*ON_EARTH, *IN_PLANE)}
        best = ON_EARTH if np.nanmax(np.abs(columns.sample[:, found["lat"]]), initial=0) <= 90 else IN_PLANE
        raise columns.undecided(list(found.values()), "a coordinate", {role: found[role] for role in best})
    return pairs[0] if pairs else None


def _columns_of(columns: Columns, pair: tuple[str, str]) -> list[int]:
    if all(len(columns.candidates(role)) > 1 for role in pair):  # one piece of advice for both
        found = [k for role in pair for k in columns.candidates(role)]
        if len({tuple(columns.table.cells(k)) for k in found}) > 2:
            raise columns.undecided(found, "a coordinate", {role: columns.candidates(role)[0] for role in pair})
    return [k for role in pair if (k := columns.find(role)) is not None]


def _is_blank(columns: Columns, pair: tuple[str, str]) -> Mask:
    """For each row and each of its two coordinates."""
    return np.array([[*map(numerals.is_missing, columns.table.cells(k))] for k in _columns_of(columns, pair)]).T


def located(columns: Columns, rows: Mask, names: list[str]) -> Mask:
    """These rows without those that lack coordinates, if the caller allows that. ``names`` are those of all rows."""
    if not (pair := axes(columns)):
        return rows
    table, options, is_blank = columns.table, columns.options, _is_blank(columns, pair)
    if not len(lacking := np.flatnonzero(is_blank.any(axis=1) & rows)):
        return rows
    listed = [f"{names[row]!r} ({table.row_name(row)})" for row in lacking[:MOST_LISTED].tolist()]
    most = MOST_LISTED if options.skip_unlocated else 8
    which = ", ".join(listed[:most]) + f" and {len(lacking) - most:,} more" * (len(lacking) > most)
    if not options.skip_unlocated:
        row, column = int(lacking[0]), _columns_of(columns, pair)[is_blank[lacking[0]].argmax()]
        state = f"{cell!r} is not a number" if (cell := table.rows[row][column]) else "the cell is blank"
        raise InputError(
            f"{table.where(row, column)}: {state}. These have no coordinates: {which}. Fill them in, or leave those "
            "rows out with --skip-unlocated"
        )
    if len(lacking) == rows.sum():
        raise InputError(f"{table.name}: no row has coordinates.")
    options.notes.append(line := f"{table.name}: {len(lacking):,} left out for lack of coordinates: {which}.")
    options.doubt(line)
    return rows & ~is_blank.any(axis=1)


def read(columns: Columns, rows: Mask, is_needed: bool) -> tuple[Floats | None, bool]:
    """The points of these rows, and whether they are (lat, lon) in degrees. They may be wanted for a map alone."""
    if not (pair := axes(columns)):
        return None, False
    if not is_needed and _is_blank(columns, pair)[rows].any():
        columns.options.notes.append(f"{columns.table.name}: some rows have no coordinates, so there is no map.")
        return None, False
    options, found = columns.options, _columns_of(columns, pair)
    unit = "degrees" if options.coordinates in ("lat-lon", "lon-lat") else options.coordinates
    is_projected = pair == IN_PLANE and options.crs is not None
    on_earth = pair == ON_EARTH if unit is None or is_projected else unit != "plane"
    if on_earth != (pair == ON_EARTH):
        found.reverse()  # x is the longitude
    roles = ON_EARTH if on_earth else IN_PLANE
    points = np.array([columns.numbers(k, role, rows, "site") for k, role in zip(found, roles, strict=True)]).T
    points[~rows] = 0
    if is_projected:
        options.notes.append(f"{columns.table.name}: x and y are converted from {options.crs} to lat and lon.")
        return geometry.to_degrees(points[rows], options.crs, columns.table.name), True
    if unit == "radians":
        columns.used.update({k: f"{role} in radians" for k, role in zip(found, roles, strict=True)})
        points = np.degrees(points)
    if on_earth:
        _refuse_beyond_range(columns, found, points)
    if unit is None and is_needed:
        (_doubt_degrees if on_earth else _doubt_plane)(columns, found, points[rows])
    return points[rows], on_earth


def _refuse_beyond_range(columns: Columns, found: list[int], points: Floats) -> None:
    lat, lon = np.abs(points).T
    advice = ""
    if lon.max() <= 90 and lat.max() <= 360 and (lat > 90).mean() > 0.2:
        advice = f"If the two are swapped, give {columns.flags(dict(zip(ON_EARTH, found[::-1], strict=True)))}"
    elif np.median(np.maximum(lat, lon)) > 360:
        advice = "If they are no degrees but a grid, give --coordinates plane"
    columns.cells(found[0], "lat", "site").refuse(lat > 90, "is a latitude beyond 90 degrees", advice)
    columns.cells(found[1], "lon", "site").refuse(lon > 360, "is a longitude beyond 360 degrees", advice)


def _doubt_degrees(columns: Columns, found: list[int], points: Floats) -> None:
    table, sizes = columns.table, np.abs(points)
    titles = " and ".join(map(table.title, found))
    if (sizes <= (np.pi / 2, 2 * np.pi)).all() and not profiles.are_whole(points):
        columns.options.doubt(
            f"{table.name}: {titles} are read as degrees, but they are so small that they look like radians. "
            "Give --coordinates radians or --coordinates degrees"
        )
    elif 0 < (at_zero := ~points.any(axis=1)).sum() < len(points) / 2 and sizes[~at_zero].max(axis=1).min() > 5:
        columns.options.doubt(
            f"{table.name}: {at_zero.sum():,} of the places lie at 0, 0, far from the rest, which is where geocoders "
            "put what they cannot find. Blank them and give --skip-unlocated, or confirm with --coordinates degrees"
        )


def _doubt_plane(columns: Columns, found: list[int], points: Floats) -> None:
    x, y = points.T
    if not any(map(columns.chosen, IN_PLANE)) and (profiles.are_degrees(y, x) or profiles.are_degrees(x, y)):
        lon, lat = found if np.abs(y).max() <= 90 else found[::-1]
        columns.options.doubt(
            f"{columns.table.name}: {some(columns.table.header[k] for k in found)} are read as a plane, but they look "
            f"like degrees. For great-circle km give {columns.flags({'lon': lon, 'lat': lat})}; --coordinates plane "
            "confirms the plane."
        )
