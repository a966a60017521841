"""Where facilities and clients lie, for maps. Costs that come from a table can have places too."""

from typing import Any, NamedTuple

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data.breakdown import levels_of
from pyomo_ufl.data.costs import Costs, PointCosts
from pyomo_ufl.data.costs.points import GEOMETRIES


class Places(NamedTuple):
    """The two ends of one hop: (lat, lon) in degrees if ``on_earth``, and otherwise (x, y)."""

    facilities: Floats
    clients: Floats
    on_earth: bool


def place(hop: Any, places: Places) -> None:
    """Places live on the cost storage, which an instance shares with its variants."""
    hop.on_map = places


def places_of(hop: Costs) -> Places | None:
    if isinstance(hop, PointCosts) and hop.client_points.shape[1] == 2:
        return Places(hop.facility_points, hop.client_points, GEOMETRIES[hop.geometry].on_earth)
    return getattr(hop, "on_map", None)


class Map(NamedTuple):
    """The clients' points and then each level's, as (x, y) or as (lon, lat): the order in which maps take them."""

    layers: list[Floats]
    on_earth: bool


def map_of(instance: Any) -> Map | None:
    hops = [places_of(level.hop) for level in levels_of(instance)]
    placed = [hop for hop in hops if hop]
    if len(placed) < len(hops):
        return None
    layers, on_earth = [placed[0].clients, *(hop.facilities for hop in placed)], placed[0].on_earth
    return Map([layer[:, ::-1] if on_earth else layer for layer in layers], on_earth)
