"""The metric check: c_ij <= c_ij' + c_i'j' + c_i'j for all facilities i, i' and clients j, j'."""

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data import limits
from pyomo_ufl.data.costs.base import Costs

TOLERANCE = 1e-9
SAMPLE = 300


def check_metric(costs: Costs) -> bool | None:
    """True or False; None if the instance is too large and a sample of it shows no violation."""
    m, n = costs.shape
    if min(m, n) * m * n <= limits.METRIC_CHECK_STEPS and m * n <= limits.LISTED_ARCS:
        return _is_metric(costs.dense())
    sample = costs.restrict(np.arange(min(m, SAMPLE)), np.arange(min(n, SAMPLE)))
    return None if _is_metric(sample.dense()) else False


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
