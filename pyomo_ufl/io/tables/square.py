"""Tables in which the sites are clients too: those that give each pair once, and those that leave out the diagonal."""

from dataclasses import replace

import numpy as np

from pyomo_ufl._support.arrays import Ints, Mask
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables.nodes import ListedCosts, Nodes


def completed(hop: ListedCosts, options: Options) -> ListedCosts:
    """With the links that the caller asked for. Otherwise as it is, with a warning if some seem to be missing."""
    if options.symmetric:
        hop = _mirrored(hop, options)
    elif options.symmetric is None and is_triangular(hop):
        options.doubt(
            f"{hop.sites.source} is triangular: each pair of places has a cost in one direction only, and the other "
            "is read as it stands, forbidden if blank and free if 0. --symmetric uses each cost both ways, and "
            "--no-symmetric confirms this reading."
        )
        return hop if options.self_cost is None else _with_diagonal(hop, options.self_cost)
    cost = 0 if options.symmetric and options.self_cost is None else options.self_cost
    if cost is not None:
        return _with_diagonal(hop, cost)
    twin = _twins(hop, by_position=False)
    if (twin >= 0).sum() > max(1, len(twin) / 2) and not _on_diagonal(hop, twin).any():
        options.doubt(
            f"{hop.sites.source}: no place reaches itself, so an open site must be served from another. "
            "--self-cost 0 lets each serve itself, and --self-cost none confirms that none can."
        )
    return hop


def _twins(hop: ListedCosts, by_position: bool = True) -> Ints:
    """For each site, the client that is the same place, or -1. A square may name its two sides differently."""
    position = {label: j for j, label in enumerate(hop.clients.labels)}
    twin = np.array([position.get(label, -1) for label in hop.sites.labels], np.int64)
    is_square = len(twin) == len(position) and len(hop.cost) == len(twin) ** 2
    return np.arange(len(twin)) if by_position and is_square and 2 * (twin >= 0).sum() <= len(twin) else twin


def _on_diagonal(hop: ListedCosts, twin: Ints) -> Mask:
    return (twin[hop.site] == hop.client) & np.isfinite(hop.cost)


def _places(hop: ListedCosts) -> tuple[Ints, int]:
    """A number for the place of each site, which is its client's if it has one, and the count of places."""
    twin = _twins(hop)
    count = len(hop.clients.labels)
    return np.where(twin >= 0, twin, count + np.cumsum(twin < 0) - 1), count + int((twin < 0).sum())


def is_triangular(hop: ListedCosts) -> bool:
    place, count = _places(hop)
    pairs = count * (count - 1) // 2
    is_full = (np.isfinite(hop.cost) & (hop.cost != 0)).sum() == len(hop.sites.labels) * len(hop.clients.labels)
    if count < 3 or count > len(hop.clients.labels) + 1 or is_full:
        return False
    is_given = np.isfinite(hop.cost) & (hop.cost != 0) & (place[hop.site] != hop.client)
    if not 0.8 * pairs <= is_given.sum() <= pairs:
        return False
    if (_twins(hop, by_position=False) < 0).all():  # only the shape suggests that the sites are the clients
        return len(set(np.sign(hop.site - hop.client)[np.isfinite(hop.cost) & (hop.cost != 0)].tolist())) == 1
    ends = np.sort([place[hop.site[is_given]], hop.client[is_given]], axis=0)
    return len(np.unique(ends[0] * count + ends[1])) == is_given.sum()


def _mirrored(hop: ListedCosts, options: Options) -> ListedCosts:
    """Each place becomes a site and a client. A cost that is given in both directions stays as it is."""
    if (_twins(hop) < 0).all():
        raise InputError(f"--symmetric needs sites that are clients too, but {hop.sites.source} has none.")
    is_filled_with_zeros = is_triangular(hop)
    if (_twins(hop) < 0).any() or len(hop.sites.labels) != len(hop.clients.labels):
        hop = replace(hop, sites=_extended(hop.sites, hop.clients), clients=_extended(hop.clients, hop.sites))
    twin = _twins(hop)
    site, client = np.r_[hop.site, np.argsort(twin)[hop.client]], np.r_[hop.client, twin[hop.site]]
    cost = np.tile(hop.cost, 2)
    # Of the two entries for a link the first counts, unless it is blank, or a 0 that fills the other triangle.
    order = np.argsort(2 * ~np.isfinite(cost) + (is_filled_with_zeros & (cost == 0)), kind="stable")
    kept = order[np.unique((site * len(twin) + client)[order], return_index=True)[1]]
    options.notes.append("Each cost holds in both directions.")
    return replace(hop, site=site[kept], client=client[kept], cost=cost[kept])


def _extended(own: Nodes, other: Nodes) -> Nodes:
    known, count = set(own.labels), len(own.labels)
    new = [k for k, label in enumerate(other.labels) if label not in known]
    if new and own.values:
        raise InputError(
            f"{own.source} has no {next(iter(own.values)).replace('_', ' ')} for {some(other.labels[k] for k in new)}, "
            "which --symmetric puts on both sides. Give those in a table of their own, with --sites or --clients."
        )
    labels = own.labels + [other.labels[k] for k in new]
    extended = replace(
        own, labels=labels, points=None, where=lambda k: own.where(k) if k < count else other.where(new[k - count])
    )
    return extended if new else own


def _with_diagonal(hop: ListedCosts, cost: float) -> ListedCosts:
    """A place that has no cost to itself gets this one."""
    twin = _twins(hop)
    if (twin < 0).all():
        raise InputError(f"--self-cost needs sites that are clients too, but {hop.sites.source} has none.")
    lacking = np.setdiff1d(np.flatnonzero(twin >= 0), hop.site[_on_diagonal(hop, twin)])
    kept = (twin[hop.site] != hop.client) | np.isfinite(hop.cost)
    return replace(
        hop,
        site=np.r_[hop.site[kept], lacking],
        client=np.r_[hop.client[kept], twin[lacking]],
        cost=np.r_[hop.cost[kept], np.full(len(lacking), cost)],
    )
