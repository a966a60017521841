"""Tables with a row for each site or client: names, opening costs or demand, coordinates and levels."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data.costs import Costs
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import TOTALS, key
from pyomo_ufl.io.tables.table import Locate, refuse

ON_EARTH, IN_PLANE = ("lat", "lon"), ("x", "y")


@dataclass(frozen=True)
class Nodes:
    """The clients, or the sites of one level. ``values`` are their demand or their opening costs."""

    source: str
    labels: list[str]
    where: Locate
    values: Floats | None = None
    points: Floats | None = None
    on_earth: bool = False


class Tabled(NamedTuple):
    """What any layout of tables comes to. Hop t leads up to the sites of level t."""

    sites: list[Nodes]
    clients: Nodes
    hops: list[Costs]


def axes(columns: Columns) -> tuple[str, str] | None:
    """The two roles that hold the coordinates, if the table has any."""
    pairs = [pair for pair in (ON_EARTH, IN_PLANE) if all(map(columns.candidates, pair))]
    pairs = [pair for pair in pairs if any(map(columns.chosen, pair))] or pairs
    if len(pairs) > 1:
        found = [columns.candidates(role)[0] for role in (*ON_EARTH, *IN_PLANE)]
        raise columns.undecided(found, "a coordinate", *ON_EARTH)
    return pairs[0] if pairs else None


def levels(columns: Columns, lowest: int) -> Ints | None:
    """Each row's level, if there is such a column. Where level 0 is allowed, a blank stands for it."""
    try:
        numbers = columns.numbers("level", needed=lowest > 0)
    except InputError as error:
        raise InputError(f"{error} Levels count from 1, next to the clients; --column level= ignores them.") from None
    if numbers is None:
        return None
    column, numbers = columns.candidates("level")[0], np.nan_to_num(numbers)
    where, cells = columns.table.down(column), columns.table.cells(column)
    refuse((numbers < lowest) | (numbers % 1 != 0), where, cells, "is no level: they count from 1, next to the clients")
    gap = next(level for level in range(1, len(numbers) + 2) if level not in numbers)
    refuse(numbers > gap, where, cells, f"is above level {gap}, which has no sites")
    refuse((numbers == 0) & (gap == 1), where, cells, "marks a client, and no row is a site of level 1")
    return numbers.astype(np.int64)


def sites_by_level(tables: Sequence[Columns], replaced: bool, known: Collection[str] = ()) -> list[Nodes]:
    """From one table for each level, or from one table with a level column."""
    level = levels(tables[0], lowest=1) if len(tables) == 1 else None
    if level is None:
        return [read(columns, "site", known=known, replaced=replaced) for columns in tables]
    return [read(tables[0], "site", level == t, known, replaced) for t in range(1, level.max() + 1)]


def read(
    columns: Columns, side: str, rows: Mask | None = None, known: Collection[str] = (), replaced: bool = False
) -> Nodes:
    """The nodes in these rows.

    ``known`` are the names in a table of costs, which the rows must match one to one. Opening costs that are
    ``replaced`` by the caller's may be blank.
    """
    table = columns.table
    rows = np.ones(len(table.rows), bool) if rows is None else rows
    kept, column = np.flatnonzero(rows).tolist(), columns.label_column(side, known)
    if column is None and known:
        raise columns.missing(f"the names of the {side}s", side)

    def where(k: int) -> str:
        return table.where(kept[k], column or 0)

    labels = [str(k + 1) for k in kept] if column is None else _labels(columns, column, kept, where, bool(known))
    if side == "client":
        values = columns.numbers("demand", rows)
    else:  # in a table of sites, a plain "cost" can only be that of opening
        header_role = "opening_cost" if columns.candidates("opening_cost") else "cost"
        values = columns.numbers("opening_cost", rows & (not replaced), header_role)
    pair = axes(columns)
    points = np.array([columns.numbers(role, rows) for role in pair]).T[rows] if pair else None
    return Nodes(table.name, labels, where, None if values is None else values[rows], points, pair == ON_EARTH)


def _labels(columns: Columns, column: int, kept: list[int], where: Locate, must_match: bool) -> list[str]:
    columns.use(column, "name")
    everyone = columns.table.labels(column)
    labels = [everyone[k] for k in kept]
    if kept[-1] == len(everyone) - 1 > 0 and key(labels[-1]) in TOTALS and columns.ends_in_a_sum():
        raise InputError(f"{where(len(kept) - 1)}: {labels[-1]!r} is a row of totals, not a place. Remove it.")
    if len(set(labels)) == len(labels) and all(labels):
        return labels
    if must_match:
        refuse(np.array([not label for label in labels]), where, labels, "is blank, but needs a name")
        repeated = np.array(distinct(labels)) != np.array(labels)
        refuse(repeated, where, labels, "is the name of an earlier row too, so the costs cannot tell them apart")
    hints = (columns.table.labels(k) for k in columns.text_columns() if k != column)
    return distinct([label or "unnamed" for label in labels], [[cells[k] for k in kept] for cells in hints])


def distinct(labels: list[str], hints: Sequence[list[str]] = ()) -> list[str]:
    """Tell rows of one name apart: by another column, as in "Salem (Oregon)", or else as "Salem" and "Salem (2)"."""
    rows_of = defaultdict(list)
    for row, label in enumerate(labels):
        rows_of[label].append(row)
    told, taken = list(labels), set(labels)
    for label, rows in rows_of.items():
        if len(rows) > 1:
            hint = next((cells for cells in hints if len({cells[row] for row in rows} - {""}) == len(rows)), None)
            for count, row in enumerate(rows, 1):
                if hint or count > 1:
                    told[row] = f"{label} ({hint[row] if hint else count})"
                    while told[row] in taken:
                        told[row] += f" ({count})"
                    taken.add(told[row])
    return told
