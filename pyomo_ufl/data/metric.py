"""The metric check: c_ij <= c_ij' + c_i'j' + c_i'j for all facilities i, i' and clients j, j'."""

from weakref import WeakKeyDictionary

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import Clock
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data import limits
from pyomo_ufl.data.costs.base import Costs

TOLERANCE = 1e-9
SAMPLE = 100


_known: WeakKeyDictionary[Costs, bool | None] = WeakKeyDictionary()  # an instance shares its costs with its variants


def check_metric(costs: Costs, clock: Clock) -> bool | None:
    """True or False; None if the instance is too large and a sample of it shows no violation."""
    if costs not in _known:
        _known[costs] = costs.is_metric_by_construction or _checked(costs, clock)
    return _known[costs]


def _checked(costs: Costs, clock: Clock) -> bool | None:
    m, n = costs.shape
    if not _is_metric(costs.restrict(np.arange(min(m, SAMPLE)), np.arange(min(n, SAMPLE))).dense(), clock):
        return False
    if min(m, n) * m * n > limits.METRIC_CHECK_STEPS or m * n > limits.LISTED_ARCS:
        return None
    return max(m, n) <= SAMPLE or _is_metric(costs.dense(), clock)


def _is_metric(matrix: Floats, clock: Clock) -> bool:
    if matrix.min() < 0:
        return False
    # The inequality is symmetric in facilities and clients, so pair up whichever are fewer.
    rows = np.array(matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T, order="C")
    sums = np.empty(rows.shape[1])
    for first in range(len(rows)):
        clock.check()
        if not _no_shortcut(rows, first, sums):
            return False
    return True


@kernel
def _no_shortcut(rows: Floats, first: int, sums: Floats) -> bool:
    """This row and an earlier one may differ by no more than the shortest two-link route between them."""
    bits = sums.view(np.int64)
    for second in range(first):
        a, b = rows[first], rows[second]
        for j in range(len(a)):
            sums[j] = abs(a[j] + b[j])
        # Non-negative floats order as their bits do, and a minimum of integers vectorises.
        least = bits[0]
        for j in range(len(a)):
            least = min(least, bits[j])
        bits[0] = least
        route, violations = sums[0], 0
        for j in range(len(a)):
            violations += max(a[j], b[j]) > (min(a[j], b[j]) + route) * (1 + TOLERANCE)
        if violations:
            return False
    return True
