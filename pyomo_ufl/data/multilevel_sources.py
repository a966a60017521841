"""A chain of cost storages and labels from each kind of data, with errors that name the level."""

import contextlib
import numbers
from collections.abc import Iterable, Iterator, Sized
from typing import Any

from pyomo_ufl._support.arguments import Labels, as_number, is_keyed
from pyomo_ufl.data import sources
from pyomo_ufl.data.costs import Costs
from pyomo_ufl.data.sources import Side
from pyomo_ufl.errors import InputError, some

Chain = tuple[tuple[Costs, ...], tuple[Labels, ...], Labels]
"""The hops, the labels of each level, and the labels of the clients."""


def for_each_level(values: Any, levels: int | None, name: str, optional: bool = False) -> list[Any]:
    """One entry for each level. If ``optional``, None or an empty list stands for a None on each."""
    is_list = isinstance(values, Iterable) and not (isinstance(values, str) or is_keyed(values))
    if (not is_list or getattr(values, "ndim", 1) == 0) and not (optional and values is None):
        raise InputError(f"{name} must be a list with an entry for each level, not one {type(values).__name__}.")
    listed = [] if values is None else list(values)
    if not listed:
        if optional and levels:
            return [None] * levels
        raise InputError(f"{name} is empty, but an instance needs at least one level.")
    if levels is not None and len(listed) != levels:
        raise InputError(f"{name} needs an entry for each of the {levels} level(s), but it has {len(listed)}.")
    return listed


def tables_of(tables: Any, name: str) -> list[Any]:
    """A table for each level. The rows of a single one would pass for levels."""
    if getattr(tables, "ndim", None) == 2:
        raise InputError(f"{name} must be a list with a table for each level, not one table. Put it in a list.")
    return for_each_level(tables, None, name)


@contextlib.contextmanager
def on_level(level: int, is_hop: bool = False) -> Iterator[None]:
    """Say which level an error of the one-level checks is about."""
    try:
        yield
    except InputError as error:
        speaks_of_clients = is_hop and level > 1 and "client" in str(error).lower()
        below = f" (its clients are the facilities of level {level - 1})" if speaks_of_clients else ""
        raise type(error)(f"On level {level}{below}: {error}") from None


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
    shape: tuple[int, ...] = getattr(table, "shape", ())
    if isinstance(table, list | tuple) and table and isinstance(table[0], Sized):
        shape = (len(table), len(table[0]))
    if len(shape) == 2 and shape[1] != len(lower):
        raise InputError(
            f"The costs of level {level} have shape {tuple(shape)}, but they need a row for each facility of level "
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
