"""The two halves of the proof that a model is its instance.

1. The instance is a *relaxation*: a solution of the model splits into routes through open sites, and costs no less
   than the cheapest of them. ``doubts`` lists what spoils that. Without doubts, the instance's bound holds.
2. Every solution of the instance *lifts* to the model at the same cost. ``Lifted`` works out how far a row can go over
   all those solutions. A row that stays within its limits, such as a big-M link that is big enough, says nothing more.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data.program import Program, mask_of
from pyomo_ufl.recognition.links import GateRows
from pyomo_ufl.recognition.network import NONE, FlowRows
from pyomo_ufl.recognition.routes import Routes

ROUNDING = 1e-12
NEARLY = 1e-9


def doubts(program: Program, network: FlowRows, links: GateRows, routes: Routes, sites: Mask) -> tuple[Mask, Mask]:
    """The rows and the columns through which the model might do better than its instance."""
    flow_cost = np.where(sites, 0, program.cost)
    pays = mask_of(routes.client[routes.leg_costs(flow_cost).sum(axis=1) < 0], len(network.clients))
    rows = mask_of(network.clients[pays & (network.most > network.amount)], program.height)

    # A flow that leads to no client must not earn anything on its way.
    trunks = network.flows & ~network.last_legs
    if (flow_cost[trunks] < 0).any():
        junctions = mask_of(network.draws[network.draws != NONE], program.height)
        dumps = (network.supplies[:-1] == NONE) & network.flows & (program.upper > 0)
        rows |= junctions & ((program.row_lower < program.row_upper) | program.rows_with(dumps))

    columns = (network.flows | sites) & (program.lower < 0)
    columns |= sites & (program.upper > 1) & (program.cost < 0)
    columns[routes.legs[np.append(sites, False)[routes.legs] & (routes.amounts != 1)]] = True
    return rows, columns | (sites & ~program.integer & ~_forced_to_one(program, links))


def _forced_to_one(program: Program, links: GateRows) -> Mask:
    """The gates that each of their arcs, being an integer, drives all the way."""
    pair = links.arc.astype(np.int64) * program.width + links.gate
    weak = ~np.isin(pair, pair[program.integer[links.arc] & (links.pull >= 1 - NEARLY)])
    whole_bounds = (np.ceil(program.lower) == program.lower) & (program.upper >= 1)
    return ~mask_of(links.gate[weak], program.width) & (whole_bounds | (program.upper == 0))


@dataclass(frozen=True)
class Lifted:
    """The instance's solutions in the model's variables: a route for each client, 0 or 1 at each site, and ``rest``.

    ``usage`` holds the value that each route gives to each flow. ``lowest`` and ``highest`` are 0 except at sites.
    """

    client: Ints
    usage: csr_array
    lowest: Floats
    highest: Floats
    rest: Floats

    def reach(self, matrix: csr_array) -> tuple[Floats, Floats]:
        """The least and the greatest value of each row, with rounding errors counted in its favour."""
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        least, most = self._reach_of_routes(matrix)
        least += matrix @ self.rest + rising @ self.lowest + falling @ self.highest
        most += matrix @ self.rest + rising @ self.highest + falling @ self.lowest
        noise = ROUNDING * ((rising - falling) @ (self.usage.sum(axis=0) + self.highest + np.abs(self.rest)))
        return least + noise, most - noise

    def _reach_of_routes(self, matrix: csr_array) -> tuple[Floats, Floats]:
        """Each client takes the route that is worst for the row."""
        effect = matrix @ self.usage.T.tocsr()
        effect.sort_indices()  # and so by client
        row, client = np.repeat(np.arange(matrix.shape[0]), np.diff(effect.indptr)), self.client[effect.indices]
        start = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(client, prepend=-1) != 0))
        avoidable = np.diff(start, append=len(row)) < np.bincount(self.client)[client[start]]
        ends = []
        for extreme in (np.minimum, np.maximum):
            worst = extreme.reduceat(effect.data, start)
            worst = np.where(avoidable, extreme(worst, 0), worst)
            ends.append(np.bincount(row[start], worst, matrix.shape[0]).astype(float))
        return ends[0], ends[1]

    def unproven_rows(self, program: Program, links: GateRows) -> Mask:
        least, most = self.reach(program.matrix)
        # A closed gate has no routes through it, so a link needs only to hold while its gate is open.
        row, first = np.unique(links.row, return_index=True)
        side, gate = links.side[first], links.gate[first]
        big_m = np.abs(program.matrix[row, gate]) if len(row) else np.zeros(0)
        room = big_m * (self.highest - self.lowest)[gate] * (side * (program.matrix @ self.rest)[row] <= 0)
        most[row] -= room * (side > 0)
        least[row] += room * (side < 0)
        return (least < program.row_lower) | (most > program.row_upper)

    def unproven_columns(self, program: Program, meaning: csr_array, shift: Floats) -> tuple[Mask, Mask]:
        """The variables that might leave their bounds, and their domain. Each one is ``meaning @ x + shift``."""
        least, most = self.reach(meaning)
        beyond = (least + shift < program.lower) | (most + shift > program.upper)
        whole = meaning[program.integer]
        parts = (whole @ self.usage.T).tocoo(), whole.multiply(self.highest[None, :]).tocoo()
        fractional = _is_fractional(whole @ self.rest + shift[program.integer])
        for part in parts:
            fractional[part.row[_is_fractional(part.data)]] = True
        return beyond, mask_of(np.flatnonzero(program.integer)[fractional], program.width)


def _is_fractional(values: Floats) -> Mask:
    return np.abs(values - np.round(values)) > NEARLY


def count_limits(program: Program, rows: Mask, sites: Mask) -> tuple[Mask, int | None, int | None]:
    """Those of the rows that only limit the number of open sites, and the fewest and the most that they allow."""
    settled = program.lower == program.upper
    free, open_already = sites & ~settled, int((program.lower[sites & settled] > 0).sum())
    counts = rows & ~program.rows_with(~sites & ~settled) & free.any()
    counts &= program.count_by_row(free[program.entries.column]) == free.sum()
    fewest, most = -math.inf, math.inf
    for row in np.flatnonzero(counts):
        weights = program.matrix[[row]].toarray()[0]
        limits = np.array([program.row_lower[row], program.row_upper[row]]) - weights[settled] @ program.lower[settled]
        low, high = np.sort(limits / weights[free][0])
        is_count = np.ptp(weights[free]) <= ROUNDING * abs(weights[free][0])
        is_count &= low <= 0 or program.upper[free].max() <= 1
        is_count &= program.integer[free].all() or not _is_fractional(np.nan_to_num([low, high])).any()
        if is_count:
            fewest, most = max(fewest, np.ceil(low - NEARLY)), min(most, np.floor(high + NEARLY))
        counts[row] = is_count
    return (
        counts,
        max(0, int(fewest) + open_already) if math.isfinite(fewest) else None,
        max(0, int(most) + open_already) if math.isfinite(most) else None,
    )
