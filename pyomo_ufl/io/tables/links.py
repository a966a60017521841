"""Costs between named sites and clients, joined with the tables that describe those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.costs import Costs, DenseCosts, SparseCosts
from pyomo_ufl.data.places import Places, place
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables.headers import key
from pyomo_ufl.io.tables.nodes import Nodes, Tabled


@dataclass(frozen=True)
class ListedCosts:
    """One hop as its table lists it. ``site`` and ``client`` are positions, and a blank cost is NaN."""

    sites: Nodes
    clients: Nodes
    site: Ints
    client: Ints
    cost: Floats


def join(
    hops: Sequence[ListedCosts], sites: Sequence[Nodes], clients: Nodes | None, unit: str, options: Options
) -> Tabled:
    """``sites`` and ``clients`` come from tables of their own, if there are any."""
    levels = [_matched(hop.sites, sites[t] if sites else None, "site") for t, hop in enumerate(hops)]
    served = _matched(hops[0].clients, clients, "client")
    options.notes.extend(note for side in (*levels, served) if (note := _near_twins(side)))
    rates = options.rates(len(hops), unit)
    storages = [
        _storage(hop, upper, lower, rate, options)
        for hop, upper, lower, rate in zip(hops, levels, [served, *levels], rates, strict=False)
    ]
    linked = np.bincount(hops[0].client[np.isfinite(hops[0].cost)], minlength=len(hops[0].clients.labels)) > 0
    if not linked.all():
        first = int(linked.argmin())
        raise InputError(
            f"{hops[0].clients.where(first)}: no site has a cost for client {hops[0].clients.labels[first]!r}."
        )
    return Tabled(levels, served, storages)


def _near_twins(nodes: Nodes) -> str | None:
    """A warning of names like "St. Paul" and "ST PAUL", where a slip of the hand may have made two of one."""
    first: dict[str, str] = {}
    for k, label in enumerate(nodes.labels):
        if not any(map(str.isdigit, label)) and (twin := first.setdefault(key(label) or label, label)) != label:
            return f"{nodes.where(k)}: {label!r} is taken to be another place than {twin!r}."
    return None


def _positions(some: Nodes, among: Nodes, kind: str) -> Ints:
    position = {label: k for k, label in enumerate(among.labels)}
    absent = [k for k, label in enumerate(some.labels) if label not in position]
    if absent:
        others = f" (and {len(absent) - 1:,} more)" if len(absent) > 1 else ""
        label = some.labels[absent[0]]
        raise InputError(f"{some.where(absent[0])}: {kind} {label!r} is absent from {among.source}{others}.")
    return np.array([position[label] for label in some.labels], np.int64)


def _matched(in_costs: Nodes, listed: Nodes | None, side: str) -> Nodes:
    """The listed nodes, which must be those that the costs name, and must not contradict them."""
    if listed is None:
        return in_costs
    _positions(in_costs, listed, side)
    order = _positions(listed, in_costs, side)
    if in_costs.values is None:
        return listed
    values = in_costs.values[order]
    if listed.values is not None and (differs := np.abs(listed.values - values) > 1e-12 * np.abs(values)).any():
        first, role = int(differs.argmax()), "demand" if side == "client" else "opening cost"
        raise InputError(
            f"{listed.where(first)}: the {role} of {listed.labels[first]!r} is {listed.values[first]:.15g}, "
            f"but {values[first]:.15g} in {in_costs.where(int(order[first]))}."
        )
    return replace(listed, values=values)


def _storage(hop: ListedCosts, upper: Nodes, lower: Nodes, rate: float, options: Options) -> Costs:
    shape, allowed = (len(upper.labels), len(lower.labels)), np.isfinite(hop.cost)
    site = _positions(hop.sites, upper, "site")[hop.site[allowed]]
    client = _positions(hop.clients, lower, "site")[hop.client[allowed]]
    cost, pairs = rate * hop.cost[allowed], shape[0] * shape[1]
    if len(cost) < pairs:
        counts = {"blank or infinite": len(allowed) - len(cost), "not listed": pairs - len(allowed)}
        causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
        options.notes.append(f"{pairs - len(cost):,} of {pairs:,} links are forbidden: {causes}.")
    storage: Costs
    if 2 * len(cost) < pairs:
        storage = SparseCosts(shape, site, client, cost)
    else:
        matrix = np.full(shape, np.inf)
        matrix[site, client] = cost
        storage = DenseCosts(matrix)
    if upper.points is not None and lower.points is not None and upper.on_earth == lower.on_earth:
        place(storage, Places(upper.points, lower.points, upper.on_earth))
    return storage
