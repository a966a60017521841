"""The metric check: c_ij <= c_ij' + c_i'j' + c_i'j for all facilities i, i' and clients j, j'."""

from weakref import WeakKeyDictionary

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data import limits
from pyomo_ufl.data.costs.base import Costs

TOLERANCE = 1e-9
SAMPLE = 100


_known: WeakKeyDictionary[Costs, bool | None] = WeakKeyDictionary()  # an instance shares its costs with its variants


def check_metric(costs: Costs) -> bool | None:
    """True or False; None if the instance is too large and a sample of it shows no violation."""
    if costs not in _known:
        _known[costs] = costs.is_metric_by_construction or _checked(costs)
    return _known[costs]


def _checked(costs: Costs) -> bool | None:
    m, n = costs.shape
    if not _is_metric(costs.restrict(np.arange(min(m, SAMPLE)), np.arange(min(n, SAMPLE))).dense()):
        return False
    if min(m, n) * m * n > limits.METRIC_CHECK_STEPS or m * n > limits.LISTED_ARCS:
        return None
    return max(m, n) <= SAMPLE or _is_metric(costs.dense())


def _is_metric(matrix: Floats) -> bool:
    # The inequality is symmetric in facilities and clients, so pair up whichever are fewer.
    rows = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    return bool(matrix.min() >= 0) and _no_shortcut(np.array(rows, order="C"), np.empty(rows.shape[1]))


@kernel
def _no_shortcut(rows: Floats, sums: Floats) -> bool:
    """Two rows may differ by no more than the shortest two-link route between them."""
    bits = sums.view(np.int64)
    for first in range(len(rows)):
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
