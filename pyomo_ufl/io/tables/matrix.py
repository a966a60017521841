"""Cost matrices: names along the top and down the side, with sites in the rows unless something says otherwise."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import nodes, numerals
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import TOTALS, key, meaning
from pyomo_ufl.io.tables.links import ListedCosts, join
from pyomo_ufl.io.tables.nodes import Nodes, Tabled
from pyomo_ufl.io.tables.table import Locate, Table, refuse

NO_NAMES = (*TOTALS, "capacity", "supply")
OWNER = {"opening_cost": "site", "demand": "client"}  # of a row or column of these in the matrix's margin
BY_MARGIN = "by its margin"
OTHER = {"site": "client", "client": "site"}


def read(main: Columns, sites: Sequence[Columns], clients: Columns | None, options: Options) -> Tabled:
    table = _names_first(main, options)
    if all(map(numerals.is_number, table.header)):
        table = _with_names(table, options)
    if len(table.header) < 2:
        raise InputError(f"{table.name}, {table.row_name(-1)}: there is a column of names, but none of costs.")
    down = _axis(table, table.labels(0), table.down(0))
    across = _axis(table, table.header[1:], lambda k: table.where(-1, k + 1))
    in_rows, reason = _orientation(
        table, down, across, {"site": sites, "client": [clients] if clients else []}, options
    )
    cost = _numbers(main, table)
    if not reason or (reason == BY_MARGIN and _lacks_names(table)):
        _refuse_if_no_matrix(table, cost)
    if in_rows == "client":
        down, across, cost = across, down, cost.T
    hop = _links(down, across, cost)
    options.notes.append(
        f"{table.name}: a matrix of {len(hop.sites.labels):,} sites and {len(hop.clients.labels):,} clients, with "
        f"{in_rows}s in the rows ({reason or 'the default; --rows clients turns it round'})."
    )
    listed = nodes.sites_by_level(sites, options.opening_cost is not None, hop.sites.labels) if sites else []
    if len(listed) > 1:
        raise InputError(
            f"{table.name} is a matrix, which holds one level. Give several as rows of site, client, cost."
        )
    served = nodes.read(clients, "client", known=hop.clients.labels) if clients else None
    unit = "".join(numerals.currencies(table.rows[0][1:]))
    return join([hop], listed, served, "matrix entry" + (f" in {unit}" if unit else ""), options)


def name_column(main: Columns) -> int:
    """The first, unless only one other holds text, or it is an unnamed index beside a column of sites or clients."""
    if main.table.is_matrix or main.is_text(0):
        return 0
    if len(texts := [k for k in main.text_columns() if any(map(str.isalnum, main.table.rows[0][k]))]) == 1:
        return texts[0] if _is_index(main.table) or meaning(main.table.header[texts[0]]).role else 0
    is_beside = len(main.table.header) > 2 and key(main.table.header[1]) in ("site", "client", "name", "id")
    return int(is_beside and _is_index(main.table))


def _is_index(table: Table) -> bool:
    """Whether the first column is the row count that pandas and R write."""
    return key(table.header[0]) in ("", "unnamed0", "index") and all(map(str.isdecimal, table.cells(0)))


def _names_first(main: Columns, options: Options) -> Table:
    table = main.table
    if not (names := name_column(main)):
        return table
    if has_index := _is_index(table):
        options.notes.append(f"{table.name}: not used: the index in column 1.")
    order = [names, *(k for k in range(has_index, len(table.header)) if k != names)]
    return replace(table, header=[table.header[k] for k in order], rows=[[row[k] for k in order] for row in table.rows])


def _with_names(table: Table, options: Options) -> Table:
    """Numbers alone could as well be points without a header, so they need --rows. Names then count from 1."""
    if not options.rows:
        raise InputError(
            f"{table.name}, {table.row_name(-1)}: there is no header. Add one that names the columns, or give "
            "--rows sites or --rows clients if the file is a matrix of costs without names."
        )
    rows = [[str(k), *cells] for k, cells in enumerate([table.header, *table.rows], 1)]
    header = ["", *(str(k) for k in range(1, len(table.header) + 1))]
    return replace(table, header=header, rows=rows, row_numbers=[0, *(table.row_numbers or ())])


def _axis(table: Table, labels: list[str], where: Locate) -> Nodes:
    refuse(np.array([not label for label in labels]), where, labels, "is blank, but needs a name")
    refuse(np.array([key(label) in NO_NAMES for label in labels]), where, labels, "is no site or client. Remove it")
    return Nodes(table.name, nodes.distinct(labels), where)


def _margin(label: str) -> str | None:
    """Whose values stand under this label, if they are opening costs or demand."""
    role, exact = meaning(label)
    return OWNER.get(role or "") if exact else None


def _orientation(
    table: Table, down: Nodes, across: Nodes, listed: dict[str, Sequence[Columns]], options: Options
) -> tuple[str, str | None]:
    """What the rows are, and how we know."""
    if options.rows:
        return options.rows.removesuffix("s"), "by --rows"
    for side, tables in listed.items():
        for columns in tables:
            in_rows, in_columns = (_likeness(columns, axis.labels) for axis in (down, across))
            if in_rows != in_columns:
                return side if in_rows > in_columns else OTHER[side], f"by the names in {columns.table.name}"
    side, _, top = table.header[0].replace("\\", "/").partition("/")
    hints = {
        f"by the corner {table.header[0]!r}": {meaning(side).role, OTHER.get(meaning(top).role or "")},
        BY_MARGIN: {*map(_margin, across.labels), *(OTHER.get(_margin(label) or "") for label in down.labels)},
        "by their names": {_kind(down.labels), OTHER.get(_kind(across.labels) or "")},
    }
    for reason, sides in hints.items():
        if len(sides := sides & set(OTHER)) == 1:
            return str(sides.pop()), reason
    return "site", None


def _likeness(columns: Columns, labels: list[str]) -> float:
    shared = max((columns.overlap(k, labels) for k in columns.spare()), default=0)
    return shared / (len(labels) + len(columns.table.rows) - shared)


def _kind(labels: list[str]) -> str | None:
    """The role of names like "Depot 1" and "Depot 2"."""
    roles = {meaning(re.split(r"[\W\d_]", label)[0]).role for label in labels if not _margin(label)}
    return roles.pop() if len(roles) == 1 else None


def _numbers(main: Columns, table: Table) -> Floats:
    width, cells = len(table.header) - 1, [cell for row in table.rows for cell in row[1:]]
    mark = main.decimal_mark(cells)
    return table.numbers(cells, lambda k: table.where(k // width, k % width + 1), mark, False).reshape(-1, width)


def _lacks_names(table: Table) -> bool:
    return all(map(numerals.is_number, table.cells(0))) and not meaning(table.header[0]).role


def _refuse_if_no_matrix(table: Table, cost: Floats) -> None:
    """Points under headers that we do not know also look like a matrix, and so does a table without a header."""
    corner, (height, width) = table.header[0], cost.shape
    if not corner or "\\" in corner or "/" in corner or set(table.labels(0)) == set(table.header[1:]):
        return
    lacks_header = not meaning(corner).role and all(map(numerals.is_number, table.header[1:]))
    is_narrow = width <= 4 and height > width and not all(re.search(r"\d", name) for name in table.header[1:])
    if _lacks_names(table) or lacks_header or is_narrow or (cost < 0).any():
        raise InputError(
            f"{table.name}, {table.row_name(-1)}: the columns {some(table.header, 8)} could be a matrix of costs, or "
            "something else under an unusual header. For a matrix with names in its first column, give --rows sites "
            "or --rows clients. Otherwise name the columns, as in --column lat=NAME --column lon=NAME"
        )


def _links(sites: Nodes, clients: Nodes, cost: Floats) -> ListedCosts:
    """A margin of opening costs or of demand is taken off the matrix."""
    rows, columns = ([k for k, label in enumerate(axis.labels) if not _margin(label)] for axis in (sites, clients))
    sites, clients = _part(sites, rows, "site", clients, cost), _part(clients, columns, "client", sites, cost.T)
    site, client = np.indices((len(rows), len(columns))).reshape(2, -1)
    return ListedCosts(sites, clients, site, client, cost[np.ix_(rows, columns)].ravel())


def _part(axis: Nodes, kept: list[int], side: str, other: Nodes, cost: Floats) -> Nodes:
    """The kept nodes of an axis, with their values if the other axis has a margin for them."""
    part = Nodes(axis.source, [axis.labels[k] for k in kept], lambda k: axis.where(kept[k]))
    margins = [k for k, label in enumerate(other.labels) if _margin(label)]
    for count, k in enumerate(margins):
        if count or _margin(other.labels[k]) != side:
            raise InputError(f"{other.where(k)}: {other.labels[k]!r} cannot stand here, beside the {side}s' costs.")
        values = cost[kept, k]
        bad = ~np.isfinite(values) | ((values < 0) & (side == "client"))
        refuse(bad, part.where, part.labels, f"has no valid number under {other.labels[k]!r}")
        part = replace(part, values=values)
    return part
