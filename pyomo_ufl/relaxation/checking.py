"""Bounds for a whole instance from prices that were made for a part of it."""

from collections.abc import Iterator

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data.view import View
from pyomo_ufl.relaxation.certificate import bound_from_offers, trivial_prices


def checked_bounds(view: View, prices: Floats, offers: Floats, clock: Clock) -> Iterator[tuple[float, Floats]]:
    """What these prices prove with these ``offers``, and then what slightly lower prices do.

    Many facilities that are each a little overpaid add up, and lower prices cost the bound less than they do.
    """
    yield bound_from_offers(prices, offers, view.first), prices
    opening, floor = view.opening, trivial_prices(view)
    overpaid = (offers > opening) & (opening > 0) & ~view.must_open
    if not overpaid.any() or overpaid.sum() > 2 * view.first.open_range[1]:  # a tight cap keeps them from adding up
        return
    relevant = (offers > opening) | view.must_open
    storage = view.costs.restrict(np.flatnonzero(relevant), np.arange(len(prices)))

    def offers_at(share: float) -> tuple[Floats, Floats]:
        lowered, received = floor + share * (prices - floor), offers.copy()  # the others get no more than before
        received[relevant] = storage.offers(lowered, view.demand, clock)
        return lowered, received

    # Offers are convex in the share: none is overpaid at the safe one, and from there on they lie below a line.
    safe = float((opening[overpaid] / offers[overpaid]).min())
    lowered, at_safe = offers_at(safe)
    yield bound_from_offers(lowered, at_safe, view.first), lowered
    steps = np.linspace(0, 1, 33)
    gain = [
        (1 - safe) * step * (prices - floor).sum() + np.minimum(opening - at_safe - step * (offers - at_safe), 0).sum()
        for step in steps
    ]
    lowered, received = offers_at(safe + (1 - safe) * float(steps[np.argmax(gain)]))
    yield bound_from_offers(lowered, received, view.first), lowered
