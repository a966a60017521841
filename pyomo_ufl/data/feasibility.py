"""The last word on any solution: every row, bound and domain of the model as the user wrote it."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.program import Program

ABSOLUTE = 1e-6  # how far solvers let a value lie from a bound or from a whole number
ROW_ERROR = 1e-9  # of a row's continuous terms, which come out of a system of equations
FIXED_ERROR = 1e-7  # of a fixed fraction, which may come from a solver that writes eight digits
ZERO_ERROR = 1e-13  # of the largest value in a Var: what a subtraction leaves where 0 is meant
LAST_DIGIT = float(np.finfo(float).eps)


def violations(program: Program, x: Floats, error: float = ROW_ERROR) -> list[str]:
    """The names of the rows and variables that these values do not satisfy."""
    good_columns = (program.lower - ABSOLUTE <= x) & (x <= program.upper + ABSOLUTE)
    good_columns &= ~program.integer | (np.abs(x - np.round(x)) <= ABSOLUTE)
    bad_rows = broken_rows(program, np.where(program.integer, np.round(x), x), error)
    return [program.rows[r].name for r in np.flatnonzero(bad_rows)] + [
        program.variables[c].name for c in np.flatnonzero(~good_columns)
    ]


def broken_rows(program: Program, x: Floats, error: float = ROW_ERROR) -> Mask:
    """The rows that miss by more than rounding error. Scaling a row does not change the verdict.

    Whole numbers are exact, so their terms are only allowed the last digits of the sum. A big M thus hides nothing.
    """
    size, is_whole = np.abs(x), x == np.round(x)
    largest = np.zeros(program.width)
    np.maximum.at(largest, program.family_number, np.where(program.integer, 0, size))
    fixed_error = np.where(is_whole, 0, max(error, FIXED_ERROR)) * size
    free_error = np.where(program.integer, 0, error * size + ZERO_ERROR * largest[program.family_number])
    slack = program.magnitudes @ np.where(program.lower < program.upper, free_error, fixed_error)
    slack += LAST_DIGIT * (2 + np.sqrt(program.lengths)) * (program.magnitudes @ size)
    activity = program.matrix @ x
    return ~((program.row_lower - slack <= activity) & (activity <= program.row_upper + slack))


def tidied(program: Program, x: Floats) -> Floats:
    """The values without the noise of a solver or of a division."""
    return np.clip(np.where(program.integer, np.round(x), x), program.lower, program.upper) + 0.0
