"""How far floating-point figures can be trusted, and the gap between a cost and its bound."""

import math

OPTIMAL_GAP = 1e-6
BOUND_ERROR = 1e-14  # of the sizes that a bound adds up: some fifty times a float's last digit
COST_ERROR = 1e-12  # of the sizes that a cost adds up. Within it, a cost and its bound cannot be told apart


def relative_gap(cost: float, bound: float) -> float:
    if cost == bound:
        return 0.0
    return abs(cost - bound) / abs(cost) if cost and math.isfinite(cost) else math.inf


def settled_bound(cost: float, bound: float, turnover: float) -> float | None:
    """The bound to report beside a cost whose terms have sizes that add up to ``turnover``.

    None if the bound lies above the cost by more than rounding error. Such a bound is wrong, and proves nothing.
    """
    if abs(bound - cost) <= COST_ERROR * turnover:
        return cost
    return bound if bound < cost else None
