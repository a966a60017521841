"""A user's model as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pyomo_ufl.problem.arrays import Floats, Ints, Mask


class Entries(NamedTuple):
    """The nonzeros of a matrix, row by row."""

    row: Ints
    column: Ints
    coefficient: Floats

    def where(self, keep: Mask | Ints) -> "Entries":
        return Entries(self.row[keep], self.column[keep], self.coefficient[keep])


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x + constant`` with ``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``.

    ``variables`` and ``rows`` are the model's own components, in the order of the matrix. A fixed variable is a column
    with equal bounds. The members of one Var component share their ``family`` number. The model's objective is
    ``sense`` (1 or -1) times this one.
    """

    variables: list[Any]
    rows: list[Any]
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    family: Ints
    cost: Floats
    constant: float
    sense: int

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.matrix.indptr)

    @cached_property
    def entries(self) -> Entries:
        return Entries(np.repeat(np.arange(self.height), self.lengths), self.matrix.indices, self.matrix.data)

    @cached_property
    def row_sign(self) -> Ints:
        """1 or -1 for a row whose coefficients all have that sign, and 0 for any other."""
        positive = self.count_by_row(self.entries.coefficient > 0)
        return (positive == self.lengths).astype(int) - (positive == 0)

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.constant)

    def sum_by_row(self, of_entries: Floats) -> Floats:
        return np.bincount(self.entries.row, of_entries, self.height).astype(float)

    def count_by_row(self, entries: Mask) -> Ints:
        return np.bincount(self.entries.row[entries], minlength=self.height)

    def rows_with(self, columns: Mask) -> Mask:
        return self.count_by_row(columns[self.entries.column]) > 0

    def columns_in(self, rows: Mask) -> Mask:
        return mask_of(self.entries.column[rows[self.entries.row]], self.width)

    def uniform_rows(self) -> Mask:
        """The rows whose coefficients are all the same."""
        row, _, coefficient = self.entries
        return self.count_by_row(coefficient != coefficient[self.matrix.indptr[row]]) == 0


def mask_of(positions: Ints, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[positions] = True
    return mask


def first_of_each(group: Ints, *keys: Any) -> Ints:
    """For each group in rising order, the position of its member with the least keys. The first key counts most."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.diff(group[order], prepend=-np.inf) != 0]


def distinct_rows(table: Ints) -> Ints:
    """A number for each row of a table of non-negative integers, shared only by equal rows."""
    number = np.zeros(len(table), np.int64)
    for column in table.T:
        number = np.unique(number * (int(column.max(initial=0)) + 1) + column, return_inverse=True)[1]
    return number
