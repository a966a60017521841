"""Which column of a table plays which role."""

import shlex
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import numerals
from pyomo_ufl.io.tables.headers import NAMING_ROLES, NUMERIC_ROLES, Meaning, key, meaning, unit_of
from pyomo_ufl.io.tables.table import Table, refuse

DEGREES = {"lat": ("latitude", 90), "lon": ("longitude", 360)}


class Columns:
    """Finds roles by --column, or else by header, and remembers what it used for the summary."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self._options = table, options
        self._meanings = [meaning(header) for header in table.header]
        self._used: dict[int, str] = {}
        self._has_decimal_comma = False
        for role in NUMERIC_ROLES:
            for column in self.chosen(role):
                self._meanings[column] = Meaning(role, exact=True)

    def chosen(self, role: str) -> list[int]:
        """The columns that --column names for this role."""
        return next(filter(None, map(self.named, self._options.columns.get(role, ()))), [])

    def named(self, name: str) -> list[int]:
        """The columns with this header, as it is written or else in any case and spacing."""
        headers = [(k, header) for k, header in enumerate(self.table.header) if header and name]
        return [k for k, h in headers if h == name] or [k for k, h in headers if key(h) == key(name)]

    def candidates(self, role: str) -> list[int]:
        if (chosen := self.chosen(role)) or "" in self._options.columns.get(role, ()):
            return chosen
        taken = [*self.chosen("site"), *self.chosen("client")] if role in NUMERIC_ROLES else []
        found = [k for k, meant in enumerate(self._meanings) if meant.role == role and k not in taken]
        return [k for k in found if self._meanings[k].exact] or found

    def spare(self) -> list[int]:
        """The columns that may hold names."""
        return [k for k, meant in enumerate(self._meanings) if meant.role not in NUMERIC_ROLES]

    def find(self, role: str) -> int | None:
        found = self.candidates(role)
        if len({tuple(self.table.cells(k)) for k in found}) > 1:
            raise self.undecided(found, f"the {role.replace('_', ' ')}", role)
        return found[0] if found else None

    def undecided(self, columns: Sequence[int], what: str, *roles: str) -> InputError:
        headers = [self.table.header[k] for k in columns]
        if len(set(headers)) < len(headers):
            return InputError(f"{self.table.name} has more than one column {headers[0]!r} for {what}. Rename one.")
        flags = " ".join(f"--column {shlex.quote(f'{r}={h}')}" for r, h in zip(roles, headers, strict=False))
        return InputError(f"{self.table.name}: {some(headers, 12)} could each be {what}. Say which, as in: {flags}")

    def missing(self, what: str, *roles: str) -> InputError:
        flags = " ".join(f"--column {role}=NAME" for role in roles)
        return InputError(
            f"{self.table.name}, {self.table.row_name(-1)}: found no column for {what} among "
            f"{some(self.table.header, 12)}. Name it with {flags}"
        )

    def label_column(self, side: str, known: Collection[str] = ()) -> int | None:
        """The column that names the rows: the one with most of the ``known`` names, or else the likeliest."""
        if chosen := self.chosen(side):
            return chosen[0]
        other = "client" if side == "site" else "site"
        by_header = [k for role in (side, *NAMING_ROLES, other) for k in self.candidates(role)]
        by_header.sort(key=lambda k: not self._meanings[k].exact)
        if known:
            return max([*by_header, *self.spare()], key=lambda k: self.overlap(k, known), default=None)
        return next(iter([*by_header, *self.text_columns(), *(k for k in self.spare()[:1] if k == 0)]), None)

    def overlap(self, column: int, known: Collection[str]) -> int:
        return len(set(self.table.labels(column)).intersection(known))

    def is_text(self, column: int) -> bool:
        """Whether none of the column's first few cells is a number."""
        cells = [row[column] for row in self.table.rows[:20] if row[column]]
        return bool(cells) and not any(map(numerals.is_number, cells))

    def text_columns(self) -> list[int]:
        return list(filter(self.is_text, self.spare()))

    def ends_in_a_sum(self) -> bool:
        """Whether the last row holds the sum of some column."""
        for cells in map(self.table.cells, range(len(self.table.header))):
            *above, last = numerals.to_floats(cells, numerals.evident_mark(cells) or ".")
            if last and np.isclose(np.nansum(above), last, rtol=1e-3):
                return True
        return False

    def use(self, column: int, role: str) -> None:
        self._used.setdefault(column, role)

    def numbers(self, role: str, needed: Mask | bool = True, header_role: str | None = None) -> Floats | None:
        """The role's column, if there is one, with NaN for blanks that are not ``needed``."""
        if (column := self.find(header_role or role)) is None:
            return None
        cells, where = self.table.cells(column), self.table.down(column)
        values = self.table.numbers(cells, where, self.decimal_mark(cells, role in DEGREES), needed)
        if role != "cost":
            refuse(np.isinf(values), where, cells, "is not finite")
        if role in ("demand", "level"):
            refuse(values < 0, where, cells, f"is a negative {role}")
        if role in DEGREES:
            word, most = DEGREES[role]
            refuse(np.abs(values) > most, where, cells, f"is a {word} beyond {most} degrees")
        unit = "degrees" if role in DEGREES else self.unit(column)
        self.use(column, role + (f" in {unit}" if unit else ""))
        return values

    def unit(self, column: int) -> str:
        """What the header or the cells say the numbers are in, if they do."""
        return unit_of(self.table.header[column]) or "".join(numerals.currencies(self.table.cells(column)))

    def decimal_mark(self, cells: Sequence[str], are_degrees: bool = False) -> str | None:
        """What the option says, or else these cells, or else the table's other numbers."""
        mark = self._options.decimal or _own_mark(cells, are_degrees)
        if not mark and numerals.first_doubtful(cells) is not None:
            mark = self._mark_of_table
        self._has_decimal_comma |= mark == ","
        return mark

    @cached_property
    def _mark_of_table(self) -> str | None:
        marks = {
            _own_mark(self.table.cells(k), meant.role in DEGREES)
            for k, meant in enumerate(self._meanings)
            if meant.role in NUMERIC_ROLES
        } - {None}
        return marks.pop() if len(marks) == 1 else None

    def describe(self) -> list[str]:
        """Lines for the summary."""
        table = self.table
        roles = ", ".join(
            f"{'column ' * (not table.header[k])}{table.title(k)} as {role.replace('_', ' ')}"
            for k, role in sorted(self._used.items())
        )
        count = f"{len(table.rows):,} row" + "s" * (len(table.rows) > 1)
        lines = [f"{table.name}: {count}, with {roles}."] if roles else []
        if roles and (unused := [header for k, header in enumerate(table.header) if header and k not in self._used]):
            lines.append(f"{table.name}: not used: {some(unused, 12)}.")
        return lines + [f"{table.name}: numbers have a decimal comma."] * self._has_decimal_comma


def _own_mark(cells: Sequence[str], are_degrees: bool) -> str | None:
    """Degrees have no thousands, so 48,137 settles it."""
    mark = numerals.evident_mark(cells)
    if not mark and are_degrees and (doubtful := numerals.first_doubtful(cells)) is not None:
        return "," if "," in cells[doubtful] else "."
    return mark
