"""Aardal, Chudak and Shmoys' rounding of the flow LP, which costs at most 3 times its value on any number of levels."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data.costs.base import chunks
from pyomo_ufl.data.network import Network

FACTOR = 3.0  # a client pays at most C + 2 R, and the R add up to no more than the LP's value
CLIENT = -1  # the lower end of a first hop
NOISE = 1e-7  # less flow than this is none


class Arcs(NamedTuple):
    """Links with their unit costs, each for one client. A client's arcs come in the order of their levels."""

    client: Ints
    lower: Ints
    upper: Ints
    cost: Floats


class Flows(NamedTuple):
    """A unit flow for each client."""

    arcs: Arcs
    share: Floats


def round_flows(network: Network, flows: Flows) -> Mask:
    """Cluster the clients around those with short flows, and open each cluster's best path within the flows."""
    is_open = np.zeros(len(network.opening), bool)
    price = np.where(np.isin(np.arange(len(is_open)), flows.arcs.upper[flows.share > NOISE]), network.opening, np.inf)
    for members in clusters(flows, len(network.weight)):
        network.clock.check()
        routes = network.priced_routes(price, float(network.weight[members].sum()))
        total = (price + routes.onward)[: network.first_size]
        for part in chunks(members, network.first_size):
            total += network.weight[part] @ network.hops[0].columns(part)
        # Forbidden links may leave the cluster without a common path.
        path = routes.path(int(total.argmin())) if total.min() < np.inf else network.own_path(members[0], price)
        is_open[path] = True
    return is_open


def clusters(flows: Flows, clients: int) -> list[Ints]:
    """Each cluster starts with its centre. The flows of two centres share no facility on any level."""
    used = flows.share > NOISE
    longest: list[dict[int, float]] = [{CLIENT: 0.0} for _ in range(clients)]
    for j, lower, upper, cost in zip(*(column[used].tolist() for column in flows.arcs), strict=True):
        longest[j][upper] = max(longest[j].get(upper, -np.inf), longest[j].get(lower, -np.inf) + cost)
    mean = np.bincount(flows.arcs.client, flows.share * flows.arcs.cost, clients)

    centre_at: dict[int, tuple[int, int]] = {}
    members = defaultdict(list)
    for rank, j in enumerate(np.argsort(mean + [max(to.values()) for to in longest], kind="stable").tolist()):
        support = longest[j].keys() - {CLIENT}
        _, centre = min((centre_at[i] for i in support if i in centre_at), default=(rank, j))
        if centre == j:
            centre_at |= dict.fromkeys(support, (rank, j))
        members[centre].append(j)
    return [np.array(cluster) for cluster in members.values()]


def flows_within(network: Network, y: Floats) -> Flows:
    """Flows that pass no facility by more than ``y``, each filled shortest path first.

    Where trunks are forbidden, an early path can block later ones, and the flow then falls short of 1.
    """
    arcs, shares = [], []
    for j in range(len(network.weight)):
        network.clock.check()
        room, missing, first = y.copy(), 1.0, network.hops[0].columns(np.array([j]))[0]
        while missing > NOISE:
            routes = network.routes(room > NOISE)
            length = first + np.where(room > NOISE, routes.onward, np.inf)[: network.first_size]
            if length.min() == np.inf:
                break
            path = routes.path(int(length.argmin()))
            share, left = min(missing, room[path].min()), [length.min(), *routes.onward[path]]
            room[path] -= share
            missing -= share
            arcs += [(j, *link) for link in zip([CLIENT, *path], path, -np.diff(left), strict=False)]
            shares += [share] * len(path)
    table = np.array(arcs).reshape(-1, 4)
    order = np.argsort(table[:, 2], kind="stable")
    client, lower, upper = table[order, :3].astype(np.int64).T
    return Flows(Arcs(client, lower, upper, table[order, 3]), np.array(shares)[order])


def most_flow(network: Network, y: Floats, starts: Ints) -> float:
    """The largest flow from these facilities of level 1 to the top that passes no facility by more than ``y``."""
    import networkx as nx

    graph, trunks = nx.DiGraph(), network.trunks
    graph.add_nodes_from(["client", "top"])
    graph.add_edges_from((("in", i), ("out", i), {"capacity": y[i]}) for i in np.flatnonzero(y > 0).tolist())
    graph.add_edges_from(("client", ("in", i)) for i in starts.tolist())
    lower, upper = trunks.rows(), trunks.end
    usable = (y[lower] > 0) & (y[upper] > 0)
    graph.add_edges_from((("out", u), ("in", i)) for u, i in np.column_stack([lower, upper])[usable].tolist())
    graph.add_edges_from((("out", i), "top") for i in range(network.top_start, len(y)))
    return float(nx.maximum_flow_value(graph, "client", "top"))
