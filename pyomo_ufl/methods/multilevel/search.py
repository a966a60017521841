"""Ascent, rounding and local search in turns: solutions give the ascent its target, and its openings guide them."""

from collections.abc import Callable

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.network import Network
from pyomo_ufl.relaxation.multilevel_ascent import MultilevelAscent
from pyomo_ufl.search.multilevel_local_search import MultilevelNeighbourhood, Routed
from pyomo_ufl.search.run import Run

MOST_ROUNDS = 120
STALL_ROUNDS, STALL_GAIN = 4, 0.03  # the ascent ends when that many rounds close less than this share of the gap
LONG_ASCENT, LATE_GAIN = 10_000_000, 1e-3  # or, once rounds times links exceed this, less than this share of the cost
ROUND_EVERY = 4
SUPPORT = 0.02  # roundings are searched among the facilities that are more open than this

# Work is counted in links read, of which a core does about 100 million in a second.
QUICK_WORK = 10_000_000
LEAST_WORK, WORK_PER_LINK, MOST_WORK = 50_000_000, 200, 500_000_000  # for each of two stages and each unit of effort
PATIENCE = 25  # starts without an improvement, likewise
WIDE_GAP = 0.01  # a narrower gap deserves less work


class MultilevelSearch:
    """``offset`` is what the run's costs add to the network's."""

    def __init__(self, run: Run, network: Network, offset: float) -> None:
        self._run, self._network, self._offset, self._rng = run, network, offset, run.settings.rng
        self._ascent: MultilevelAscent | None = None
        self._best: Routed | None = None

    def descend(self, start: Mask, work: float = np.inf) -> Routed:
        """Local search among all the facilities."""
        return self._keep(MultilevelNeighbourhood(self._network, np.ones(len(start), bool)).descend(start, work))

    def ascend(self) -> MultilevelAscent:
        """Prove a bound near the LP's or above it, and round on the way."""
        if self._ascent:
            return self._ascent
        run, network = self._run, self._network
        self._ascent = ascent = MultilevelAscent(network, self.descend(network.level > 0, QUICK_WORK).cost)
        for turn in range(1, MOST_ROUNDS + 1):
            ascent.climb(run.cost - self._offset)
            run.prove(self._offset + ascent.bound)
            has_stalled = ascent.recent_gain(STALL_ROUNDS) <= self._worthwhile_gain(turn)
            if not run.is_proven and (turn % ROUND_EVERY == 0 or has_stalled):
                cost = run.cost
                self._keep(
                    MultilevelNeighbourhood(network, ascent.y > SUPPORT).descend(self._drawn(ascent.y), QUICK_WORK)
                )
                has_stalled &= run.cost == cost
            if run.is_proven or has_stalled:
                break
        return ascent

    def _worthwhile_gain(self, turn: int) -> float:
        run = self._run
        is_late = turn * len(self._network.links.end) > LONG_ASCENT * run.settings.effort
        return max(STALL_GAIN * (run.cost - run.bound), is_late * LATE_GAIN * abs(run.cost - self._offset))

    def intensify(self) -> None:
        """While a gap remains, search from more roundings, and then from kicks to the best solution."""
        run, ascent = self._run, self.ascend()
        if not run.is_proven:
            self._restart(ascent.y > SUPPORT, lambda *_: self._drawn(ascent.y))
        if not run.is_proven:
            # A facility whose reduced cost exceeds the gap is in no better solution.
            hopeful = ascent.reduced_costs() <= run.cost - self._offset - ascent.bound
            self._restart(hopeful, lambda around, best: around.kicked(best, self._rng))

    def _restart(self, candidates: Mask, start: Callable[[MultilevelNeighbourhood, Routed], Mask]) -> None:
        """Search from the best solution, and then from each ``start`` until the work or the patience is used up."""
        assert self._best
        run, effort, failures = self._run, self._run.settings.effort, 0
        deserved = WORK_PER_LINK * len(self._network.links.end) * min(1, run.gap / WIDE_GAP)
        work = effort * np.clip(deserved, LEAST_WORK, MOST_WORK)
        neighbourhood = MultilevelNeighbourhood(self._network, candidates | self._best.is_open)
        self._keep(neighbourhood.descend(self._best.is_open, work))
        while not run.is_proven and failures < effort * PATIENCE and neighbourhood.work < work:
            cost = run.cost
            self._keep(neighbourhood.descend(start(neighbourhood, self._best), work - neighbourhood.work))
            failures = 0 if run.cost < cost else failures + 1

    def _drawn(self, y: Floats) -> Mask:
        """Open each facility with probability y, and on each level the luckiest one."""
        luck = y - self._rng.random(len(y))
        is_open = luck > 0
        is_open[[span.start + luck[span].argmax() for span in self._network.spans]] = True
        return is_open

    def _keep(self, found: Routed) -> Routed:
        if self._best is None or found.cost < self._best.cost:
            self._best = found
            self._run.consider(self._run.completed(found.is_open))
        return found
