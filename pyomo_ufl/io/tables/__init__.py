"""Tables of points, long tables of costs and cost matrices, from text, workbooks, AMPL data and map layers.

``files`` makes a ``Table`` of text. ``Columns`` finds the roles in it, and ``layouts`` weighs the evidence for each
layout. ``points``, ``long`` or ``matrix`` makes a ``Tabled`` of the main table and those of the sites and the clients,
and that becomes the instance. What may be wrong goes to ``Options.doubt``.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.assembly import FiledLevel, assemble
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import amounts, ampl, files, grid, layers, layouts, long, matrix, point_cells, points, unused
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.files import raw_rows
from pyomo_ufl.io.tables.headers import RULES, key
from pyomo_ufl.io.tables.nodes import Tabled
from pyomo_ufl.io.tables.table import Table

__all__ = ["raw_rows", "read", "read_ampl", "read_delimited", "read_geojson"]

LAYOUTS = {layouts.POINTS: points.read, layouts.LONG: long.read, layouts.MATRIX: matrix.read}
ONLY_FOR_COSTS = ("no_route", "symmetric", "self_cost")


def read_delimited(text: str, name: str, options: Options) -> Any:
    return read(files.from_text(text, name, options), options)


def read_geojson(text: str, name: str, options: Options) -> Any:
    return read(layers.from_geojson(text, name, options), options)


def read_ampl(text: str, name: str, options: Options) -> Any:
    found = ampl.read(text, name, options)
    return read(found.main, found.options, found.sites, found.clients, found.constants)


def read(
    table: Table,
    options: Options,
    own_sites: Table | None = None,
    own_clients: Table | None = None,
    constants: Mapping[str, float] | None = None,
) -> Any:
    """The tables that the options name take the place of the main file's own."""
    of_sites = [files.side_table(source, "site", options) for source in options.sites] or filter(None, [own_sites])
    of_clients = own_clients if options.clients is None else files.side_table(options.clients, "client", options)
    given = [Columns(each, options) for each in (table, *of_sites, *filter(None, [of_clients]))]
    _check_names(given, options)
    everything = [_prepared(columns) for columns in given]
    if of_clients and not own_clients:
        everything[-1] = amounts.with_products(everything[-1])
    main, *sites = everything
    clients = sites.pop() if of_clients else None
    layout, first_note = layouts.choose(main, everything[1:]), len(options.notes)
    _check_options(layout, table.name, options)
    network = LAYOUTS[layout](main, sites, clients, options)
    _review(network, None if layout == layouts.MATRIX else main, sites, clients, layout == layouts.POINTS)
    described = [line for columns in everything for line in columns.describe()]
    options.notes[first_note:] = dict.fromkeys([*described, *options.notes[first_note:]])
    return _instance(network, constants or {}, options)


def _review(
    network: Tabled, main: Columns | None, sites: list[Columns], clients: Columns | None, has_points: bool
) -> None:
    """Warn of the columns that were passed over. A matrix has none, and so is no ``main``."""
    own = [main] if main else []
    of_sites, of_clients = sites if sites and has_points else own + sites, [clients] if clients else own
    for columns in dict.fromkeys([*own, *sites, *of_clients]):
        unused.review(columns, has_sites=columns in of_sites)
    if "demand" not in network.clients.values:
        unused.offer_amount(of_clients, "demand", is_anything=bool(clients))
    if "opening_cost" not in network.sites[0].values:
        unused.offer_amount([each for each in of_sites if each.options.opening_cost is None], "opening_cost")


def _prepared(columns: Columns) -> Columns:
    """Without the rows and columns of --ignore, and with a column of places made into two."""
    table, options = columns.table, columns.options
    if options.ignore:
        dropped = {k for name in options.ignore for k in columns.named(name)}
        rows = [row for row, name in enumerate(table.labels(grid.name_column(columns))) if name not in options.ignore]
        kept = [k for k in range(len(table.header)) if k not in dropped]
        if not rows or not kept:
            raise InputError(f"--ignore leaves nothing of {table.name}.")
        columns = Columns(table.part(rows, kept), options)
    expanded = point_cells.expanded(columns)
    return columns if expanded is columns.table else Columns(expanded, options)


def _check_names(tables: Sequence[Columns], options: Options) -> None:
    """Each name in --column or --ignore must be that of a column or, as in the margin of a matrix, of a row."""
    flags = {f"--column {role}={name}": name for role, names in options.columns.items() for name in names if name}
    for flag, name in (flags | {f"--ignore {name}": name for name in options.ignore}).items():
        if any(columns.named(name) or (flag.startswith("--column demand=") and columns.summed()) for columns in tables):
            continue
        if not any(key(name) in map(key, columns.table.cells(grid.name_column(columns))) for columns in tables):
            has = "; ".join(f"{columns.table.name} has {some(columns.table.header, 15)}" for columns in tables)
            raise InputError(f"{flag} names no column: {has}.")


def _check_options(layout: str, name: str, options: Options) -> None:
    if options.metric and layout != layouts.POINTS:
        raise InputError(f"--metric applies to points, but {name} holds costs.")
    for option in ONLY_FOR_COSTS if layout == layouts.POINTS else ():
        if getattr(options, option) not in (None, []):
            raise InputError(f"--{option.replace('_', '-')} applies to costs, but {name} holds points.")


def _instance(network: Tabled, constants: Mapping[str, float], options: Options) -> Any:
    def values(of: Any, role: str) -> Any:
        return of.values.get(role, np.full(len(of.labels), constants[role]) if role in constants else None)

    levels = [
        FiledLevel(
            sites.labels,
            hop,
            values(sites, "opening_cost"),
            values(sites, "capacity"),
            *([sites.labels[k] for k in np.flatnonzero(sites.values.get(rule, []))] for rule in RULES),
        )
        for sites, hop in zip(network.sites, network.hops, strict=True)
    ]
    if (demand := values(network.clients, "demand")) is None:
        options.notes.append("No demand is given, so each client has demand 1.")
    sides = {"Sites" + f" of level {t}" * (len(levels) > 1): level.labels for t, level in enumerate(levels, 1)}
    sides["Clients"] = network.clients.labels
    options.notes.append(" ".join(f"{side}: {some(labels, 3)}." for side, labels in sides.items()))
    source = next(
        (sites.source for sites, level in zip(network.sites, levels, strict=True) if level.opening is None), None
    )
    return assemble(source or network.sites[0].source, levels, options, network.clients.labels, demand)
