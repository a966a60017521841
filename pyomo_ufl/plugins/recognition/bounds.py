"""Rows that only bound or fix variables, such as ``y[3] == 1`` or ``y[1] + y[2] <= 0``."""

from dataclasses import replace

import numpy as np

from pyomo_ufl.plugins.checking import ABSOLUTE
from pyomo_ufl.plugins.program import Program
from pyomo_ufl.problem.errors import InfeasibleError

NOISE = 1e-9


def tightened(program: Program) -> Program:
    """The same program, with the bounds that such rows imply. The rows stay."""
    return _with_forced_values(_with_row_bounds(program))


def _with_row_bounds(program: Program) -> Program:
    row, column, coefficient = program.entries.where(program.lengths[program.entries.row] == 1)
    least, most = np.sort([program.row_lower[row] / coefficient, program.row_upper[row] / coefficient], axis=0)
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column, least)
    np.minimum.at(upper, column, most)
    lower = np.where(program.integer, np.ceil(lower - ABSOLUTE), lower)
    upper = np.where(program.integer, np.floor(upper + ABSOLUTE), upper)
    if (crossed := lower > upper + NOISE * np.maximum(1, np.abs(upper))).any():
        first = crossed.argmax()
        rows = "".join(f" and the row {program.rows[r].name!r}" for r in row[column == first][:3])
        raise InfeasibleError(
            f"The model is infeasible: no value of {program.variables[first].name!r} suits its domain, "
            f"its bounds or fixed value{rows}."
        )
    return replace(program, lower=np.minimum(lower, upper), upper=upper)


def _with_forced_values(program: Program) -> Program:
    """Fix the variables of each sum that meets its limit only when all of them are at a bound."""
    row, column, coefficient = program.entries
    lower, upper = program.lower.copy(), program.upper.copy()
    for side, limit in ((1, program.row_upper), (-1, program.row_lower)):
        at = np.where(side * coefficient > 0, lower[column], upper[column])
        forced = ((program.row_sign != 0) & np.isfinite(limit) & (program.sum_by_row(coefficient * at) == limit))[row]
        lower[column[forced]] = upper[column[forced]] = at[forced]
    return replace(program, lower=lower, upper=upper)
