"""Where facilities and clients lie, for maps. Costs that come from a table can have places too."""

from typing import Any, NamedTuple

from pyomo_ufl.problem.arrays import Floats
from pyomo_ufl.problem.costs import Costs, PointCosts
from pyomo_ufl.problem.costs.points import GEOMETRIES


class Places(NamedTuple):
    """The two ends of one hop: (lat, lon) in degrees if ``on_earth``, and otherwise (x, y)."""

    facilities: Floats
    clients: Floats
    on_earth: bool


def place(hop: Any, places: Places) -> None:
    """Places live on the cost storage, which an instance shares with its variants."""
    hop.places = places


def places_of(hop: Costs) -> Places | None:
    if isinstance(hop, PointCosts) and hop.client_points.shape[1] == 2:
        return Places(hop.facility_points, hop.client_points, GEOMETRIES[hop.geometry].on_earth)
    return getattr(hop, "places", None)
