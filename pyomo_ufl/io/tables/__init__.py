"""Tables of points, long tables of costs and cost matrices, in CSV, TSV, xlsx and AMPL files.

A file becomes a ``Table`` of text. ``Columns`` finds the roles in it. ``points``, ``long`` or ``matrix`` makes a
``Tabled`` of the main table and those of the sites and the clients, and that becomes the instance.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.assembly import FiledLevel, assemble
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import ampl, delimited, excel, long, matrix, nodes, points
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.table import Table, as_labels
from pyomo_ufl.io.text import FileName, as_path, decode, read_bytes, split_sheet


def read_workbook(raw: bytes, name: str, options: Options) -> Any:
    return _read(excel.read(raw, name, options.sheet, options), None, None, options)


def read_delimited(text: str, name: str, options: Options) -> Any:
    return _read(delimited.read(text, name, options), None, None, options)


def read_ampl(text: str, name: str, options: Options) -> Any:
    return _read(*ampl.read(text, name, options))


def raw_rows(file: FileName) -> list[list[str]]:
    """The rows of a text file or a sheet that are not blank, with no guess at a header or a layout."""
    path, sheet = split_sheet(as_path(file))
    raw, name = read_bytes(path), str(path)
    if raw.startswith(excel.MAGIC):
        rows = excel.split(raw, name, sheet)[1]
    else:
        rows = delimited.split(decode(raw, name, None, []), name)[0]
    return [as_labels(cells) for _, cells in rows]


def _read(table: Table, own_sites: Table | None, own_clients: Table | None, options: Options) -> Any:
    """The tables that the options name take the place of the main file's own."""
    main = Columns(table, options)
    site_tables = [_side_table(path, options) for path in options.sites] or filter(None, [own_sites])
    sites = [Columns(of_sites, options) for of_sites in site_tables]
    of_clients = _side_table(options.clients, options) if options.clients else own_clients
    clients = Columns(of_clients, options) if of_clients else None
    everything = [main, *sites, *filter(None, [clients])]
    _check_chosen(everything, options)
    layout, first_note = _layout(main, options), len(options.notes)
    if options.metric and layout is not points.read:
        raise InputError(f"--metric applies to points, but {table.name} holds costs.")
    network = layout(main, sites, clients, options)
    options.notes[first_note:first_note] = [line for columns in everything for line in columns.describe()]
    return _instance(network, options)


def _side_table(path: Path, options: Options) -> Table:
    path, sheet = split_sheet(path)
    raw, name = read_bytes(path), str(path)
    if raw.startswith(excel.MAGIC):
        return excel.read(raw, name, sheet, options)
    return delimited.read(decode(raw, name, options.encoding, options.notes), name, options)


def _check_chosen(tables: Sequence[Columns], options: Options) -> None:
    for role, names in options.columns.items():
        for name in filter(None, names):
            if not any(columns.named(name) for columns in tables):
                has = "; ".join(f"{columns.table.name} has {some(columns.table.header, 15)}" for columns in tables)
                raise InputError(f"--column {role}={name} names no column: {has}.")


def _layout(main: Columns, options: Options) -> Callable[..., nodes.Tabled]:
    has, table = main.candidates, main.table
    if options.rows or table.is_matrix:
        return matrix.read
    site, client = has("site"), has("client")
    has_both_ends = 0 < len(site) < 3 and 0 < len(client) < 3 and site != client
    if nodes.axes(main) and not (has_both_ends and has("cost")):
        return points.read
    if has("cost") and len(main.spare()) > 1 and not _is_wide_matrix(main):
        return long.read
    for role, partner in (("lat", "lon"), ("lon", "lat"), ("x", "y"), ("y", "x")):
        if has(role):
            raise main.missing(f"the {partner} that goes with {table.title(has(role)[0])}", partner)
    names = matrix.name_column(main)
    entries = [k for k in main.spare() if k not in (0, names)]
    if has_both_ends and any(main.is_text(k) for k in main.spare() if k > 0):
        return long.read
    if (entries or names) and not any(map(main.is_text, entries)):
        return matrix.read
    raise InputError(
        f"{table.name}, {table.row_name(-1)}: the columns {some(table.header, 12)} give neither points (lat and lon, "
        "or x and y) nor costs (site, client and cost, or a matrix with one column of names and otherwise only "
        "numbers). Name them with --column ROLE=NAME"
    )


def _is_wide_matrix(main: Columns) -> bool:
    """A matrix may have a client called Price. Unlike a long table, it has many numbers and one row for each name."""
    names = main.table.cells(0)
    if any(map(main.chosen, ("site", "client", "cost"))) or (main.candidates("site") and main.candidates("client")):
        return False
    return len(main.spare()) > 4 and main.text_columns() == [0] and len(set(names)) == len(names)


def _instance(network: nodes.Tabled, options: Options) -> Any:
    sites, clients, hops = network
    if clients.values is None:
        options.notes.append("No demand is given, so each client has demand 1.")
    source = next((level.source for level in sites if level.values is None), "")
    levels = [FiledLevel(level.labels, hop, level.values) for level, hop in zip(sites, hops, strict=True)]
    return assemble(source or sites[0].source, levels, options, clients.labels, clients.values)
