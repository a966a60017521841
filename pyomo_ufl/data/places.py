"""Where facilities and clients lie, for maps. Costs that come from a table can have places too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data import limits
from pyomo_ufl.data.costs import Costs, PointCosts, SparseCosts
from pyomo_ufl.data.costs.base import chunks
from pyomo_ufl.data.costs.points import GEOMETRIES


class Places(NamedTuple):
    """The two ends of one hop: (lat, lon) in degrees if ``on_earth``, and otherwise (x, y)."""

    facilities: Floats
    clients: Floats
    on_earth: bool


def place(hop: Costs, places: Places) -> None:
    """Places live on the cost storage, which an instance shares with its variants."""
    hop.on_map = places


def places_of(hop: Costs) -> Places | None:
    if isinstance(hop, PointCosts) and hop.client_points.shape[1] == 2:
        return Places(hop.facility_points, hop.client_points, GEOMETRIES[hop.geometry].on_earth)
    return hop.on_map


class Map(NamedTuple):
    """The clients' points and then each level's, as (x, y) or as (lon, lat): the order in which maps take them."""

    layers: list[Floats]
    on_earth: bool


def map_of(hops: Sequence[Costs]) -> Map | None:
    placed = [places for hop in hops if (places := places_of(hop))]
    if len(placed) < len(hops):
        return None
    layers, on_earth = [placed[0].clients, *(hop.facilities for hop in placed)], placed[0].on_earth
    return Map([layer[:, ::-1] if on_earth else layer for layer in layers], on_earth)


def within_radius(hop: Costs, radius: float) -> SparseCosts:
    """The links that are no longer than ``radius``, found nearest first so that no matrix is built."""
    lengths, (m, n) = hop.distances, hop.shape
    found, listed, clients, count = [], 0, np.arange(n), min(m, 16)
    while len(clients):
        unfinished = []
        for part in chunks(clients, lengths.search_width(count)):
            facility, length = lengths.nearest(part, count)
            is_near = length <= radius * (1 + 1e-14)  # forgiving the last digit of a square root
            may_go_on = is_near[:, -1] & (count < m)
            row, rank = np.nonzero(is_near & ~may_go_on[:, None])
            found.append((facility[row, rank], part[row], hop.rate * length[row, rank]))
            unfinished.append(part[may_go_on])
            listed += len(row)
        clients, at_least, count = np.concatenate(unfinished), count, min(m, 4 * count)
        size = listed + at_least * len(clients)
        limits.refuse_above(size, limits.LISTED_ARCS, "The links within the radius", "Use fewer points.")
    facility, client, cost = (np.concatenate(column) for column in zip(*found, strict=True))
    cut = SparseCosts(hop.shape, facility, client, cost)
    if places := places_of(hop):
        place(cut, places)
    return cut
