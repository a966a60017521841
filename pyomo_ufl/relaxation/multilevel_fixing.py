"""Which arcs of the flow model can matter: those on a path that is cheap enough for its client."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data import limits
from pyomo_ufl.data.costs.base import chunks
from pyomo_ufl.data.network import Links, Network
from pyomo_ufl.errors import TooLargeError
from pyomo_ufl.relaxation.flows import CLIENT, FlowArcs
from pyomo_ufl.relaxation.multilevel_ascent import MultilevelAscent

SAFETY = 1e-9  # relative to the figures compared, and far above their rounding error


def fixing(network: Network, ascent: MultilevelAscent, is_open: Mask) -> tuple[FlowArcs, Mask]:
    """The arcs that a solution at least as good as this one may use, and the facilities that it must open.

    A solution exceeds the bound by at least any one client's tolled path less its price, plus the positive reduced
    costs along that path, plus the negative ones of the facilities that it leaves closed.
    """
    reduced = ascent.reduced_costs()
    slack = network.cost_of(is_open) - ascent.bound + SAFETY * float(np.abs(ascent.prices).sum())
    return arcs_within(network, ascent.prices + slack, ascent.tolls, np.maximum(reduced, 0)), reduced < -slack


def arcs_below(network: Network, ceiling: Floats) -> FlowArcs:
    """The arcs on the paths that cost their client at most its ceiling."""
    no_tolls = np.broadcast_to(0.0, (len(ceiling), len(network.opening) - network.first_size))
    return arcs_within(network, ceiling, no_tolls, np.zeros(len(network.opening)))


def arcs_within(network: Network, ceiling: Floats, tolls: Floats, fees: Floats) -> FlowArcs:
    """As ``arcs_below``, where a path also costs the client's own ``tolls`` and the ``fees`` of its facilities."""
    if (np.minimum(ceiling, network.alone) > network.horizon).any():
        raise TooLargeError('The instance has too many links for a solver. Use method="auto" without one.')
    ceiling = ceiling + SAFETY * np.abs(ceiling)
    parts, count = [], 0
    for clients in chunks(np.arange(len(ceiling)), len(network.trunks.end) + len(fees)):
        network.clock.check()
        passage = np.tile(fees, (len(clients), 1))
        passage[:, network.first_size :] += tolls[clients]
        found = np.empty((len(clients) * (len(network.trunks.end) + network.first_size), 4))
        size = _list_arcs(network.links, network.trunks, network.weight, ceiling, clients[0], passage, found)
        parts.append(found[:size].copy())
        count += size
        advice = "The default method without a solver needs no such model."
        limits.refuse_above(count, limits.MODEL_ARCS, "The flow variables for the solver", advice)
    table = np.concatenate(parts)
    client, lower, upper = table[:, :3].astype(np.int64).T
    return FlowArcs(client, lower, upper, table[:, 3])


@kernel
def _list_arcs(
    links: Links, trunks: Links, weight: Floats, ceiling: Floats, first_client: int, passage: Floats, found: Floats
) -> int:
    """Fill rows of ``found`` with (client, lower, upper, cost), and return their number."""
    size, top_start, count = passage.shape[1], len(trunks.start) - 1, 0
    before, after = np.empty(size), np.empty(size)  # the cheapest ways up to a facility, and from it with its passage
    for row in range(len(passage)):
        j = first_client + row
        for i in range(size - 1, -1, -1):
            before[i], after[i] = np.inf, np.inf if i < top_start else 0.0
            if i < top_start:
                for link in range(trunks.start[i], trunks.start[i + 1]):
                    after[i] = min(after[i], weight[j] * trunks.cost[link] + after[trunks.end[link]])
            after[i] += passage[row, i]
        for lower in range(CLIENT, top_start):
            hop, at = (links, j) if lower == CLIENT else (trunks, lower)
            spent = 0.0 if lower == CLIENT else before[lower] + passage[row, lower]
            for link in range(hop.start[at], hop.start[at + 1] if spent < np.inf else 0):
                upper, arrival = hop.end[link], spent + weight[j] * hop.cost[link]
                if arrival + after[upper] <= ceiling[j]:
                    before[upper] = min(before[upper], arrival)
                    found[count, 0], found[count, 1], found[count, 2], found[count, 3] = j, lower, upper, hop.cost[link]
                    count += 1
    return count
