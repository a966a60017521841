"""Lagrangian ascent on the flow LP: prices and tolls that prove a bound, and a rough fractional y.

It keeps one number for each client and upper facility, and none for the pairs of a client and a trunk.
"""

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data.network import Network
from pyomo_ufl.relaxation.multilevel_certificate import TollBound
from pyomo_ufl.relaxation.volume import Volume

ROUND = 25  # steps between looks at the progress
FIRST_BLEND, BLEND_DECAY, LAST_BLEND = 0.8, 0.87, 0.04  # a short memory climbs fast, and a long one climbs high
TOLL_PACE = 0.5  # how freely a toll moves, beside its client's price


class MultilevelAscent:
    def __init__(self, network: Network, cost: float) -> None:
        """At first the clients share half of what a solution's ``cost`` adds to the trivial bound."""
        self._network, self._lagrangian = network, TollBound(network)
        floor, ceiling, charges = (np.zeros(self._lagrangian.shape) for _ in range(3))
        share = 0.5 * (cost - network.floor.sum()) * network.weight / network.weight.sum()
        floor[:, -1], charges[:, -1] = network.floor, network.floor + share
        # No price need exceed what the client would pay alone. A little room lets such a path open.
        room = 1.01 * (network.alone - network.floor)
        ceiling[:, :-1], ceiling[:, -1] = room[:, None], np.minimum(network.floor + room, network.horizon)
        self._volume = Volume(self._lagrangian, charges.ravel(), floor.ravel(), ceiling.ravel(), np.empty(floor.size))
        self._bounds = [self.bound]

    @property
    def prices(self) -> Floats:
        return self._charges[:, -1]

    @property
    def tolls(self) -> Floats:
        return self._charges[:, :-1]

    @property
    def bound(self) -> float:
        return self._volume.bound

    @property
    def y(self) -> Floats:
        return self._volume.average

    @property
    def _charges(self) -> Floats:
        return self._volume.prices.reshape(self._lagrangian.shape)

    def reduced_costs(self) -> Floats:
        return self._lagrangian.reduced_costs(self._charges)[0]

    def climb(self, target: float) -> None:
        """One round of steps towards ``target``, the cost of a solution."""
        self._rescale()
        self._volume.blend = max(LAST_BLEND, FIRST_BLEND * BLEND_DECAY ** (len(self._bounds) - 1))
        for _ in range(ROUND):
            self._network.clock.check()
            if self.bound < target:
                self._volume.step(target)
        self._bounds.append(self.bound)

    def recent_gain(self, rounds: int) -> float:
        return self.bound - self._bounds[-rounds - 1] if len(self._bounds) > rounds else np.inf

    def _rescale(self) -> None:
        """A city's price has further to go than a village's."""
        spread, scale = self.prices - self._network.floor, self._volume.scale.reshape(self._lagrangian.shape)
        scale[:, -1] = spread / (spread.mean() or 1) + 0.1
        scale[:, :-1] = TOLL_PACE * scale[:, -1:]
