"""What a run of numbers looks like. NaN stands for a cell that has no number."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask

MOST_DECIMALS = 5


def finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def decimals(values: Floats) -> int:
    """The fewest decimals that write most of the numbers."""
    numbers = np.minimum(np.abs(finite(values)), 1e15)
    for count in range(MOST_DECIMALS):
        scaled = numbers * 10**count
        if (np.abs(scaled - np.round(scaled)) < 1e-6).sum() >= 0.6 * len(numbers):
            return count
    return MOST_DECIMALS


def are_whole(values: Floats) -> bool:
    return not (finite(values) % 1).any()


def magnitude(values: Floats) -> float:
    """The power of ten of a typical number."""
    sizes = np.abs(finite(values))
    return float(np.log10(np.quantile(sizes[sizes > 0], 0.5, method="lower"))) if sizes.any() else np.nan


def is_count(values: Floats) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def unlike_the_rest(columns: Floats) -> tuple[Mask, Mask]:
    """The columns that differ from the typical one in their decimals, and those that differ in their size."""
    places = np.array([decimals(column) for column in columns.T])
    sizes = np.array([magnitude(column) for column in columns.T])
    enough = (np.isfinite(columns) & (columns != 0)).sum(axis=0) >= 3
    if enough.sum() < 2:
        return np.zeros_like(enough), np.zeros_like(enough)
    usual_places, usual_size = (np.quantile(each[enough], 0.5, method="lower") for each in (places, sizes))
    is_whole = np.array([are_whole(column) for column in columns.T])
    all_fractions = np.array(
        [(finite(column) % 1 > 0).mean() > 0.75 if len(finite(column)) else False for column in columns.T]
    )
    # Three costs with one decimal are all whole once in a thousand times, so ask for more of a wide table.
    is_telling = 10.0 ** np.minimum(np.isfinite(columns).sum(axis=0), 9) > 200 * len(places)
    other_kind = is_whole if usual_places else all_fractions & (is_whole.mean() >= 0.5)
    return enough & is_telling & (other_kind | (abs(places - usual_places) > 2)), enough & (
        abs(sizes - usual_size) > 1.2
    )


def are_degrees(lat: Floats, lon: Floats) -> bool:
    """Whether they could be places on earth. Made-up points in a square start at the origin, or lie round it."""
    lat, lon = finite(lat), finite(lon)
    if min(len(lat), len(lon)) < 2 or np.abs(lat).max() > 90 or np.abs(lon).max() > 180:
        return False
    places = min(decimals(lat), decimals(lon))
    margin = 0.5 if places > 1 else 4  # round numbers must lie further out
    is_off_centre = any(np.abs(axis).min() > max(margin * np.ptp(axis), 2) for axis in (lat, lon))
    spans_the_world = lon.min() < -60 and lon.max() > 100
    return (places > 0 and is_off_centre) or (places > 1 and spans_the_world)
