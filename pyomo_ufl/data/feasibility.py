"""The last word on any solution: every row, bound and domain of the model as the user wrote it."""

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data.program import Program

ABSOLUTE = 1e-6  # what solvers allow themselves
RELATIVE = 5e-8  # CBC writes eight digits


def violations(program: Program, x: Floats) -> list[str]:
    """The names of the rows and variables that these values do not satisfy."""
    activity, slack = program.matrix @ x, row_tolerance(program, x)
    good_rows = (program.row_lower - slack <= activity) & (activity <= program.row_upper + slack)
    good_columns = (program.lower - ABSOLUTE <= x) & (x <= program.upper + ABSOLUTE)
    good_columns &= ~program.integer | (np.abs(x - np.round(x)) <= ABSOLUTE)
    return [program.rows[r].name for r in np.flatnonzero(~good_rows)] + [
        program.variables[c].name for c in np.flatnonzero(~good_columns)
    ]


def row_tolerance(program: Program, x: Floats) -> Floats:
    """A row of tiny coefficients gets a tolerance to match. The big M of a closed site does not widen it."""
    _, column, coefficient = program.entries
    scale = np.minimum(program.sum_by_row(np.abs(coefficient)) + (program.lengths == 0), 1)
    return ABSOLUTE * scale + RELATIVE * program.sum_by_row(np.abs(coefficient * x[column]))


def tidied(program: Program, x: Floats) -> Floats:
    """The values without the noise of a solver or of a division."""
    return np.clip(np.where(program.integer, np.round(x), x), program.lower, program.upper) + 0.0
