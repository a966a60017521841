"""Barahona and Anbil's volume algorithm: ascent on any Lagrangian, along a running average of its subgradients.

The same average of the subproblem's solutions approaches an optimal fractional solution.
"""

from collections.abc import Callable

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.compiling import kernel

Lagrangian = Callable[[Floats], tuple[float, Floats, Floats]]
"""From prices to the bound that they prove, a subgradient, and the subproblem's solution."""

PATIENCE = 10  # failed steps before the stride shrinks
WINDOW = 50  # steps between reviews of the averaging


class Volume:
    """``prices`` are the best so far, ``bound`` is what they prove, and ``average`` is the fractional solution.

    Prices stay between ``floor`` and ``ceiling``, and move in proportion to ``scale``. The caller may change all three.
    """

    def __init__(self, lagrangian: Lagrangian, prices: Floats, floor: Floats, ceiling: Floats, scale: Floats) -> None:
        self._lagrangian, self.floor, self.ceiling, self.scale = lagrangian, floor, ceiling, scale
        self.prices = np.clip(prices, floor, ceiling)
        self.bound, direction, average = lagrangian(self.prices)
        self.direction, self.average = direction.astype(float), average.astype(float)
        self.stride, self.blend = 0.1, 0.1
        self._failures, self._steps, self._reviewed = 0, 0, self.bound

    def step(self, target: float) -> None:
        """Try one move towards ``target``, an estimate from above of the best bound."""
        trial = np.empty_like(self.prices)
        rise = self.stride * (target - self.bound)
        _move(self.prices, self.direction, self.scale, rise, self.floor, self.ceiling, trial)
        bound, subgradient, solution = self._lagrangian(trial)
        agreement = _blend_in(self.direction, subgradient, self.scale, self.blend, self.average, solution)
        if bound > self.bound:
            self.prices, self.bound, self._failures = trial, bound, 0
            if agreement >= 0:
                self.stride = min(2.0, self.stride * 1.1)
        else:
            self._failures += 1
            if self._failures % PATIENCE == 0:
                self.stride *= 0.66
        self._steps += 1
        if self._steps % WINDOW == 0:
            if self.bound - self._reviewed < 0.05 * (target - self.bound):
                self.blend = max(self.blend / 2, 0.02)
            self._reviewed = self.bound


@kernel
def _move(
    prices: Floats, direction: Floats, scale: Floats, rise: float, floor: Floats, ceiling: Floats, trial: Floats
) -> None:
    """Go as far as would raise the bound by ``rise``, if it were linear."""
    slope = 0.0
    for j in range(len(prices)):
        is_free = prices[j] < ceiling[j] if direction[j] > 0 else prices[j] > floor[j]
        slope += is_free * scale[j] * direction[j] ** 2
    length = rise / slope if slope > 0 else 0.0
    for j in range(len(prices)):
        trial[j] = min(max(prices[j] + length * scale[j] * direction[j], floor[j]), ceiling[j])


@kernel
def _blend_in(
    direction: Floats, subgradient: Floats, scale: Floats, most: float, average: Floats, solution: Floats
) -> float:
    """Mix in as much of the new subgradient as shortens the direction most. Returns their inner product."""
    old = both = new = 0.0
    for j in range(len(direction)):
        old += scale[j] * direction[j] ** 2
        both += scale[j] * direction[j] * subgradient[j]
        new += scale[j] * subgradient[j] ** 2
    apart = old - 2 * both + new
    share = min(max((old - both) / apart, most / 10), most) if apart > 0 else most
    for j in range(len(direction)):
        direction[j] += share * (subgradient[j] - direction[j])
    for i in range(len(average)):
        average[i] += share * (solution[i] - average[i])
    return both
