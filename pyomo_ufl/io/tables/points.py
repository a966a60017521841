"""Tables of points: the costs are distances."""

from collections.abc import Sequence

import numpy as np

from pyomo_ufl.data import sources
from pyomo_ufl.data.costs import Costs
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import nodes
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.nodes import Nodes, Tabled

METRICS = {True: ("haversine",), False: ("euclidean", "manhattan")}  # by whether the points are on the earth


def read(main: Columns, sites: Sequence[Columns], clients: Columns | None, options: Options) -> Tabled:
    """``main`` holds whichever of sites and clients has no table of its own, or both."""
    if sites and clients:
        raise InputError(f"{main.table.name} holds points, so it stands for --sites or --clients. Leave one out.")
    for columns in filter(None, (*sites, clients)):
        if not nodes.axes(columns):
            raise columns.missing("the coordinates", *(nodes.axes(main) or ()))
    replaced = options.opening_cost is not None
    if sites or clients:
        levels, served = nodes.sites_by_level(sites or [main], replaced), nodes.read(clients or main, "client")
    else:
        levels, served = _from_one_table(main, replaced, options)
    return Tabled(levels, served, _hops(levels, served, options))


def _from_one_table(main: Columns, replaced: bool, options: Options) -> tuple[list[Nodes], Nodes]:
    level = nodes.levels(main, lowest=0)
    if level is None:
        options.notes.append("Every row is a client and a candidate site.")
        return [nodes.read(main, "site", replaced=replaced)], nodes.read(main, "client")
    demand = main.numbers("demand", needed=False)
    has_demand = (level > 0).all() if demand is None else np.nan_to_num(demand) > 0
    is_client = (level == 0) | has_demand
    options.notes.append(f"{is_client.sum():,} rows are clients, and {(level > 0).sum():,} are candidate sites.")
    levels = [nodes.read(main, "site", level == t, replaced=replaced) for t in range(1, level.max() + 1)]
    return levels, nodes.read(main, "client", is_client)


def _hops(levels: list[Nodes], clients: Nodes, options: Options) -> list[Costs]:
    kind = {True: "lat and lon", False: "x and y"}
    for level in levels:
        if level.on_earth != clients.on_earth:
            raise InputError(
                f"{level.source} has {kind[level.on_earth]}, but {clients.source} has {kind[clients.on_earth]}. "
                "If x and y are degrees, give --column lon=x --column lat=y"
            )
    allowed = METRICS[clients.on_earth]
    if (metric := options.metric or allowed[0]) not in allowed:
        raise InputError(f"The metric for {kind[clients.on_earth]} is {' or '.join(allowed)}, not {metric!r}.")
    distance = "great-circle distance in km" if clients.on_earth else f"{metric} distance in the unit of x and y"
    rates = options.rates(len(levels), distance)
    return [
        sources.from_points(upper.points, lower.points, metric, rate)
        for upper, lower, rate in zip(levels, [clients, *levels], rates, strict=False)
    ]
