"""A chain of cost storages and labels from each kind of data, with errors that name the level."""

import numbers
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import Labels, as_number, is_keyed
from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data import sources
from pyomo_ufl.data.costs import Costs, SparseCosts
from pyomo_ufl.data.levels import for_each_level, on_level
from pyomo_ufl.data.sources import Side
from pyomo_ufl.errors import InputError, some

Chain = tuple[tuple[Costs, ...], tuple[Labels, ...], Labels]
"""The hops, the labels of each level, and the labels of the clients."""


def tables_of(tables: Any, name: str) -> list[Any]:
    """A table for each level. The rows of a single one would pass for levels."""
    if getattr(tables, "ndim", None) == 2:
        raise InputError(f"{name} must be a list with a table for each level, not one table. Put it in a list.")
    return for_each_level(tables, None, name)


def from_tables(costs: list[Any], opening_costs: list[Any], facilities: Any, clients: Any, demand: Any) -> Chain:
    given = for_each_level(facilities, len(costs), "facilities", optional=True)
    labels: list[Labels] = []
    hops, lower = [], Side("clients", clients, demand)
    for level, (table, opening, named) in enumerate(zip(costs, opening_costs, given, strict=True), 1):
        _check_not_empty(level, opening, named, table if isinstance(table, list) else None)
        if level > 1:
            _check_chain(level, table, labels[-1], is_renamed=given[level - 2] is not None)
        with on_level(level, is_hop=True):
            hop, rows, columns = sources.from_table(table, Side("facilities", named, opening), lower)
        _check_not_empty(level, rows)
        if not columns:
            raise InputError("An instance needs at least one client.")
        hops.append(hop)
        labels += [columns, rows] if level == 1 else [rows]
        lower = Side("clients", rows)
    return tuple(hops), tuple(labels[1:]), labels[0]


def _check_not_empty(level: int, *collections: Any) -> None:
    if any(isinstance(each, Sized) and getattr(each, "ndim", 1) and not len(each) for each in collections):
        raise InputError(f"On level {level} there are no facilities: a level must not be empty.")


def _check_chain(level: int, table: Any, lower: Labels, is_renamed: bool) -> None:
    shape = _shape_of(table)
    if len(shape) == 2 and shape[1] != len(lower):
        raise InputError(
            f"The costs of level {level} have shape {shape}, but they need a row for each facility of level "
            f"{level} and a column for each of the {len(lower):,} on level {level - 1}."
        )
    # Matching two tables by position when their names disagree would hide a typo.
    positions = tuple(range(len(lower)))
    own = positions if is_renamed or not is_keyed(table) else tuple(getattr(table, "columns", positions))
    if positions not in (own, lower) and (strangers := [label for label in own if label not in set(lower)]):
        raise InputError(f"The costs of level {level} name {some(strangers)}, which is not on level {level - 1}.")


def _rates(rates: Any, levels: int) -> list[float]:
    if rates is None or isinstance(rates, numbers.Real):
        rates = [1.0 if rates is None else rates] * levels
    listed = for_each_level(rates, levels, "rates")
    return [as_number(rate, f"The rate of level {level}") for level, rate in enumerate(listed, 1)]


def from_points(
    facility_points: Any, client_points: Any, metric: str, rates: Any, facilities: Any, clients: Any
) -> tuple[list[Costs], list[Any], Any]:
    """As a ``Chain``, but labels are None where the points have none."""
    by_level = tables_of(facility_points, "facility_points")
    given = for_each_level(facilities, len(by_level), "facilities", optional=True)
    lower, clients = sources.point_labels(client_points, clients)
    hops: list[Costs] = []
    for index, rate in enumerate(_rates(rates, len(by_level))):
        _check_not_empty(index + 1, by_level[index])
        with on_level(index + 1, is_hop=True):
            upper, given[index] = sources.point_labels(by_level[index], given[index])
            hops.append(sources.from_points(upper, lower, metric, rate))
        lower = upper
    return hops, given, clients


def from_graph(
    graph: Any, weight: str | None, opening_costs: list[Any], rates: Any, facilities: Any, clients: Any, demand: Any
) -> Chain:
    given = for_each_level(facilities, len(opening_costs), "facilities", optional=True)
    hops, labels, lower = [], [], Side("clients", clients, demand)
    for index, rate in enumerate(_rates(rates, len(given))):
        upper = Side("facilities", given[index], opening_costs[index])
        with on_level(index + 1, is_hop=True):
            hop, rows, columns = sources.from_graph(graph, weight, upper, lower, rate)
        hops.append(hop)
        labels += [rows] if index else [columns, rows]
        lower = Side("clients", rows)
    return tuple(hops), tuple(labels[1:]), labels[0]


def direct_costs(tables: Any, facilities: tuple[Labels, ...], clients: Labels) -> dict[int, Costs]:
    """The storage for each level, counted from 1, that may serve the clients itself."""
    if tables is None:
        return {}
    if not isinstance(tables, Mapping):
        raise InputError(f"direct_costs must be a dict from levels to tables, not a {type(tables).__name__}.")
    found = {}
    for level, table in tables.items():
        if isinstance(level, bool) or level not in range(2, len(facilities) + 1):
            raise InputError(
                f"direct_costs names level {level!r}, but only a level above 1 can ship directly, "
                f"and the instance has {len(facilities)}."
            )
        found[int(level)] = _fitting(table, facilities[int(level) - 1], clients, f"direct_costs of level {level}")
    return found


def trunk_opening_costs(tables: Any, facilities: tuple[Labels, ...]) -> list[Floats | None]:
    """For each level, the fixed cost of each link down from it. Level 1 has none, and an unlisted trunk is free."""
    listed = [None] * (len(facilities) - 1) if tables is None else tables_of(tables, "trunk_opening_costs")
    if len(listed) != len(facilities) - 1:
        raise InputError(
            f"trunk_opening_costs needs a table for each of the {len(facilities) - 1} hop(s) above level 1, "
            f"but it has {len(listed)}."
        )
    found: list[Floats | None] = [None]
    for level, (table, lower, upper) in enumerate(zip(listed, facilities, facilities[1:], strict=False), 2):
        found.append(None if table is None else _fees(table, upper, lower, f"trunk_opening_costs of level {level}"))
    return found


def _fees(table: Any, upper: Labels, lower: Labels, name: str) -> Floats:
    if isinstance(table, numbers.Real):
        table = np.full((len(upper), len(lower)), table)
    storage = _fitting(table, upper, lower, name)
    fees = storage.dense().copy()
    if isinstance(storage, SparseCosts):
        fees[np.isinf(fees)] = 0
    if (fees < 0).any():
        i, u = np.argwhere(fees < 0)[0]
        raise InputError(f"{name}: the trunk from {upper[i]!r} to {lower[u]!r} costs {fees[i, u]:g}, below 0.")
    fees.flags.writeable = False
    return fees


def _fitting(table: Any, rows: Labels, columns: Labels, name: str) -> Costs:
    shape = _shape_of(table)
    if len(shape) == 2 and shape != (len(rows), len(columns)):
        raise InputError(f"{name} has shape {shape}, but it needs shape {(len(rows), len(columns))}.")
    try:
        return sources.from_table(table, Side("facilities", rows), Side("clients", columns))[0]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _shape_of(table: Any) -> tuple[int, ...]:
    if isinstance(table, list | tuple) and table and isinstance(table[0], Sized):
        return len(table), len(table[0])
    return tuple(getattr(table, "shape", ()))
