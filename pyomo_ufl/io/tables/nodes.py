"""Tables with a row for each site or client: names, opening costs or demand, coordinates and levels."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data.costs import Costs
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.tables import amounts, coordinates, kinds, profiles, vocabulary
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import key
from pyomo_ufl.io.tables.table import Locate, refuse


@dataclass(frozen=True)
class Nodes:
    """The clients, or the sites of one level, with ``values`` for each role that the data has for them."""

    source: str
    labels: list[str]
    where: Locate
    values: Mapping[str, Floats] = field(default_factory=dict)
    points: Floats | None = None
    on_earth: bool = False

    def part(self, kept: Sequence[int]) -> "Nodes":
        return replace(
            self,
            labels=[self.labels[k] for k in kept],
            where=lambda k: self.where(kept[k]),
            values={role: values[list(kept)] for role, values in self.values.items()},
            points=None if self.points is None else self.points[list(kept)],
        )

    def positions(self, among: "Nodes", kind: str) -> Ints:
        """Where each of these stands among the others, which must have them all."""
        position = {label: k for k, label in enumerate(among.labels)}
        if absent := [k for k, label in enumerate(self.labels) if label not in position]:
            others = f", as is {some(self.labels[k] for k in absent[1:])}" * (len(absent) > 1)
            label = self.labels[absent[0]]
            raise InputError(f"{self.where(absent[0])}: {kind} {label!r} is absent from {among.source}{others}.")
        return np.array([position[label] for label in self.labels], np.int64)


@dataclass(frozen=True)
class ListedCosts:
    """One hop as its table lists it, by positions. A blank cost is NaN, and one that marks no route is inf."""

    sites: Nodes
    clients: Nodes
    site: Ints
    client: Ints
    cost: Floats


class Tabled(NamedTuple):
    """What any layout of tables comes to. Hop t leads up to the sites of level t."""

    sites: list[Nodes]
    clients: Nodes
    hops: list[Costs]


def levels(columns: Columns, lowest: int) -> Ints | None:
    """Each row's level, if there is such a column. Where level 0 is allowed, a blank stands for it."""
    try:
        if (column := columns.find("level")) is None:
            return None
        numbers = np.nan_to_num(columns.numbers(column, "level", needed=lowest > 0))
    except InputError as error:
        raise InputError(f"{error} Levels count from 1, next to the clients; --column level= ignores them.") from None
    where, cells = columns.table.down(column), columns.table.cells(column)
    refuse((numbers < lowest) | (numbers % 1 != 0), where, cells, "is no level: they count from 1, next to the clients")
    gap = next(level for level in range(1, len(numbers) + 2) if level not in numbers)
    refuse(numbers > gap, where, cells, f"is above level {gap}, which has no sites")
    refuse((numbers == 0) & (gap == 1), where, cells, "marks a client, and no row is a site of level 1")
    return numbers.astype(np.int64)


def sites_by_level(tables: Sequence[Columns], known: Sequence[str] = ()) -> list[Nodes]:
    """From one table for each level, or from one table with a level column."""
    level = levels(tables[0], lowest=0 if kinds.sides(tables[0]) else 1) if len(tables) == 1 else None
    if level is None:
        return [read(columns, "site", known=known) for columns in tables]
    return [read(tables[0], "site", level == t, known) for t in range(1, level.max() + 1)]


def read(
    columns: Columns, side: str, rows: Mask | None = None, known: Sequence[str] = (), has_values: bool = True
) -> Nodes:
    """The nodes in these rows.

    ``known`` are the names in another table, which the rows must match, by name or else by position. Such rows need
    no coordinates. Without ``has_values``, another table will give the demand or the opening costs.
    """
    table = columns.table
    rows = np.ones(len(table.rows), bool) if rows is None else rows
    if (sides := kinds.sides(columns)) and not (rows := rows & sides[side]).any():
        raise InputError(f"{table.name}: by its column of kinds, no row is a {side}.")
    column = columns.label_column(side, known)
    if known and _is_by_position(columns, column, known):
        return _by_position(columns, side, known)
    names = [str(k + 1) for k in range(len(rows))] if column is None else table.labels(column)
    rows = rows if known else coordinates.located(columns, rows, names)
    kept = np.flatnonzero(rows).tolist()
    found = Nodes(table.name, [names[k] for k in kept], lambda k: table.where(kept[k], column or 0))
    if column is not None:
        columns.use(column, "name")
        _refuse_totals(columns, found, kept)
    found = described(found, columns, side, rows, needs_points=not known, has_values=has_values)
    if len(set(found.labels)) == len(kept) and all(found.labels):
        return found
    if known:
        return _merged(found, columns, rows)
    hints = ([cells[row] for row in kept] for k in columns.text_columns() if k != column for cells in [table.labels(k)])
    return replace(found, labels=distinct([label or "unnamed" for label in found.labels], list(hints)))


def described(
    found: Nodes, columns: Columns, side: str, rows: Mask, needs_points: bool, has_values: bool = True
) -> Nodes:
    """The nodes with the values and the coordinates in these rows."""
    points, on_earth = coordinates.read(columns, rows, needs_points)
    values = {role: each[rows] for role, each in amounts.read(columns, side, rows, has_values).items()}
    return replace(found, values=values, points=points, on_earth=on_earth)


def _is_by_position(columns: Columns, column: int | None, known: Sequence[str]) -> bool:
    """Whether the rows have no names, or only the index that pandas writes."""
    if column is None:
        return True
    is_index = not columns.table.header[column] and profiles.is_count(columns.sample[:, column])
    return is_index and set(columns.table.labels(column)) != set(known)


def _by_position(columns: Columns, side: str, known: Sequence[str]) -> Nodes:
    table = columns.table
    skipped = int(len(table.rows) == len(known) + 1 and table.rows[0] == ["0"])  # the header that pandas makes up
    if len(table.rows) - skipped != len(known):
        raise InputError(
            f"{table.name} has no names, so it must have one entry for each of the {len(known):,} {side}s, in their "
            f"order, but it has {len(table.rows):,}."
        )
    columns.options.notes.append(f"{table.name} has no names, so it goes by the order of the {side}s.")
    found = Nodes(table.name, list(known), lambda k: table.where(k + skipped, 0))
    return described(found, columns, side, np.arange(len(table.rows)) >= skipped, needs_points=False)


def _refuse_totals(columns: Columns, found: Nodes, kept: list[int]) -> None:
    last = found.labels[-1]
    if kept[-1] == len(columns.table.rows) - 1 > 0 and key(last) in vocabulary.TOTALS and columns.ends_in_a_sum():
        raise InputError(f"{found.where(len(kept) - 1)}: {last!r} is a row of totals, not a place. Remove it.")


def _merged(found: Nodes, columns: Columns, rows: Mask) -> Nodes:
    """A client may have a row for each product. Otherwise each name must be that of one row."""
    labels, table = found.labels, columns.table
    refuse(np.array([not label for label in labels]), found.where, labels, "is blank, but needs a name")
    position: dict[str, int] = {}
    of_row = np.array([position.setdefault(label, len(position)) for label in labels])
    first = np.unique(of_row, return_index=True)[1]
    is_repeat = np.arange(len(labels)) != first[of_row]
    if found.points is not None and "demand" in found.values:
        is_repeat &= (found.points != found.points[first[of_row]]).any(axis=1)
    if "demand" not in found.values or found.points is not None:
        refuse(is_repeat, found.where, labels, "is the name of an earlier row too, so the two cannot be told apart")
    unused = columns.unused()
    details = {
        (label, *(table.rows[row][k] for k in unused)) for label, row in zip(labels, np.flatnonzero(rows), strict=True)
    }
    line = f"{table.name}: the demand of each client is the sum of its rows"
    columns.options.notes.append(f"{line}.")
    if len(details) < len(labels) and not columns.chosen("demand"):
        columns.options.doubt(
            f"{line}, though no column such as a product tells all those rows apart. "
            f"{columns.flags({'demand': next(iter(columns.candidates('demand')), None)})} confirms that."
        )
    demand = np.bincount(of_row, found.values["demand"]).astype(float)
    return replace(found.part(first.tolist()), values={"demand": demand})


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
