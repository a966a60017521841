"""The arrays that the multilevel algorithms work on. Facilities are numbered through all levels, from level 1 up."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl._support.clock import Clock
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data import limits
from pyomo_ufl.data.costs.base import Costs, chunks, smallest, step_up
from pyomo_ufl.data.multilevel_metric import min_plus

TOP = -1  # where a path leads from the last level
LEAST_WEIGHT = 1e-150  # stands in for no demand, so that a forbidden link stays forbidden when weighted


class Links(NamedTuple):
    """Row r leads up to ``end[start[r]:start[r + 1]]`` at the unit ``cost``.

    Rows are sorted by ``least``, the length of the shortest path to the top that starts with the link, so a search
    can stop early. Links that lead nowhere are left out.
    """

    start: Ints
    end: Ints
    cost: Floats
    least: Floats

    def rows(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def to(self, ends: Mask) -> "Links":
        """Only the links that lead to these ends."""
        if (kept := ends[self.end]).all():
            return self
        return Links(np.append(0, kept.cumsum())[self.start], self.end[kept], self.cost[kept], self.least[kept])


class WaysUp(NamedTuple):
    """For each facility, the next one on its way to the top, and the cost of that whole way."""

    parent: Ints
    onward: Floats

    def path(self, facility: int) -> list[int]:
        path = [facility]
        while self.parent[path[-1]] != TOP:
            path.append(int(self.parent[path[-1]]))
        return path


class Network:
    """``opening`` is never negative. ``hops[0]`` joins level 1 to the clients; the other hops are the trunks."""

    def __init__(self, opening: Floats, demand: Floats, hops: Sequence[Costs], clock: Clock | None = None) -> None:
        self.opening, self.weight = opening, np.maximum(demand, LEAST_WEIGHT)
        self.hops, self.clock = tuple(hops), clock or Clock()
        self.starts = np.cumsum([0, *(hop.shape[0] for hop in hops)])
        self.spans = [slice(*pair) for pair in itertools.pairwise(self.starts.tolist())]
        self.level = np.repeat(np.arange(len(hops)), np.diff(self.starts))  # counted from 0
        self.first_size, self.top_start = int(self.starts[1]), int(self.starts[-2])

    @cached_property
    def trunks(self) -> Links:
        """A row for each facility below the top."""
        size = sum(hop.most_links() for hop in self.hops[1:])
        limits.refuse_above(size, limits.LISTED_ARCS, "The links between levels", "Use fewer candidate sites.")
        parts: list[Links] = []
        onward = np.zeros(self.hops[-1].shape[0])
        for hop, span in zip(self.hops[:0:-1], self.spans[:0:-1], strict=True):
            parts = [*self._listed(hop, onward, span.start, hop.shape[0]), *parts]
            onward = step_up(hop, onward)[1]
        return _joined(parts)

    @cached_property
    def links(self) -> Links:
        """A row for each client. On a very large instance it ends after ``longest_row`` links."""
        onward = self.routes(np.ones(len(self.opening), bool)).onward[: self.first_size]
        return _joined(self._listed(self.hops[0], onward, 0, self.longest_row))

    @cached_property
    def longest_row(self) -> int:
        if self.hops[0].most_links() <= limits.LISTED_ARCS // 2:
            return self.first_size
        return max(2, limits.LISTED_ARCS // (2 * len(self.weight)))

    @cached_property
    def distances(self) -> Floats:
        """For each client, the length of its shortest way to each facility above level 1."""
        shape = len(self.weight), len(self.opening) - self.first_size
        limits.refuse_above(
            max(shape[0], len(self.opening)) * shape[1],
            limits.LISTED_ARCS // 2,
            "The pairs of a client or a facility with a facility above level 1",
            "Merge nearby clients, or use fewer candidate sites on the upper levels.",
        )
        table, trunks = np.empty(shape), [hop.columns(np.arange(hop.shape[1])) for hop in self.hops[1:]]
        for clients in chunks(np.arange(shape[0]), self.first_size * (1 + shape[1] // 50)):
            self.clock.check()
            reached = self.hops[0].columns(clients)
            for trunk, span in zip(trunks, self.spans[1:], strict=True):
                reached = min_plus(reached, trunk)
                table[clients, span.start - self.first_size : span.stop - self.first_size] = reached
        return table

    @cached_property
    def floor(self) -> Floats:
        """What each client pays if everything is open."""
        return self.weight * self.links.least[self.links.start[:-1]]

    @cached_property
    def horizon(self) -> Floats:
        """No path that starts with an unlisted link costs the client less than this."""
        start = self.links.start
        is_cut = (np.diff(start) == self.longest_row) & (self.longest_row < self.first_size)
        return np.where(is_cut, self.weight * self.links.least[start[1:] - 1], np.inf)

    @cached_property
    def alone(self) -> Floats:
        """What each client would pay with a path of its own. In an optimal solution its path costs no more."""
        return _alone(self.links, self.weight, *self._opened_routes())

    def routes(self, is_open: Mask) -> WaysUp:
        """The shortest way up from each facility, open or not, through open ones."""
        return self.priced_routes(np.where(is_open, 0, np.inf), 1.0)

    def priced_routes(self, price: Floats, load: float) -> WaysUp:
        """The ways up with the least ``load`` times their length plus the ``price`` of the facilities above."""
        return WaysUp(*_routes(self.trunks, price, load))

    def own_path(self, client: int, price: Floats) -> list[int]:
        """The client's cheapest path if it must pay the ``price`` of each facility on it."""
        links, row = self.links, slice(*self.links.start[client : client + 2])
        routes = self.priced_routes(price, self.weight[client])
        total = self.weight[client] * links.cost[row] + (price + routes.onward)[links.end[row]]
        return routes.path(int(links.end[row][total.argmin()]))

    def serve(self, is_open: Mask) -> tuple[Ints, Floats]:
        """Where each client's shortest open path starts, and its length or inf."""
        onward = np.where(is_open, self.routes(is_open).onward, np.inf)
        return step_up(self.hops[0], onward[: self.first_size])

    def cost_of(self, is_open: Mask) -> float:
        return float(self.opening @ is_open + self.weight @ self.serve(is_open)[1])

    def completed(self, is_open: Mask) -> Mask:
        """With a path opened for each client that has none."""
        is_open = is_open.copy()
        while (stranded := np.isinf(self.serve(is_open)[1])).any():
            self.clock.check()
            # One path often serves them all. Where it does not, a batch keeps the rounds few.
            clients = np.flatnonzero(stranded)
            for client in clients[:: -(-len(clients) // (1 + int(is_open.sum())))].tolist():
                is_open[self.own_path(client, np.where(is_open, 0, self.opening))] = True
        return is_open

    def in_use(self, is_open: Mask) -> Mask:
        """The facilities on the clients' paths."""
        facilities, parent = np.unique(self.serve(is_open)[0]), self.routes(is_open).parent
        reached = np.zeros(len(is_open), bool)
        for _ in self.hops:
            reached[facilities], facilities = True, parent[facilities]
        return reached

    def _opened_routes(self) -> tuple[Floats, Floats]:
        """For each facility, the length and the opening cost of a way up that suits a typical client."""
        parent = self.priced_routes(self.opening, float(np.median(self.weight))).parent
        rows = self.trunks.rows()
        taken = self.trunks.end == parent[rows]
        length, opening = np.zeros(len(parent)), self.opening.copy()
        length[rows[taken]] = self.trunks.cost[taken]
        for span in self.spans[-2::-1]:
            length[span] += length[parent[span]]
            opening[span] += opening[parent[span]]
        return length, opening

    def _listed(self, hop: Costs, onward: Floats, offset: int, most: int) -> list[Links]:
        """The hop's rows in parts, each with the lengths of its rows in place of ``start``."""
        parts = []
        for rows in chunks(np.arange(hop.shape[1]), hop.shape[0]):
            self.clock.check()
            cost = hop.columns(rows)
            end, least = smallest(cost + onward, min(most, hop.shape[0]))
            kept, cost = np.isfinite(least), np.take_along_axis(cost, end, axis=1)
            parts.append(Links(kept.sum(axis=1), (end[kept] + offset).astype(np.int32), cost[kept], least[kept]))
        return parts


def _joined(parts: list[Links]) -> Links:
    leading = Links(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0))
    lengths, end, cost, least = (np.concatenate(column) for column in zip(leading, *parts, strict=True))
    return Links(np.cumsum(lengths), end, cost, least)


@kernel
def _routes(trunks: Links, price: Floats, load: float) -> tuple[Ints, Floats]:
    parent, onward = np.full(len(price), TOP), np.zeros(len(price))
    for i in range(len(trunks.start) - 2, -1, -1):
        onward[i] = np.inf
        for link in range(trunks.start[i], trunks.start[i + 1]):
            if load * trunks.least[link] >= onward[i]:
                break
            upper = trunks.end[link]
            total = load * trunks.cost[link] + price[upper] + onward[upper]
            if total < onward[i]:
                parent[i], onward[i] = upper, total
    return parent, onward


@kernel
def _alone(links: Links, weight: Floats, length: Floats, opening: Floats) -> Floats:
    alone = np.full(len(weight), np.inf)
    for j in range(len(weight)):
        for link in range(links.start[j], links.start[j + 1]):
            i = links.end[link]
            alone[j] = min(alone[j], opening[i] + weight[j] * (links.cost[link] + length[i]))
    return alone
