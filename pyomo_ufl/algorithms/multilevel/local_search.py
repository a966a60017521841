"""Local search within and across levels.

With the upper levels held still, level 1 is a one-level problem, which ``first_level`` searches. A move up here opens,
closes or swaps a facility of a higher level together with those that depend on it, and is judged only after level 1
has settled again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_ufl.algorithms.multilevel.first_level import FirstLevel
from pyomo_ufl.algorithms.multilevel.network import Network, Routes
from pyomo_ufl.problem.arrays import Floats, Mask

STAND_INS = 3  # closed facilities to try in the place of an open one
TOLERANCE = 1e-12


class Found(NamedTuple):
    """A solution, its routes, and the demand through each facility.

    ``cost`` counts the outside cost for a client without a good path, so the solution may need completing.
    """

    cost: float
    is_open: Mask
    routes: Routes
    load: Floats


class Neighbourhood:
    """Searches that open none but the ``candidates``. Facilities that cost nothing stay open."""

    def __init__(self, network: Network, candidates: Mask) -> None:
        self._network, self._free = network, network.opening == 0
        self._candidates = candidates | self._free
        self._first_level = FirstLevel(network, self._candidates)
        self._upper = np.flatnonzero(self._candidates & (network.level > 0))

    @property
    def work(self) -> int:
        """A measure of the time spent so far that is the same on every machine."""
        return self._first_level.work

    def settle(self, start: Mask) -> Found:
        """Search level 1 alone, and close whatever then carries nothing."""
        network, is_open = self._network, start | self._free
        routes, load = network.routes(is_open), np.zeros(len(start))
        connection = self._first_level.settle(is_open, routes.onward, load)
        for span in network.spans[:-1]:
            np.add.at(load, routes.parent[span], load[span])
        if (idle := is_open & (load == 0) & ~self._free).any():
            is_open &= ~idle
            routes = network.routes(is_open)
        return Found(connection + float(network.opening @ is_open), is_open, routes, load)

    def descend(self, start: Mask, work: float = np.inf) -> Found:
        """To a local optimum, unless it takes more ``work``."""
        stop, best, has_improved = self.work + work, self.settle(start), True
        while has_improved:
            has_improved = False
            for facility in self._by_promise(best):
                if self.work > stop:
                    return best
                for trial in map(self.settle, self._moves(best, facility)):
                    if trial.cost < best.cost - TOLERANCE * abs(best.cost):
                        best, has_improved = trial, True
                        break
        return best

    def _by_promise(self, found: Found) -> list[int]:
        """The upper facilities, by what their best move would cost if every client stayed where it is on level 1."""
        network, loaded = self._network, np.flatnonzero(found.load[: self._network.first_size])

        def estimate(is_open: Mask) -> float:
            network.clock.check()
            routes = network.routes(is_open)
            return float(network.opening @ network.above(loaded, routes) + found.load[loaded] @ routes.onward[loaded])

        return sorted(self._upper.tolist(), key=lambda u: min(map(estimate, self._moves(found, u)), default=np.inf))

    def kicked(self, found: Found, rng: np.random.Generator) -> Mask:
        """The solution with a few facilities flipped, on any level, and a way up for those that open."""
        is_open = found.is_open.copy()
        for _ in range(rng.integers(1, 4)):
            on_level = self._candidates & (self._network.level == rng.integers(len(self._network.spans)))
            is_open[rng.permutation(np.flatnonzero(on_level & found.is_open))[:1]] = False
            for facility in rng.permutation(np.flatnonzero(on_level & ~found.is_open))[:1].tolist():
                is_open = self._with_way_up(is_open, facility, self._typical_load(found, facility))
        return is_open

    def _moves(self, found: Found, facility: int) -> Iterator[Mask]:
        if not found.is_open[facility]:
            yield self._with_way_up(found.is_open, facility, self._typical_load(found, facility))
        elif not self._free[facility]:
            without = found.is_open.copy()
            without[facility] = False
            yield without
            if self._network.level[facility] > 1:
                yield without & ~self._dependants(found, facility)
            for other in self._stand_ins(found, facility):
                yield self._with_way_up(without, other, found.load[facility])

    def _typical_load(self, found: Found, facility: int) -> float:
        span = self._network.spans[self._network.level[facility]]
        return float(self._network.weight.sum() / (1 + found.is_open[span].sum()))

    def _with_way_up(self, is_open: Mask, facility: int, load: float) -> Mask:
        price = np.where(is_open, 0, np.where(self._candidates, self._network.opening, np.inf))
        is_open = is_open.copy()
        is_open[self._network.priced_routes(price, load).path(facility)] = True
        return is_open

    def _dependants(self, found: Found, facility: int) -> Mask:
        """The facilities between level 1 and this one whose way up passes it."""
        below = np.arange(len(found.load)) == facility
        for span in self._network.spans[self._network.level[facility] - 1 : 0 : -1]:
            below[span] = below[found.routes.parent[span]]
        return below

    def _stand_ins(self, found: Found, facility: int) -> list[int]:
        """The closed facilities that would take over this one's load most cheaply."""
        network, level = self._network, self._network.level[facility]
        lower, span = network.spans[level - 1], network.spans[level]
        children = np.flatnonzero((found.routes.parent[lower] == facility) & (found.load[lower] > 0))
        cost = network.opening[span] + found.load[lower][children] @ network.hops[level].columns(children)
        closed = np.flatnonzero((self._candidates & ~found.is_open)[span])
        return (span.start + closed[np.argsort(cost[closed], kind="stable")[:STAND_INS]]).tolist()
