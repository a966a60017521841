"""Large instances. Samples of the clients give an early solution, and a forecast of the memory that the lists need.

With few facilities open, each client passes thousands of closed ones, and the lists would not fit. Then samples of
the facilities give the solution, and their prices are checked against every facility in bounded memory.
"""

from dataclasses import replace

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data import limits
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.relaxation.certificate import bound_from_offers

FIRST_ARCS = 1_000_000
GROWTH = 8
LAST_SAMPLE = 12  # one client in so many
QUICK_CLIMBS = 2
SHARES = (0.15, 0.3, 0.3, 0.6)  # of the affordable facilities, in successive samples
GOOD_GAP = 2e-3
FAIR_GAP = 1e-2  # enough, once a sample has hardly narrowed it


class FacilitySample(OneLevelRun):
    """A run on some of the facilities, whose solutions go to the whole run."""

    def __init__(self, whole: OneLevelRun, chosen: Mask) -> None:
        self._outer, self.chosen = whole, chosen | whole.forced
        storage = whole.view.costs
        if (stranded := np.isinf(whole.view.serve(self.chosen)[1])).any():
            self.chosen[storage.closest()[0][stranded]] = True
        super().__init__(whole.view.restrict(self.chosen), whole.settings)

    def lifted(self, mask: Mask) -> Mask:
        whole = np.zeros_like(self.chosen)
        whole[self.chosen] = mask
        return whole

    def _report(self) -> None:
        if self.best is not None and self.cost < self._outer.cost:
            self._outer.consider(self.lifted(self.best))


def forecast_arcs(run: OneLevelRun) -> float:
    """About how many links will cost less than their client's price. A small sample sees too few."""
    view, (facilities, clients) = run.view, run.view.costs.shape
    forecast, size = float(view.costs.most_links()), max(1, FIRST_ARCS // facilities)
    while forecast > limits.WORKING_ARCS / 4:
        size = min(size, clients // LAST_SAMPLE + 1)
        part = view.restrict(np.ones(facilities, bool), _topped_up(run, np.zeros(clients, bool), size))
        sample = OneLevelRun.start(replace(part, demand=part.demand * clients / size), run.settings)
        prices = sample.search.ascend(QUICK_CLIMBS).prices
        if sample.best is not None:
            run.consider(sample.best)
        arcs = sample.lists.arcs.within(prices, np.ones(facilities, bool), sample.view.demand)
        if (seen := len(arcs.end) * clients / size) > 2 * limits.WORKING_ARCS or size > clients // LAST_SAMPLE:
            return seen
        size *= GROWTH
    return forecast


def improve_on_samples(run: OneLevelRun, forecast: float) -> None:
    """After each solve, the facilities that the prices overpay take the places of idle ones."""
    kept, odds = _best(run), np.ones(len(run.view.opening))
    affordable = len(kept) * limits.WORKING_ARCS / forecast
    for share in SHARES:
        size, gap_before = run.view.costs.sample_size(int(share * affordable)), run.gap
        sample = FacilitySample(run, _topped_up(run, kept, max(size, 2 * run.fewest, 1), odds))
        sample.search.intensify(run.settings.effort if share == SHARES[-1] else 0)
        ascent = sample.search.ascend()
        prices, kept = ascent.prices, sample.lifted(ascent.y > 0.05) | _best(run)
        sample.forget_lists()  # or else they would wait for the cycle collector
        del sample, ascent
        reduced = _prove(run, prices)
        if run.gap * run.settings.effort < (FAIR_GAP if run.gap > 0.9 * gap_before else GOOD_GAP):
            return
        # Neighbours are overpaid alike, so draw among the overpaid instead of taking the worst.
        overpaid = np.maximum(min(0, reduced[kept].mean()) - reduced, 0)
        odds = overpaid + 0.01 * (overpaid.mean() or 1)


def _best(run: OneLevelRun) -> Mask:
    return run.forced if run.best is None else run.best


def _topped_up(run: OneLevelRun, chosen: Mask, size: int, odds: Floats | float = 1.0) -> Mask:
    turn = np.where(chosen, -1, run.settings.rng.exponential(size=len(chosen)) / odds)
    return chosen | (turn.argsort().argsort() < size)


def _prove(run: OneLevelRun, prices: Floats) -> Floats:
    """Prove what these prices do, or slightly lower ones. Returns every facility's reduced cost at ``prices``."""
    view, clock = run.view, run.settings.clock
    opening, floor = view.opening, view.demand * view.costs.closest()[1]
    offers = view.costs.offers(prices, view.demand, clock)
    reduced = opening - offers
    run.prove(bound_from_offers(prices, offers, view.first), prices)
    if view.is_limited or not (overpaid := (reduced < 0) & ~run.forced).any():
        return reduced
    # Many facilities that are each a little overpaid add up. Lower prices cost the bound less than they do.
    relevant = overpaid | run.forced
    storage = view.costs.restrict(np.flatnonzero(relevant), np.arange(len(prices)))

    def prove_at(share: float) -> Floats:
        lowered, left = floor + share * (prices - floor), np.maximum(reduced, 0)
        left[relevant] = opening[relevant] - storage.offers(lowered, view.demand, clock)
        run.prove(bound_from_offers(lowered, opening - left, view.first), lowered)
        return left

    # Offers are convex in the share: none is overpaid at the first one, and between the two they lie below a line.
    safe = float((opening[overpaid] / offers[overpaid]).min())
    at_safe, steps = prove_at(safe), np.linspace(0, 1, 33)
    gain = [
        (1 - safe) * step * (prices - floor).sum() + np.minimum(at_safe + step * (reduced - at_safe), 0).sum()
        for step in steps
    ]
    prove_at(safe + (1 - safe) * float(steps[np.argmax(gain)]))
    return reduced
