"""Local search within and across levels.

With the upper levels held still, level 1 is a one-level problem, which ``first_level`` searches. A move up here opens,
closes or swaps a facility of a higher level together with those that depend on it, and is judged only after level 1
has settled again.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data.network import Network
from pyomo_ufl.search.multilevel_moves import FirstLevel

STAND_INS = 3  # closed facilities to try in the place of an open one
TOLERANCE = 1e-12


class Routed(NamedTuple):
    """A solution, each facility's parent, and the demand through it.

    ``cost`` counts the outside cost for a client without a good path, so the solution may need completing.
    """

    cost: float
    is_open: Mask
    parent: Ints
    load: Floats
    first_cost: float  # the part of the cost that is on the links to level 1


class MultilevelNeighbourhood:
    """Searches that open none but the ``candidates``. Facilities that cost nothing stay open."""

    def __init__(self, network: Network, candidates: Mask) -> None:
        self._network, self._free = network, network.opening == 0
        self._candidates = candidates | self._free
        self._first_level = FirstLevel(network, self._candidates)
        self._upper = np.flatnonzero(self._candidates & (network.level > 0)).tolist()

    @property
    def work(self) -> int:
        """A measure of the time spent so far that is the same on every machine."""
        return self._first_level.work

    def descend(self, start: Mask, work: float = np.inf) -> Routed:
        """To a local optimum, unless it takes more ``work``."""
        stop, best = self.work + work, self._settled(start)
        while True:
            rerouted, by_promise = self._rerouted(best)
            before, best = best, best if rerouted is best else self._settled(rerouted.is_open)
            for facility in by_promise:
                if self.work > stop:
                    return best
                best = _first_better(map(self._settled, self._moves(best, facility)), best)
            if not _is_better(best, before):
                return best

    def _settled(self, start: Mask) -> Routed:
        """Search level 1 alone."""
        is_open, load = start | self._free, np.zeros(self._network.first_size)
        onward = self._network.routes(is_open).onward
        connection = self._first_level.settle(is_open, onward, load)
        return self._routed(is_open, load, connection - _trunk_cost(load, onward))

    def _routed(self, is_open: Mask, first_load: Floats, first_cost: float) -> Routed:
        """Send the loads of level 1 up the shortest ways, and close whatever then carries nothing."""
        network, load = self._network, np.zeros(len(is_open))
        network.clock.check()
        routes, load[: len(first_load)] = network.routes(is_open), first_load
        for span in network.spans[:-1]:
            np.add.at(load, routes.parent[span], load[span])
        is_open = (is_open & (load > 0)) | self._free
        cost = first_cost + _trunk_cost(first_load, routes.onward) + float(network.opening @ is_open)
        return Routed(cost, is_open, routes.parent, load, first_cost)

    def _rerouted(self, found: Routed) -> tuple[Routed, list[int]]:
        """One pass of the moves with every client held still on level 1, which is quick and never overrates a move.

        Also returns the upper facilities, those whose moves came closest to paying first.
        """
        first_load, shortfall = found.load[: self._network.first_size], {}
        for facility in self._upper:
            trials = [self._routed(move, first_load, found.first_cost) for move in self._moves(found, facility)]
            shortfall[facility] = min((trial.cost - found.cost for trial in trials), default=np.inf)
            found = _first_better(trials, found)
        return found, sorted(self._upper, key=shortfall.__getitem__)

    def kicked(self, found: Routed, rng: np.random.Generator) -> Mask:
        """The solution with a few facilities flipped, on any level, and a way up for those that open."""
        is_open = found.is_open.copy()
        for _ in range(rng.integers(1, 4)):
            on_level = self._candidates & (self._network.level == rng.integers(len(self._network.spans)))
            is_open[rng.permutation(np.flatnonzero(on_level & found.is_open))[:1]] = False
            for facility in rng.permutation(np.flatnonzero(on_level & ~found.is_open))[:1].tolist():
                is_open = self._with_way_up(is_open, facility, self._typical_load(found, facility))
        return is_open

    def _moves(self, found: Routed, facility: int) -> Iterator[Mask]:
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

    def _typical_load(self, found: Routed, facility: int) -> float:
        span = self._network.spans[self._network.level[facility]]
        return float(self._network.weight.sum() / (1 + found.is_open[span].sum()))

    def _with_way_up(self, is_open: Mask, facility: int, load: float) -> Mask:
        price = np.where(is_open, 0, np.where(self._candidates, self._network.opening, np.inf))
        is_open = is_open.copy()
        is_open[self._network.priced_routes(price, load).path(facility)] = True
        return is_open

    def _dependants(self, found: Routed, facility: int) -> Mask:
        """The facilities between level 1 and this one whose way up passes it."""
        below = np.arange(len(found.load)) == facility
        for span in self._network.spans[self._network.level[facility] - 1 : 0 : -1]:
            below[span] = below[found.parent[span]]
        return below

    def _stand_ins(self, found: Routed, facility: int) -> list[int]:
        """The closed facilities that would take over this one's load most cheaply."""
        network, level = self._network, self._network.level[facility]
        lower, span = network.spans[level - 1], network.spans[level]
        children = np.flatnonzero((found.parent[lower] == facility) & (found.load[lower] > 0))
        cost = network.opening[span] + found.load[lower][children] @ network.hops[level].columns(children)
        closed = np.flatnonzero((self._candidates & ~found.is_open)[span])
        return (span.start + closed[np.argsort(cost[closed], kind="stable")[:STAND_INS]]).tolist()


def _trunk_cost(first_load: Floats, onward: Floats) -> float:
    loaded = np.flatnonzero(first_load)
    return float(first_load[loaded] @ onward[loaded])


def _is_better(trial: Routed, best: Routed) -> bool:
    return trial.cost < best.cost - TOLERANCE * (abs(best.cost) + abs(best.first_cost))


def _first_better(trials: Iterable[Routed], best: Routed) -> Routed:
    return next((trial for trial in trials if _is_better(trial, best)), best)
