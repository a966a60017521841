"""Rows of text under a header, whichever kind of file they came from."""

import re
import statistics
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arguments import LARGEST
from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import numerals
from pyomo_ufl.io.tables.headers import key, meaning

HEADER_WITHIN = 50  # rows
INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")
KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how exports stop a spreadsheet from dropping leading zeros

Locate = Callable[[int], str]


class Row(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Every row is as wide as the header, and no cell has space around it.

    ``row_numbers`` are those that an editor shows, the header's first. Without them, a row goes by its first cell.
    ``usual_marks`` are the separators that settle a number like 1.234 in this kind of file, in favour of a point.
    """

    name: str
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int] | None = None
    usual_marks: str = "."
    is_matrix: bool = False  # known from the file's syntax

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def labels(self, column: int) -> list[str]:
        return as_labels(self.cells(column))

    def title(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else str(column + 1)

    def row_name(self, row: int) -> str:
        """Row -1 is the header."""
        if self.row_numbers:
            return f"row {self.row_numbers[row + 1]}"
        return f"row {self.rows[row][0]!r}" if row >= 0 else "header"

    def where(self, row: int, column: int) -> str:
        return f"{self.name}, {self.row_name(row)}, column {self.title(column)}"

    def down(self, column: int) -> Locate:
        return lambda row: self.where(row, column)

    def numbers(self, cells: Sequence[str], where: Locate, mark: str | None, needed: Mask | bool) -> Floats:
        """The cells' numbers, with NaN for blanks, which are errors where ``needed``."""
        if mark is None:
            doubtful = numerals.first_doubtful(cells)
            if doubtful is not None and not any(usual in cells[doubtful] for usual in self.usual_marks):
                raise InputError(
                    f"{where(doubtful)}: {cells[doubtful]!r} may have decimals or thousands, and no other number "
                    "settles it. Give the decimal mark: --decimal . or --decimal ,"
                )
        values = numerals.to_floats(cells, mark or ".")
        blank = np.array([not cell for cell in cells], bool)
        refuse(blank & needed, where, cells, "is blank, but needs a number")
        if (bad := np.isnan(values) & ~blank).any():
            style = f" where the decimal mark is {mark!r}" if numerals.is_number(cells[bad.argmax()]) else ""
            refuse(bad, where, cells, f"is not a number{style}")
        refuse((np.abs(values) >= LARGEST) & (values != np.inf), where, cells, "is too large")
        if len(signs := numerals.currencies(cells)) > 1:
            others = np.array([numerals.currencies([cell]) not in ([], signs[:1]) for cell in cells])
            refuse(others, where, cells, f"is in another currency than the {signs[0]} before it")
        return values


def refuse(bad: Mask, where: Locate, cells: Sequence[str], complaint: str) -> None:
    if bad.any():
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        cell = repr(cells[first][:40]) if cells[first] else "the cell"
        raise InputError(f"{where(first)}: {cell} {complaint}" + (f" (and {others:,} more)." if others else "."))


def as_labels(cells: Iterable[str]) -> list[str]:
    """Names that look the same are the same."""
    cells = list(cells)
    tidied = {cell: _tidy(cell) for cell in set(cells)}
    return [tidied[cell] for cell in cells]


def _tidy(cell: str) -> str:
    if wrapped := KEPT_AS_TEXT.fullmatch(cell):
        cell = wrapped[1]
    return unicodedata.normalize("NFC", INVISIBLE.sub("", cell).replace("\xa0", " ")).strip()


def from_rows(name: str, rows: list[Row], options: Options, usual_marks: str = ".") -> Table:
    """The table in these rows, none of which is blank. Rows above its header are titles."""
    if not rows:
        raise InputError(f"{name} is empty.")
    first = _header_row(rows[:HEADER_WITHIN], {key(name) for names in options.columns.values() for name in names})
    header, body = as_labels(rows[first].cells), rows[first + 1 :]
    if not body:
        raise InputError(f"{name} has a header in row {rows[first].number}, but no rows below it.")
    if first:
        options.notes.append(f"{name}: the header is row {rows[first].number}, and the rows above it are titles.")
    if _lacks_corner(header, body):
        header.insert(0, "")
    width = len(header)
    for number, cells in body:
        if len(cells) > width and any(cells[_extent(header) :]):
            raise InputError(
                f"{name}, row {number}, column {_extent(cells)}: the row has more cells than the header. "
                "Put quotes round a cell that holds the separator."
            )
    padded = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    kept = [k for k in range(width) if header[k] or any(cells[k] for cells in padded)]
    if len(kept) < width:
        header, padded = [header[k] for k in kept], [[cells[k] for k in kept] for cells in padded]
    return Table(name, header, padded, [row.number for row in rows[first:]], usual_marks)


def _extent(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _header_row(rows: list[Row], named: set[str]) -> int:
    """The row above the numbers that names most roles, or else the first that is as wide as the table."""
    width = statistics.median_high(_extent(cells) for _, cells in rows)
    roles: list[int] = []
    for _, cells in rows:
        if _extent(cells) >= width > 1 and any(map(numerals.is_number, cells)):
            break
        roles.append(len({meaning(cell).role or key(cell) in named for cell in cells if cell} - {False}))
    if roles and max(roles) >= min(2, width):
        return max(range(len(roles)), key=lambda k: (roles[k], _extent(rows[k].cells)))
    # A title may look like data, as "Depots,2024,12" does.
    if len(roles) + 1 < len(rows) and _is_surely_header(rows[len(roles) + 1].cells):
        return len(roles) + 1
    wide = next(k for k, (_, cells) in enumerate(rows) if _extent(cells) >= width)
    # The header may be narrower than the rows: R leaves out the corner.
    is_data = all(map(numerals.is_number, filter(None, rows[wide].cells[1:])))
    return wide - 1 if wide and is_data and sum(map(bool, rows[wide - 1].cells)) == width - 1 > 1 else wide


def _is_surely_header(cells: list[str]) -> bool:
    roles = {meant.role for meant in map(meaning, cells) if meant.exact}
    return len(roles) > 2 and not any(map(numerals.is_number, cells))


def _lacks_corner(header: list[str], body: list[Row]) -> bool:
    """Whether the rows start with a name or number that has no header, as R writes them."""
    if not header[0] or not header[-1] or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    is_counted = all(cells[0] == str(k) for k, (_, cells) in enumerate(body, 1))
    has_roles = any(meaning(cell).exact for cell in header)
    return any(cells[-1] for _, cells in body) and (is_counted or not has_roles)
