"""The lower bound that any prices prove, metric or not.

Let client j pay v_j. Then it offers facility i the amount max(0, v_j - d_j c_ij), and no solution costs less than
sum(v) plus the least total of (opening cost - offers) over the sets of facilities that may be opened.
"""

import itertools

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl._support.clock import Clock
from pyomo_ufl._support.compiling import in_parallel, kernel, unsigned
from pyomo_ufl.data.costs.base import Costs, chunks, offered
from pyomo_ufl.data.nearest import Arcs
from pyomo_ufl.data.precision import BOUND_ERROR
from pyomo_ufl.data.problem import Problem
from pyomo_ufl.data.view import Level, View

PARALLEL_ARCS = 500_000
PARTS = 4


def best_set(reduced: Floats, forced: Mask, fewest: int, most: int) -> Mask:
    """The allowed set of facilities with the least total of these reduced costs."""
    chosen = forced | (reduced < 0)
    count = int(np.count_nonzero(chosen))
    if not fewest <= count <= most:
        count = min(max(count, fewest), most)
        chosen = np.zeros_like(forced)
        chosen[np.argpartition(np.where(forced, -np.inf, reduced), max(count - 1, 0))[:count]] = True
    return chosen


def bound_at(prices: Floats, reduced: Floats, chosen: Mask, opening: Floats) -> float:
    """The sum of the prices and of the chosen reduced costs, less its own rounding error.

    Huge prices and offers cancel, and what is left of them must not pass for a proof.
    """
    error = BOUND_ERROR * (np.abs(prices).sum() + np.abs(opening[chosen]).sum() + np.abs(reduced[chosen]).sum())
    return float(prices.sum() + reduced[chosen].sum() - error)


def bound_from_offers(prices: Floats, offers: Floats, level: Level) -> float:
    """What these prices prove, given what they offer each facility."""
    available = ~level.must_close
    opening, reduced = level.opening[available], (level.opening - offers)[available]
    return bound_at(prices, reduced, best_set(reduced, level.must_open[available], *level.open_range), opening)


def price_bound(view: View, prices: Floats, clock: Clock | None = None) -> float:
    """The same straight from the costs, without nearest-first lists."""
    return bound_from_offers(prices, view.costs.offers(prices, view.demand, clock or Clock()), view.first)


def trivial_prices(view: View) -> Floats:
    """What each client pays if everything is open. They offer nothing to any facility."""
    return view.demand * view.shortest[1]


def trivial_bound(view: View) -> float:
    """Every client on its shortest path, and on each level the cheapest facilities that the rules allow."""
    on_levels = (bound_from_offers(np.zeros(0), np.zeros(len(level.labels)), level) for level in view.levels)
    prices = trivial_prices(view)
    return float(prices.sum() - BOUND_ERROR * np.abs(prices).sum()) + sum(on_levels)


class PriceBound:
    """The bound as a function of the prices. It reads ``arcs``, which must hold every link below them."""

    def __init__(self, problem: Problem, arcs: Arcs | None = None) -> None:
        self._problem, self.arcs = problem, problem.lists.arcs if arcs is None else arcs
        self._reach = np.empty(len(problem.demand), np.int64)

    def _parts(self) -> list[tuple[int, int]]:
        clients = len(self._reach)
        if len(self.arcs.end) < PARALLEL_ARCS:
            return [(0, clients)]
        return list(itertools.pairwise(clients * part // PARTS for part in range(PARTS + 1)))

    def reduced_costs(self, prices: Floats) -> Floats:
        """Each facility's opening cost less its offers."""
        problem = self._problem
        facilities = len(problem.opening)
        offers = in_parallel(
            lambda part: _offers(self.arcs, problem.demand, prices, part, facilities, self._reach), self._parts()
        )
        return problem.opening - sum(offers[1:], offers[0])

    def __call__(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """The bound, by how much each client is underserved in the best set, and that set."""
        problem, reduced = self._problem, self.reduced_costs(prices)
        chosen = best_set(reduced, problem.forced, problem.fewest, problem.most)
        unserved, y = np.empty(len(prices)), chosen.astype(float)
        start, end = self.arcs.start, self.arcs.end
        in_parallel(lambda part: _unserved(start, end, self._reach, y, part, unserved), self._parts())
        return bound_at(prices, reduced, chosen, problem.opening), unserved, y


def certify(problem: Problem, prices: Floats) -> float:
    """The bound that these prices prove for the whole problem."""
    problem.lists.cover(prices, problem.demand)
    return PriceBound(problem)(prices)[0]


def dual_feasible(costs: Costs, demand: Floats, prices: Floats, opening: Floats, forced: Mask, most: int) -> Floats:
    """Prices that overpay no facility, as in the paper's dual LP, and that prove no less.

    If at ``most`` so many may open, the facilities that the prices prefer are all overpaid alike instead.
    """
    income, prices = costs.offers(prices, demand, Clock()), prices.copy()
    fee = (income - opening)[~best_set(opening - income, forced, 0, most)].max(initial=0)
    payable = np.where(forced, 0, np.maximum(opening + fee, 0))
    for part in chunks(np.flatnonzero(income > payable), len(prices)):
        for due, cost in zip(payable[part], costs.restrict(part, np.arange(len(prices))).dense(), strict=True):
            offers = offered(prices, demand, cost)
            if offers.sum() > due:
                prices -= offers * (1 - due / offers.sum())
    return prices


@kernel
def _offers(arcs: Arcs, demand: Floats, prices: Floats, part: tuple[int, int], size: int, reach: Ints) -> Floats:
    """Also notes in ``reach`` where each client's offers end."""
    offers, (start, end, cost) = np.zeros(size), arcs
    for j in range(part[0], part[1]):
        arc, stop, price, weight = unsigned(start[j]), unsigned(start[j + 1]), prices[j], demand[j]
        while arc < stop and weight * cost[arc] < price:
            offers[unsigned(end[arc])] += price - weight * cost[arc]
            arc += unsigned(1)
        reach[j] = arc
    return offers


@kernel
def _unserved(start: Ints, end: Ints, reach: Ints, y: Floats, part: tuple[int, int], unserved: Floats) -> None:
    for j in range(part[0], part[1]):
        served = 0
        for arc in range(unsigned(start[j]), unsigned(reach[j])):
            served += y[unsigned(end[arc])] > 0
        unserved[j] = 1 - served
