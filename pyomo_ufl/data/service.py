"""How far the clients are from the facilities that deliver to them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl.data.breakdown import Breakdown

Distances = float | Iterable[float] | None


@dataclass(frozen=True)
class Service:
    """What ``Result.service`` returns.

    Attributes:
        mean: The distance of the average unit of demand that is served; NaN if no client is served.
        longest: The longest link to a client; NaN likewise.
        within: ``{distance: share}`` of all demand that is served from no further. Unserved demand never is.

    >>> ufl.solve(ufl.Instance(1, [[1, 5]], demand=[3, 1])).service(within=2)
    Service(mean=2.0, longest=5.0, within={2: 0.75})
    """

    mean: float
    longest: float
    within: dict[float, float]


def service_of(parts: Breakdown, within: Distances) -> Service:
    weight = parts.amount if parts.amount.any() else parts.share
    total, weight, distance = float(weight.sum()), weight[parts.is_served], parts.distance[parts.is_served]
    longest = float(distance.max()) if len(distance) else math.nan
    mean = float(np.average(distance[weight > 0], weights=weight[weight > 0])) if weight.any() else math.nan
    shares = {
        limit: min(1.0, float(weight[distance <= limit * (1 + 1e-14)].sum()) / total)  # forgiving, as a radius is
        for limit in (_round_distances(mean, longest) if within is None else as_distances(within))
    }
    if within is None:  # a longer distance that covers no more says nothing new
        shares = {
            limit: share for limit, share in shares.items() if limit == min(d for d in shares if shares[d] == share)
        }
    return Service(mean, longest, shares)


def as_distances(within: float | Iterable[float]) -> list[float]:
    is_several = isinstance(within, Iterable) and not isinstance(within, str) and getattr(within, "shape", None) != ()
    given: Any = within if is_several else [within]
    return [_plain(as_number(limit, "within")) for limit in given]


def _round_distances(mean: float, longest: float) -> list[float]:
    """Up to three of ... 1, 2, 5, 10 ..., from about the mean to below the longest."""
    if not 0 < mean < longest < math.inf:
        return []
    power = math.floor(math.log10(mean))
    steps = (float(f"{digit}e{exponent}") for exponent in range(power - 1, power + 2) for digit in (1, 2, 5))
    return [_plain(step) for step in steps if 0.4 * mean < step < longest][:3]


def _plain(distance: float) -> float:
    return int(distance) if distance.is_integer() and distance < 1e15 else distance
