"""Add, drop and swap moves on level 1, given what it costs to go on from each of its facilities."""

from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl._support.compiling import inlined, kernel, unsigned
from pyomo_ufl.data.network import Links, Network

Records = Any  # an array of CLIENT or of FACILITY

NOBODY = -1
CALL_WORK = 20_000  # the Python around one search takes about as long as reading this many links
SLICE = 20_000_000  # work between looks at the clock

# A client's nearest open facility, what it pays there and at the next nearest, and another client of that facility.
CLIENT = np.dtype([("facility", "i8"), ("first", "f8"), ("second", "f8"), ("neighbour", "i8")])
# What opening it would gain, what closing it would lose, how much of another's loss it would win back, and a client.
FACILITY = np.dtype([("gain", "f8"), ("loss", "f8"), ("rescue", "f8"), ("client", "i8")])


class FirstLevel:
    """A client may go without a path, at an outside cost above that of a path of its own.

    That smooths the cliffs of forbidden links, and keeps the scans short.
    """

    def __init__(self, network: Network, candidates: Mask) -> None:
        self._network, self._links, self.work = network, network.links.to(candidates), 0
        self._outside = np.nextafter(2 * network.alone - network.floor, np.inf)
        self._tolerance = 1e-13 * float(np.abs(self._outside).sum())
        self._clients, self._facilities = np.empty(len(network.weight), CLIENT), np.empty(network.first_size, FACILITY)

    def settle(self, is_open: Mask, onward: Floats, load: Floats) -> float:
        """Move ``is_open`` to a local optimum, and fill in the ``load`` on level 1. Returns the connection cost."""
        network, is_settled = self._network, False
        while not is_settled:
            network.clock.check()
            data = self._links, network.weight, self._outside, network.opening, onward
            work, is_settled = _descend(*data, is_open, self._clients, self._facilities, self._tolerance)
            self.work += work + CALL_WORK
        load[: network.first_size] = np.bincount(self._clients["facility"] + 1, network.weight, network.first_size + 1)[
            1:
        ]
        return float(self._clients["first"].sum())


@inlined
def _assign(
    links: Links, weight: Floats, outside: Floats, onward: Floats, is_open: Mask, clients: Records, facilities: Records
) -> int:
    """Find each client's two best paths, and add up the gains and losses. Returns the number of links read."""
    work = 0
    for j in range(len(weight)):
        nearest, first, second = NOBODY, outside[j], outside[j]
        start, stop = unsigned(links.start[j]), unsigned(links.start[j + 1])
        for link in range(start, stop):
            if weight[j] * links.least[link] >= second:
                break
            i = unsigned(links.end[link])
            work += 1
            if is_open[i]:
                cost = weight[j] * (links.cost[link] + onward[i])
                if cost < first:
                    nearest, first, second = links.end[link], cost, first
                elif cost < second:
                    second = cost
        for link in range(start, stop):
            if weight[j] * links.least[link] >= first:
                break
            i = unsigned(links.end[link])
            facilities[i]["gain"] += max(first - weight[j] * (links.cost[link] + onward[i]), 0.0)
        client = clients[j]
        client["facility"], client["first"], client["second"] = nearest, first, second
        if nearest != NOBODY:
            facilities[nearest]["loss"] += second - first
            client["neighbour"], facilities[nearest]["client"] = facilities[nearest]["client"], j
    return work


@inlined
def _best_swap(links: Links, weight: Floats, onward: Floats, out: int, clients: Records, facilities: Records) -> int:
    """The facility with the most gain plus rescue if ``out`` closes."""
    j = facilities[out]["client"]
    while j != NOBODY:
        first, second = clients[j]["first"], clients[j]["second"]
        for link in range(unsigned(links.start[j]), unsigned(links.start[j + 1])):
            if weight[j] * links.least[link] >= second:
                break
            i = unsigned(links.end[link])
            facilities[i]["rescue"] += max(second - max(first, weight[j] * (links.cost[link] + onward[i])), 0.0)
        j = clients[j]["neighbour"]
    best, most = 0, -np.inf
    for i in range(len(facilities)):
        if facilities[i]["gain"] + facilities[i]["rescue"] > most:
            best, most = i, facilities[i]["gain"] + facilities[i]["rescue"]
    return best


@kernel
def _descend(
    links: Links,
    weight: Floats,
    outside: Floats,
    opening: Floats,
    onward: Floats,
    is_open: Mask,
    clients: Records,
    facilities: Records,
    tolerance: float,
) -> tuple[int, bool]:
    """Make the best move until none is left or a slice of work is done. Returns the work, and whether none is left."""
    work = 0
    while work < SLICE:
        for i in range(len(facilities)):
            facility = facilities[i]
            facility["gain"], facility["loss"] = -np.inf if is_open[i] else -opening[i], -opening[i]
            facility["rescue"], facility["client"] = 0.0, NOBODY
        work += 2 * _assign(links, weight, outside, onward, is_open, clients, facilities)
        saving, enters, leaves = tolerance, NOBODY, NOBODY
        for i in range(len(facilities)):
            if facilities[i]["gain"] > saving:
                saving, enters, leaves = facilities[i]["gain"], i, NOBODY
            if is_open[i] and -facilities[i]["loss"] > saving:
                saving, enters, leaves = -facilities[i]["loss"], NOBODY, i
        for out in range(len(facilities)):
            if is_open[out] and opening[out] > 0 and facilities[out]["client"] != NOBODY:
                i = _best_swap(links, weight, onward, out, clients, facilities)
                swap = facilities[i]["gain"] + facilities[i]["rescue"] - facilities[out]["loss"]
                if swap > saving:
                    saving, enters, leaves = swap, i, out
                for i in range(len(facilities)):
                    facilities[i]["rescue"] = 0.0
                work += len(facilities)
        if enters == NOBODY and leaves == NOBODY:
            return work, True
        if enters != NOBODY:
            is_open[enters] = True
        if leaves != NOBODY:
            is_open[leaves] = False
    return work, False
