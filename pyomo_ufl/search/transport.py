"""The cheapest flows through a given set of open sites, by a network simplex that starts from its last basis.

The nodes are the customers, an entrance for each site, and the root. Demand flows from a client over a link to an
entrance, through the site to its own customer node, and from the top level to the root. Amounts are whole numbers of a
tiny unit, so they are exact. Flow through a closed site, or straight to the root, is *shortage*: it is minimised first,
with potentials of its own, so no big number stands in for it.
"""

from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl._support.compiling import inlined, signed, unmanaged, unsigned
from pyomo_ufl.data.nearest import Arcs
from pyomo_ufl.relaxation.supply import SupplyNetwork

# The columns of the tree, which has a row for each node and the arc to its parent.
PARENT, CHILD, NEXT, PREVIOUS, DEPTH, SIGN, KIND, FLOW = range(8)
LINK, BYPASS = -1, -2  # kinds of arc; the arc through a site has the site's number
ENDLESS = 2**62
SLICE = 50_000_000  # of work, between looks at the clock
BLOCK = 100  # links to compare before a pivot


class Basis(NamedTuple):
    """SIGN is 1 if a node's arc points to its parent. ``price`` and ``lack`` are the cost and the shortage of sending
    one more unit from a node to the root. A site whose arc is not in the tree is either empty or ``is_full``.
    """

    tree: Ints
    cost: Floats
    price: Floats
    lack: Floats
    is_full: Mask


class Shipments(NamedTuple):
    """The links in use."""

    customer: Ints
    site: Ints
    amount: Floats


class Transport:
    def __init__(self, network: SupplyNetwork) -> None:
        self._network, supply, self.work = network, network.supply, 0
        self._unit = 2.0 ** (np.frexp(supply.demand)[1] - 58)
        self._room = np.ceil(supply.room / self._unit).astype(np.int64)
        root = network.customers + network.sites
        tree, nodes, clients = np.zeros((root + 1, 8), np.int64), np.arange(root + 1), len(network.clients)
        tree[:, PARENT], tree[:, CHILD], tree[:, NEXT], tree[:, PREVIOUS] = root, -1, nodes + 1, nodes - 1
        tree[:, DEPTH], tree[:, SIGN], tree[:, KIND] = 1, 1, BYPASS
        tree[:clients, FLOW] = np.maximum(supply.size[:clients] / self._unit, 1)
        tree[root - 1, NEXT], tree[root] = -1, (-1, 0, -1, -1, 0, 0, LINK, 0)
        self.basis = Basis(tree, *np.zeros((2, root + 1)), (nodes < root) * 1.0, np.zeros(network.sites, bool))

    def saved(self) -> Basis:
        return Basis(*(part.copy() for part in self.basis))

    def restore(self, saved: Basis) -> None:
        self.basis = Basis(*(part.copy() for part in saved))

    def solve(self, is_open: Mask) -> tuple[float, float]:
        """The shortage and the cost, with that of opening, over the links that are listed."""
        supply, is_done, slices = self._network.supply, False, 0
        while not is_done:
            self._network.clock.check()
            slices += 1  # the tolerance grows, lest rounding errors keep the pivots going for ever
            is_done, work, shortage, cost = _simplex(
                supply.links, self._room, len(supply.horizon), is_open, self.basis, 1e-14 * slices**2
            )
            self.work += work + 20_000
        return shortage * self._unit, cost * self._unit + float(supply.opening @ is_open)

    def solve_fully(self, is_open: Mask) -> tuple[float, float]:
        """The same over all links. It lists those that could help."""
        network, (_, _, price, lack, _) = self._network, self.basis
        clients = slice(len(network.clients))
        entrances = network.customers + np.flatnonzero((is_open & (self._room > 0))[: network.supply.first[1]])
        while True:
            found = self.solve(is_open)
            if network.is_whole or not len(entrances):
                return found
            least_lack = lack[entrances].min()
            onward = price[entrances][lack[entrances] == least_lack].min()
            is_dear = (lack[clients] == least_lack) & (price[clients] > network.supply.horizon + onward)
            if not network.lengthen(np.where(is_dear | (lack[clients] > least_lack), 2 * network.length, 0)):
                return found
            self.work += 30 * len(network.supply.links.end)

    def shipments(self) -> Shipments:
        tree, customers = self.basis.tree, self._network.customers
        node = np.flatnonzero((tree[:, KIND] == LINK) & (tree[:, FLOW] > 0))
        ends = node, tree[node, PARENT]
        return Shipments(np.minimum(*ends), np.maximum(*ends) - customers, tree[node, FLOW] * self._unit)

    def site_prices(self, shortage_cost: float) -> Floats:
        """What one more unit costs from each site's entrance on."""
        entrances = slice(self._network.customers, -1)
        return self.basis.price[entrances] + shortage_cost * self.basis.lack[entrances]


@unmanaged
def _simplex(
    links: Arcs, room: Ints, clients: int, is_open: Mask, basis: Basis, noise: float
) -> tuple[bool, int, float, float]:
    """Pivot for a slice of work. Returns whether the flows are optimal, the work, the shortage and the cost."""
    (start, end, cost), (tree, _, price, lack, is_full) = links, basis
    sites, root = len(room), len(tree) - 1
    customers, work, top = root - sites, 0, tree[root, CHILD]
    while top >= 0:
        work += _reprice(basis, is_open, top)
        top = tree[top, NEXT]
    i = quiet = compared = signed(0)
    best_lack, best, tail, head, kind, own_cost = 0.0, 0.0, signed(-1), signed(-1), signed(LINK), 0.0
    while quiet < sites and (work < SLICE or tail < 0):
        entrance, beyond = customers + i, clients + i if clients + i < customers else root
        here, lack_here = price[entrance], lack[entrance]
        if room[i] > 0 and (is_open[i] or is_full[i]):
            sign = -1.0 if is_full[i] else 1.0
            more_lack, more = sign * (1 - is_open[i] + lack[beyond] - lack_here), sign * (price[beyond] - here)
            if more_lack < best_lack or (more_lack == best_lack and more < best - noise * abs(here)):
                best_lack, best, tail, head, kind, own_cost = more_lack, more, entrance, beyond, i, 0.0
        if is_open[i]:
            for arc in range(unsigned(start[i]), unsigned(start[i + 1])):
                r = unsigned(end[arc])
                more_lack, more = lack_here - lack[r], cost[arc] + here - price[r]
                if (more_lack < best_lack) | ((more_lack == best_lack) & (more < best)):  # noqa: SIM102
                    if more_lack < 0 or more < -noise * (abs(here) + abs(price[r])):
                        best_lack, best, tail, head, kind = more_lack, more, end[arc], entrance, LINK
                        own_cost = cost[arc]
            compared += start[i + 1] - start[i]
            work += start[i + 1] - start[i]
        quiet, work, i = quiet + 1, work + 3, i + 1 if i + 1 < sites else 0
        if tail >= 0 and (compared >= BLOCK or quiet == sites):
            work += _pivot(basis, room, is_open, tail, head, kind, own_cost)
            best_lack, best, tail, quiet, compared = 0.0, 0.0, -1, 0, 0
    shortage = total = 0.0
    for u in range(root):
        total += tree[u, FLOW] * basis.cost[u]
        shortage += tree[u, FLOW] * _lack_on(tree[u, KIND], is_open)
    return quiet >= sites, work, shortage, total


@inlined
def _lack_on(kind: int, is_open: Mask) -> float:
    return 1.0 if kind == BYPASS or (kind >= 0 and not is_open[kind]) else 0.0


@unmanaged
def _reprice(basis: Basis, is_open: Mask, top: int) -> int:
    """Work out the potentials of a subtree anew from its parent's, so that no error builds up. Returns the work."""
    (tree, cost, price, lack, _), u, work = basis, unsigned(top), 0
    while True:
        parent, sign = unsigned(tree[u, PARENT]), tree[u, SIGN]
        price[u], lack[u] = price[parent] + sign * cost[u], lack[parent] + sign * _lack_on(tree[u, KIND], is_open)
        tree[u, DEPTH], work = tree[parent, DEPTH] + 1, work + 8
        if tree[u, CHILD] >= 0:
            u = unsigned(tree[u, CHILD])
            continue
        while u != unsigned(top) and tree[u, NEXT] < 0:
            u = unsigned(tree[u, PARENT])
        if u == unsigned(top):
            return work
        u = unsigned(tree[u, NEXT])


@inlined
def _spare(tree: Ints, room: Ints, u: int, sign: int) -> int:
    """How much more can go from u to its parent, or with a sign of -1 the other way."""
    if tree[u, SIGN] != sign:
        return tree[u, FLOW]
    return room[tree[u, KIND]] - tree[u, FLOW] if tree[u, KIND] >= 0 else ENDLESS


@unmanaged
def _pivot(basis: Basis, room: Ints, is_open: Mask, tail: int, head: int, kind: int, cost: float) -> int:
    """Send flow round the cycle of a new arc. The last arc to block it leaves, which rules out cycling."""
    tree, is_full = basis.tree, basis.is_full
    is_emptied = kind >= 0 and is_full[kind]
    source, sink = (head, tail) if is_emptied else (tail, head)
    down, up, work = source, sink, 100
    most_down, most_up, last_down, last_up = room[kind] if kind >= 0 else ENDLESS, ENDLESS, -1, -1
    while down != up:
        if tree[down, DEPTH] > tree[up, DEPTH]:
            spare = _spare(tree, room, down, -1)
            if spare < most_down:
                most_down, last_down = spare, down
            down = tree[down, PARENT]
        else:
            spare = _spare(tree, room, up, 1)
            if spare <= most_up:
                most_up, last_up = spare, up
            up = tree[up, PARENT]
        work += 10
    amount, leaving, inner = (most_up, last_up, sink) if most_up <= most_down else (most_down, last_down, source)
    for u, sign in ((source, -1), (sink, 1)):
        while u != up and amount:
            tree[u, FLOW] += sign * tree[u, SIGN] * amount
            u = tree[u, PARENT]
    if kind >= 0:
        is_full[kind] = leaving < 0 and not is_emptied
    if leaving < 0:
        return work
    if tree[leaving, KIND] >= 0:
        is_full[tree[leaving, KIND]] = tree[leaving, FLOW] > 0
    # Hang the cut-off subtree from the new arc, which turns the path from its inner end to the leaving arc.
    u, parent = inner, source + sink - inner
    sign, flow = 1 if inner == tail else -1, room[kind] - amount if is_emptied else amount
    while parent != leaving:
        old_parent = tree[u, PARENT]
        _move(tree, u, parent)
        sign, tree[u, SIGN] = -tree[u, SIGN], sign
        kind, tree[u, KIND] = tree[u, KIND], kind
        flow, tree[u, FLOW] = tree[u, FLOW], flow
        cost, basis.cost[u] = basis.cost[u], cost
        u, parent = old_parent, u
    return work + _reprice(basis, is_open, inner)


@inlined
def _move(tree: Ints, u: int, parent: int) -> None:
    before, after = tree[u, PREVIOUS], tree[u, NEXT]
    if before >= 0:
        tree[before, NEXT] = after
    else:
        tree[tree[u, PARENT], CHILD] = after
    if after >= 0:
        tree[after, PREVIOUS] = before
    first = tree[parent, CHILD]
    tree[u, PARENT], tree[u, PREVIOUS], tree[u, NEXT], tree[parent, CHILD] = parent, -1, first, u
    if first >= 0:
        tree[first, PREVIOUS] = u
