"""Ascent, rounding and local search in turns: solutions give the ascent its target, and its openings guide them."""

import numpy as np

from pyomo_ufl.algorithms.multilevel.ascent import Ascent
from pyomo_ufl.algorithms.multilevel.local_search import Found, Neighbourhood
from pyomo_ufl.algorithms.multilevel.network import Network
from pyomo_ufl.methods.run import Run
from pyomo_ufl.problem.arrays import Floats, Mask

MOST_ROUNDS = 120
STALL_ROUNDS, STALL_GAIN = 4, 0.02  # the ascent ends when that many rounds close less than this share of the gap
SUPPORT = 0.02  # a facility that is less open than this is left out while the ascent lasts
WORK = 100_000_000  # for each unit of effort; about a second
RESTARTS = 60  # for each unit of effort, since the last improvement


class Search:
    """``offset`` is what the run's costs add to the network's."""

    def __init__(self, run: Run, network: Network, offset: float) -> None:
        self._run, self._network, self._offset, self._rng = run, network, offset, run.settings.rng
        self._ascent: Ascent | None = None
        self._best: Found | None = None

    def descend(self, start: Mask) -> Mask:
        """A local optimum among all the facilities."""
        return self._keep(self._among(np.ones(len(start), bool)).descend(start)).is_open

    def ascend(self) -> Ascent:
        """Prove nearly the LP's bound, and round on the way."""
        if self._ascent:
            return self._ascent
        run, network = self._run, self._network
        everywhere = self._among(np.ones(len(network.opening), bool))
        first = self._keep(everywhere.descend(network.level > 0, WORK / 10))
        self._ascent = ascent = Ascent(network, self._first_prices(first))
        for turn in range(1, MOST_ROUNDS + 1):
            ascent.climb(run.cost - self._offset)
            run.prove(self._offset + ascent.bound)
            has_stalled = ascent.recent_gain(STALL_ROUNDS) <= STALL_GAIN * (run.cost - run.bound)
            if not run.is_proven and (turn % 4 == 0 or has_stalled):
                self._keep(self._among(ascent.y > SUPPORT).descend(self._drawn(ascent.y), WORK / 10))
            if run.is_proven or has_stalled:
                break
        return ascent

    def intensify(self) -> None:
        """While a gap remains, search from fresh roundings and from kicks to the best solution in turns."""
        run, ascent, effort = self._run, self.ascend(), self._run.settings.effort
        if run.is_proven or not effort:
            return
        # A facility whose reduced cost exceeds the gap is in no better solution.
        hopeful = ascent.reduced_costs() <= run.cost - self._offset - ascent.bound
        neighbourhood, failures = self._among(hopeful), 0
        assert self._best
        self._keep(neighbourhood.descend(self._best.is_open, effort * WORK))
        while not run.is_proven and failures < effort * RESTARTS and (work := effort * WORK - neighbourhood.work) > 0:
            cost, start = (
                run.cost,
                self._drawn(ascent.y) if failures % 2 else neighbourhood.kicked(self._best, self._rng),
            )
            self._keep(neighbourhood.descend(start, work))
            failures = 0 if run.cost < cost else failures + 1

    def _among(self, candidates: Mask) -> Neighbourhood:
        return Neighbourhood(self._network, candidates)

    def _drawn(self, y: Floats) -> Mask:
        """Open each facility with probability y, and on each level the luckiest one."""
        luck = y - self._rng.random(len(y))
        is_open = luck > 0
        is_open[[span.start + luck[span].argmax() for span in self._network.spans]] = True
        return is_open

    def _first_prices(self, found: Found) -> Floats:
        """Share out half of what this solution costs above the trivial bound."""
        network = self._network
        return network.floor + 0.5 * (found.cost - network.floor.sum()) * network.weight / network.weight.sum()

    def _keep(self, found: Found) -> Found:
        if self._best is None or found.cost < self._best.cost:
            self._best = found
            self._run.offer(self._run.completed(found.is_open))
        return found
