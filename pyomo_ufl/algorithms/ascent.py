"""Lagrangian ascent on the assignment rows: prices that prove nearly the LP's bound, and a rough fractional y.

A step touches only the links that cost less than their client's price.
"""

import numpy as np

from pyomo_ufl.algorithms.certificate import PriceBound
from pyomo_ufl.algorithms.problem import Problem
from pyomo_ufl.algorithms.volume import Volume
from pyomo_ufl.problem.arrays import Floats, Mask
from pyomo_ufl.problem.compiled import kernel
from pyomo_ufl.problem.nearest import Arcs

ROUND = 25  # steps between looks at the lists and at the progress


class Ascent:
    def __init__(self, problem: Problem, prices: Floats | None = None) -> None:
        self._problem = problem
        if prices is None:
            prices = _first_prices(problem)
        self._lagrangian = PriceBound(problem)
        floor = problem.floor()
        self._volume = Volume(self._lagrangian, prices, floor, self._ceiling(), price_scale(prices, floor))
        self._bounds = [self.bound]

    @property
    def prices(self) -> Floats:
        return self._volume.prices

    @property
    def bound(self) -> float:
        return self._volume.bound

    @property
    def y(self) -> Floats:
        return self._volume.average

    def climb(self, target: float) -> None:
        """One round of steps towards ``target``, the cost of a solution."""
        problem, volume = self._problem, self._volume
        for _ in range(ROUND):
            problem.lists.clock.check()
            if volume.bound < target:
                volume.step(target)
        problem.lists.grow(volume.prices >= volume.floor + 0.98 * (problem.horizon() - volume.floor))
        if self._lagrangian.arcs is not problem.lists.arcs:
            self._lagrangian.arcs, volume.ceiling = problem.lists.arcs, self._ceiling()
        volume.scale = price_scale(volume.prices, volume.floor)
        self._bounds.append(volume.bound)

    def recent_gain(self, rounds: int) -> float:
        return self.bound - self._bounds[-rounds - 1] if len(self._bounds) > rounds else np.inf

    def _ceiling(self) -> Floats:
        problem = self._problem
        return problem.horizon() if problem.is_capped else np.minimum(problem.horizon(), _above_alone(problem))


def price_scale(prices: Floats, floor: Floats) -> Floats:
    """How freely each price should move: a city's price has further to go than a village's."""
    spread = np.maximum(prices - floor, 0)
    typical = spread.mean()
    return spread / typical + 0.1 if typical > 0 else np.ones_like(spread)


def _above_alone(problem: Problem) -> Floats:
    """No price need exceed what the client would pay alone. A little room lets such a facility open."""
    alone = problem.alone()[1]
    return alone + 0.01 * (alone - problem.floor())


def _first_prices(problem: Problem) -> Floats:
    """A quick start, which also grows the lists to about the length they need."""
    lists, prices = problem.lists, problem.floor()
    if problem.is_capped:
        # With p of m facilities open, a client passes about m / p of them.
        rank = len(problem.opening) // problem.most
        while lists.grow(np.diff(lists.arcs.start) <= rank):
            pass
        arcs = lists.arcs
        prices = problem.demand * arcs.cost[np.minimum(arcs.start[:-1] + rank // 2, arcs.start[1:] - 1)]
    slack = np.maximum(PriceBound(problem).reduced_costs(prices) - problem.opening + problem.payable, 0)
    rising = np.ones(len(prices), bool)
    while rising.any():
        lists.clock.check()
        _raise_prices(lists.arcs, problem.demand, problem.horizon(), prices, slack, rising)
        if (rising & (prices >= problem.horizon())).any():
            lists.grow(rising & (prices >= problem.floor() + 0.8 * (problem.horizon() - problem.floor())))
    return prices


@kernel
def _raise_prices(arcs: Arcs, demand: Floats, horizon: Floats, prices: Floats, slack: Floats, rising: Mask) -> None:
    """One pass of Erlenkotter's dual ascent, with strides that grow along the list."""
    for j in range(len(prices)):
        if not rising[j]:
            continue
        first, stop = arcs.start[j], arcs.start[j + 1]
        beyond = first
        while beyond < stop and demand[j] * arcs.cost[beyond] <= prices[j]:
            beyond += 1
        beyond = min(beyond + (beyond - first) // 4, stop)
        price = demand[j] * arcs.cost[beyond] if beyond < stop else horizon[j]
        for arc in range(first, beyond):
            affordable = max(prices[j], demand[j] * arcs.cost[arc]) + slack[arcs.end[arc]]
            if affordable <= price:
                price, rising[j] = affordable, False
        for arc in range(first, beyond):
            paid = max(price - max(prices[j], demand[j] * arcs.cost[arc]), 0.0)
            slack[arcs.end[arc]] = max(slack[arcs.end[arc]] - paid, 0.0)
        prices[j] = price
