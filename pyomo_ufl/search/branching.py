"""Branch and bound on the ascent's bound, for when few facilities are in doubt.

A node is the problem with some facilities forced open and others priced out. It starts from its parent's prices, so
a few dozen steps bound it, in less time than a solver takes to set up one LP.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.precision import OPTIMAL_GAP
from pyomo_ufl.data.problem import Problem
from pyomo_ufl.relaxation.ascent import price_scale
from pyomo_ufl.relaxation.certificate import PriceBound
from pyomo_ufl.relaxation.fixing import Fixing, fixing
from pyomo_ufl.relaxation.volume import Volume
from pyomo_ufl.search.run import Run

STEPS = 10  # between looks at the progress
MOST_LOOKS = 20
FIRST_STRIDE = 0.2
PROGRESS = 0.1  # the share of the way to the cutoff that makes further steps worth while
OVERSHOOT = 0.1  # aiming at the cutoff itself, the bound would never pass it
# Doubts in separate regions multiply the nodes, while a solver's LP settles them all at once.
MOST_IN_DOUBT = 25  # open facilities


def branch(run: Run, problem: Problem, prices: Floats, nodes: int, gap: float = OPTIMAL_GAP) -> float | None:
    """Give the run what these nodes find. Returns a bound within ``gap`` of its cost, unless that takes more nodes."""
    if not nodes or run.best is None:
        return None
    if (run.best & ~fixing(problem, prices, run.cost).must_open).sum() > MOST_IN_DOUBT:
        return None

    def cutoff_after(is_open: Mask) -> float:
        run.consider(is_open)
        return run.cutoff(gap)

    return branch_and_bound(problem, prices, cutoff_after(run.best), cutoff_after, nodes)


def branch_and_bound(
    problem: Problem, prices: Floats, cutoff: float, consider: Callable[[Mask], float], most_nodes: int
) -> float | None:
    """Search for solutions below ``cutoff``. ``consider`` takes each one that may be, and returns the new cutoff.

    Returns the last cutoff, which is then a lower bound, or None if the nodes ran out.
    """
    floor, ceiling, whole_lists = problem.floor(), problem.horizon(), np.full(len(prices), np.inf)
    scale, stack = price_scale(prices, floor), [(problem, prices)]
    for _ in range(most_nodes):
        problem.lists.clock.check()
        node, prices = stack.pop()
        arcs = problem.lists.arcs.within(whole_lists, np.isfinite(node.opening))
        volume = Volume(PriceBound(node, arcs), prices, floor, ceiling, scale)
        _climb(volume, cutoff)
        if volume.bound < cutoff and volume.bound < (cutoff := consider(volume.average > 0.5)):
            fixed = fixing(node, volume.prices, cutoff)
            if (fixed.may_open & ~fixed.must_open).any():
                stack += [(child, volume.prices) for child in _children(node, fixed, volume.average)]
            else:
                cutoff = consider(fixed.must_open)
        if not stack:
            return cutoff
    return None


def _climb(volume: Volume, cutoff: float) -> None:
    """Stop as soon as the node is cut off, or is unlikely to be."""
    volume.stride, target = FIRST_STRIDE, cutoff + OVERSHOOT * (cutoff - volume.bound)
    for look in range(MOST_LOOKS):
        before = volume.bound
        for _ in range(STEPS):
            if volume.bound >= cutoff:
                return
            volume.step(target)
        if look and volume.bound - before < PROGRESS * (cutoff - volume.bound):
            return


def _children(node: Problem, fixed: Fixing, y: Floats) -> Iterator[Problem]:
    """The node with its most doubtful facility closed, and with it open."""
    may_open, must_open = fixed.may_open, fixed.must_open
    doubtful = np.arange(len(y)) == np.where(may_open & ~must_open, np.abs(y - 0.5), np.inf).argmin()
    for allowed, forced in ((may_open & ~doubtful, must_open), (may_open, must_open | doubtful)):
        if forced.sum() <= node.most and allowed.sum() >= max(1, node.fewest):
            yield replace(node, opening=np.where(allowed, node.opening, np.inf), forced=forced)
