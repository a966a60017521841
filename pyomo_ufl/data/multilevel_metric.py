"""The metric check on k levels: the shortest-path closure of the links, walked either way, shortens none of them."""

import itertools
from collections.abc import Sequence

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import Clock
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data import limits, metric
from pyomo_ufl.data.costs import Costs, GraphCosts, PointCosts
from pyomo_ufl.data.costs.points import GEOMETRIES
from pyomo_ufl.data.metric import TOLERANCE

SLICE = 100_000_000  # steps between looks at the clock
GLANCE, SAMPLE = 20, 100  # of each level. Costs that are not metric mostly show it at a glance


def check_metric(hops: Sequence[Costs], clock: Clock) -> bool | None:
    """True or False; None if the instance is too large and a sample of it shows no violation."""
    if len(hops) == 1:
        return metric.check_metric(hops[0], clock)
    if all(_share_a_space(lower, upper) for lower, upper in itertools.pairwise(hops)):
        return True
    if not _is_metric(_corner(hops, GLANCE), clock):
        return False
    first, clients = hops[0].shape
    steps = 2 * first * first * clients + 4 * sum(hop.shape[0] for hop in hops) ** 3  # numpy's steps are slower
    if steps <= limits.METRIC_CHECK_STEPS and first * clients <= limits.LISTED_ARCS:
        return _is_metric([hop.dense() for hop in hops], clock)
    return None if _is_metric(_corner(hops, SAMPLE), clock) else False


def _corner(hops: Sequence[Costs], most: int) -> list[Floats]:
    return [hop.restrict(*(np.arange(min(size, most)) for size in hop.shape)).dense() for hop in hops]


def _share_a_space(lower: Costs, upper: Costs) -> bool:
    """Whether both hops measure the same true distance, and agree on where the level between them lies."""
    if isinstance(lower, PointCosts) and isinstance(upper, PointCosts):
        same_rule = (lower.geometry, lower.rate) == (upper.geometry, upper.rate) and GEOMETRIES[lower.geometry].metric
        return same_rule and np.array_equal(lower.facility_points, upper.client_points)
    if isinstance(lower, GraphCosts) and isinstance(upper, GraphCosts) and lower.symmetric:
        parts = ("indptr", "indices", "data")
        same_graph = all(np.array_equal(getattr(lower.inbound, part), getattr(upper.inbound, part)) for part in parts)
        return same_graph and np.array_equal(lower.facility_nodes, upper.client_nodes)
    return False


def _is_metric(hops: list[Floats], clock: Clock) -> bool:
    if min(hop.min() for hop in hops) < 0:
        return False
    first, ends = hops[0], np.cumsum([0, *(len(hop) for hop in hops)])
    spans = [slice(*pair) for pair in itertools.pairwise(ends)]
    trunks = list(zip(hops[1:], spans[1:], spans, strict=False))
    # Clients are many, so they enter the closure only as detours between facilities of level 1.
    between = np.full((ends[-1], ends[-1]), np.inf)
    between[spans[0], spans[0]] = min_plus(first, first.T, clock)
    for hop, upper, lower in trunks:
        between[upper, lower], between[lower, upper] = hop, hop.T
    for via in range(len(between)):
        clock.check()
        np.minimum(between, between[:, via, None] + between[via], out=between)
    if any(_is_shortened(hop, between[upper, lower]) for hop, upper, lower in trunks):
        return False
    return not _is_shortened(first, min_plus(between[spans[0], spans[0]], first, clock))


def _is_shortened(direct: Floats, detour: Floats) -> bool:
    return bool((direct > detour * (1 + TOLERANCE)).any())


def min_plus(first: Floats, second: Floats, clock: Clock | None = None) -> Floats:
    """The least ``first[a, b] + second[b, c]`` for every a and c."""
    first, second, parts = np.array(first, order="C"), np.array(second, order="C"), []
    for rows in np.array_split(first, 1 + len(first) * second.size // SLICE):
        (clock or Clock()).check()
        parts.append(_min_plus(rows, second))
    return np.concatenate(parts)


@kernel
def _min_plus(first: Floats, second: Floats) -> Floats:
    least = np.full((len(first), second.shape[1]), np.inf)
    for a in range(len(first)):
        for b in range(len(second)):
            row, lead, rest = least[a], first[a, b], second[b]
            for c in range(len(row) if lead < np.inf else 0):
                row[c] = lead + rest[c] if lead + rest[c] < row[c] else row[c]
    return least
