"""Add, drop and swap local search, and its iteration with random kicks."""

from typing import NamedTuple

import numpy as np

from pyomo_ufl.algorithms import moves
from pyomo_ufl.algorithms.problem import Problem
from pyomo_ufl.problem.arrays import Floats, Mask

SLICE = 30_000_000  # work between looks at the clock


class Found(NamedTuple):
    """A solution, at the cost that the lists show. The true cost is no higher."""

    cost: float
    is_open: Mask
    work: int


class Neighbourhood:
    """Searches among the ``candidates``. Each search has its own state, so that several can run at once.

    A client with no open facility in its list pays an outside cost. That is what it would pay for a facility of its
    own, which smooths the cliffs of forbidden links; with a cap on the count, it is a penalty above any saving.
    """

    def __init__(self, problem: Problem, candidates: Mask) -> None:
        self._problem, self._candidates = problem, candidates | problem.forced
        self._outside = _penalty(problem) if problem.is_capped else problem.alone()[1]
        self._arcs = problem.lists.arcs.within(self._outside, self._candidates, problem.demand)
        self._users = self._arcs.reversed(len(candidates))

    def search(self, start: Mask, seed: int = 0, kicks: int = 0, work: int = 0, temperature: float = 0.0) -> Found:
        """Descend from ``start``; then kick, until either the kicks or the work are used up."""
        state, clock = self._state(seed), self._problem.lists.clock
        tally, is_open = state.tally[0], state.facility["is_open"]
        moves.start_from(state, (start & self._candidates) | self._problem.forced)
        while not moves.descend(state, tally["work"] + SLICE):
            clock.check()
        moves.settle(state, True)
        tally["best"], state.best[:] = tally["cost"], is_open
        while kicks > 0 and tally["work"] < work and clock.remaining > 0:
            kicks -= moves.kick(state, min(work, tally["work"] + SLICE), kicks, temperature)
        if tally["cost"] < tally["best"]:
            return Found(float(tally["cost"]), is_open.copy(), int(tally["work"]))
        return Found(float(tally["best"]), state.best, int(tally["work"]))

    def _state(self, seed: int) -> moves.State:
        problem, m = self._problem, len(self._candidates)
        facility, client = np.zeros(m, moves.FACILITY), np.zeros(len(self._outside), moves.CLIENT)
        facility["opening"], facility["locked"] = problem.opening, problem.forced | ~self._candidates
        client["outside"] = self._outside
        tally = np.zeros(1, moves.TALLY)
        tally["fewest"], tally["most"], tally["is_limited"] = problem.fewest, problem.most, problem.is_limited
        tally["random"], tally["tolerance"] = seed, 1e-13 * np.abs(self._outside).sum()
        return moves.State(
            self._arcs, self._users, facility, client, tally, np.empty((4, m), np.int64), np.empty(m, bool)
        )


def _penalty(problem: Problem) -> Floats:
    arcs = problem.lists.arcs
    longest = problem.demand * arcs.cost[arcs.start[1:] - 1]
    return longest + (float((longest - problem.floor()).sum() + 2 * np.abs(problem.opening).max()) or 1.0)
