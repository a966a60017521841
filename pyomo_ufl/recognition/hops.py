"""From the cost of each route to a unit cost for each link of each hop, and a demand for each client.

``places`` has a row for each route: its client, and then its site on each level.
"""

from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.costs import Costs, DenseCosts, SparseCosts
from pyomo_ufl.data.program import distinct_rows

TOLERANCE = 1e-11


class Tariff(NamedTuple):
    demand: Floats
    hops: list[Costs]


def fitted(places: Ints, by_leg: Floats, sizes: list[int], demand: Floats) -> Tariff | None:
    """A tariff that gives exactly these routes at these costs, if there is one. ``demand`` is a first guess."""
    total, depth = by_leg.sum(axis=1), len(sizes) - 1
    if depth == 1:
        demand = np.where((demand > 0) | (np.bincount(places[:, 0], total != 0, sizes[0]) == 0), demand, 1.0)
        return _tariff(places, total[:, None], sizes, demand)
    # The model's own split of the cost comes first, because it is the one that may be metric.
    for by_hop in [by_leg] * (by_leg.shape[1] == depth) + [_peeled(places, total)]:
        tariff = _tariff(places, by_hop, sizes, _demand(places, by_hop, sizes, demand))
        if describes(tariff, places, by_leg):
            return tariff
    return None


def describes(tariff: Tariff, places: Ints, by_leg: Floats) -> bool:
    """Whether the tariff's paths are these routes, which must be distinct, and cost the same."""
    cost, size = np.zeros(len(places)), np.abs(by_leg).sum(axis=1)
    paths = np.ones(len(tariff.demand))
    for t, hop in enumerate(tariff.hops):
        upper, lower, unit = hop.links()
        paths = np.bincount(upper, paths[lower], hop.shape[0]).astype(float)
        key, wanted = upper.astype(np.int64) * hop.shape[1] + lower, _pairs(places, t, hop.shape[1])
        order = key.argsort()
        link = order[np.searchsorted(key, wanted, sorter=order) % len(key)]
        if (key[link] != wanted).any():
            return False
        cost += tariff.demand[places[:, 0]] * unit[link]
    return paths.sum() == len(places) and bool((np.abs(cost - by_leg.sum(axis=1)) <= TOLERANCE * size).all())


def _pairs(places: Ints, hop: int, lower_size: int) -> Ints:
    return places[:, hop + 1].astype(np.int64) * lower_size + places[:, hop]


def _peeled(places: Ints, total: Floats) -> Floats:
    """Split the cost of whole paths: the top hop pays what a path costs above the cheapest with the same start."""
    by_hop = np.zeros((len(places), places.shape[1] - 1))
    noise = TOLERANCE / 100 * np.abs(total)
    for t in range(by_hop.shape[1] - 1, 0, -1):
        start = distinct_rows(places[:, : t + 1])
        cheapest = np.full(start.max() + 1, np.inf)
        np.minimum.at(cheapest, start, total)
        by_hop[:, t], total = total - cheapest[start], cheapest[start]
    by_hop[by_hop <= noise[:, None]] = 0
    by_hop[:, 0] = total
    return by_hop


def _demand(places: Ints, by_hop: Floats, sizes: list[int], guess: Floats) -> Floats:
    """Clients who share a trunk pay for it in proportion to their demand, so one demand settles the others."""
    trunks = range(1, by_hop.shape[1])
    trunk = np.concatenate([_pairs(places, t, sizes[t]) * len(sizes) + t for t in trunks])
    trunk = np.unique(trunk, return_inverse=True)[1]
    client, paid = np.tile(places[:, 0], len(trunks)), np.abs(by_hop[:, 1:].T.ravel())
    rides_free = np.bincount(client, np.bincount(trunk, paid)[trunk], sizes[0]) > 0
    demand = np.where(rides_free, 0.0, np.where(guess > 0, guess, 1.0))
    client, trunk, paid = client[paid > 0], trunk[paid > 0], paid[paid > 0]
    known = np.zeros(sizes[0], bool)
    while not known[client].all():
        rate = _ratio(trunk, paid * known[client], demand[client] * known[client])[trunk]
        found = _ratio(client, paid * (rate > 0), rate)
        if not len(new := np.flatnonzero((found > 0) & ~known[: len(found)])):
            new = client[~known[client]][:1].astype(int)
            found[new] = guess[new] if guess[new] > 0 else 1
        demand[new], known[new] = found[new], True
    return np.where(np.isclose(demand, guess, rtol=TOLERANCE / 10, atol=0), guess, demand)


def _ratio(group: Ints, above: Floats, below: Floats) -> Floats:
    """For each group, the sum of ``above`` over the sum of ``below``; 0 where that is undefined."""
    top, bottom = np.bincount(group, above).astype(float), np.bincount(group, below).astype(float)
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def _tariff(places: Ints, by_hop: Floats, sizes: list[int], demand: Floats) -> Tariff:
    hops: list[Costs] = []
    for t in range(by_hop.shape[1]):
        pairs, link = np.unique(_pairs(places, t, sizes[t]), return_inverse=True)
        unit, shape = _ratio(link, by_hop[:, t], demand[places[:, 0]]), (sizes[t + 1], sizes[t])
        is_full = len(pairs) == shape[0] * shape[1]
        hops.append(DenseCosts(unit.reshape(shape)) if is_full else SparseCosts(shape, *divmod(pairs, sizes[t]), unit))
    return Tariff(demand, hops)
