"""Each cost storage as JSON. Points and graphs stay points and graphs, so a file is no larger than its data."""

import math
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import is_bad_cost
from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data import sources
from pyomo_ufl.data.costs import Costs, DenseCosts, GraphCosts, PointCosts, SparseCosts
from pyomo_ufl.data.limits import POINTS
from pyomo_ufl.data.places import Places, place, places_of


def encode(hop: Costs) -> dict[str, Any]:
    if isinstance(hop, PointCosts):
        return {
            "kind": "points",
            "metric": hop.geometry,
            "rate": hop.rate,
            "facility_points": hop.facility_points.tolist(),
            "client_points": hop.client_points.tolist(),
        }
    if isinstance(hop, GraphCosts):
        edges = hop.inbound.tocoo()
        kept = (edges.col <= edges.row) | (not hop.symmetric)
        return {
            "kind": "graph",
            "nodes": edges.shape[0],
            "directed": not hop.symmetric,
            "tails": edges.col[kept].tolist(),
            "heads": edges.row[kept].tolist(),
            "lengths": edges.data[kept].tolist(),
            "facility_nodes": hop.facility_nodes.tolist(),
            "client_nodes": hop.client_nodes.tolist(),
        }
    fields: dict[str, Any]
    if isinstance(hop, SparseCosts):
        facility, client, cost = hop.links()
        fields = {"kind": "links", "facility": facility.tolist(), "client": client.tolist(), "cost": cost.tolist()}
    else:
        fields = {"kind": "matrix", "rows": [_with_nulls(row) for row in hop.dense()]}
    if where := places_of(hop):
        points = {"facility_points": where.facilities.tolist(), "client_points": where.clients.tolist()}
        return fields | points | {"on_earth": where.on_earth}
    return fields


def _with_nulls(costs: Floats) -> list[float | None]:
    return [None if cost == math.inf else cost for cost in costs.tolist()]


def decode(fields: dict[str, Any], shape: tuple[int, int]) -> Costs:
    """Raises ValueError, TypeError or KeyError where the fields make no sense."""
    kind = fields["kind"]
    hop: Costs
    if kind == "points":
        return sources.from_points(fields["facility_points"], fields["client_points"], fields["metric"], fields["rate"])
    if kind == "graph":
        return _graph(fields)
    if kind == "links":
        facility, client = _positions(fields["facility"], shape[0]), _positions(fields["client"], shape[1])
        hop = SparseCosts(shape, facility, client, _costs(fields["cost"]).reshape(len(facility)))
    elif kind == "matrix":
        hop = DenseCosts(np.array([_costs(row) for row in fields["rows"]]))
    else:
        raise ValueError(f"{kind!r} is no kind of costs")
    if "on_earth" in fields:
        upper, lower = (np.array(fields[f"{end}_points"], float) for end in ("facility", "client"))
        place(hop, Places(upper.reshape(shape[0], 2), lower.reshape(shape[1], 2), bool(fields["on_earth"])))
    return hop


def _graph(fields: dict[str, Any]) -> GraphCosts:
    size, lengths = fields["nodes"], _costs(fields["lengths"])
    if (lengths < 0).any() or size > POINTS:
        raise ValueError("the graph has a negative length, or too many nodes")
    tails, heads, facilities, clients = (
        _positions(fields[name], size) for name in ("tails", "heads", "facility_nodes", "client_nodes")
    )
    return sources.from_edges(size, tails, heads, lengths, fields["directed"], facilities, clients)


def _costs(values: list[float | None]) -> Floats:
    costs = np.array([np.inf if value is None else value for value in values], float)
    if costs.ndim != 1 or is_bad_cost(costs).any():
        raise ValueError("a cost is no number")
    return costs


def _positions(values: list[int], count: int) -> Ints:
    positions = np.array(values, np.int64)
    if ((positions < 0) | (positions >= count)).any():
        raise ValueError(f"a position lies outside 0 to {count - 1}")
    return positions
