"""A ``Core`` as an ``Instance`` or a ``MultilevelInstance``."""

import itertools
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import Labels, picked
from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.program import Program
from pyomo_ufl.recognition.core import Core
from pyomo_ufl.recognition.hops import Tariff, describes, fitted
from pyomo_ufl.recognition.routes import Misfit

NO_SITE = "(no site)"
"""The label of a free, open facility that stands for going unserved, or for a supply that needs no opening."""

MOST_ORDERS = 120


def find_tariff(core: Core, levels: list[Ints], demand: Floats | None, own: Any) -> tuple[Tariff, tuple[int, ...]]:
    """The costs, and the order of the levels in which they add up. Path variables do not say which level is lowest."""
    sizes = [max(len(sites), int(stops.max()) + 1) for sites, stops in zip(levels, core.stops.T, strict=True)]
    clients = int(core.routes.client.max()) + 1
    if demand is None:
        demand = np.zeros(clients)
        np.maximum.at(demand, core.routes.client, core.routes.amounts[:, 0])
    if own is not None:
        # Its own storage knows whether it is metric, and what clients without demand would pay.
        kept = Tariff(demand, [own.view.costs] if isinstance(own, Instance) else list(own.view.hops))
        fits = [hop.shape for hop in kept.hops] == list(zip(sizes, [clients, *sizes], strict=False))
        if fits and describes(kept, np.column_stack([core.routes.client, core.stops]), core.leg_costs):
            return kept, tuple(range(len(levels)))
    for order in itertools.islice(itertools.permutations(range(len(levels))), MOST_ORDERS):
        places = np.column_stack([core.routes.client, core.stops[:, order]])
        if tariff := fitted(places, core.leg_costs, [clients, *(sizes[t] for t in order)], demand):
            return tariff, order
    raise Misfit("its paths are not the same for every client, or their costs are not sums over links")


def as_instance(
    program: Program, core: Core, tariff: Tariff, levels: list[Ints], labels: list[Labels], clients: Labels, own: Any
) -> Any:
    """``own`` is the instance that the model was declared from, if any. It is kept if nothing has changed."""
    padded = [hop.shape[0] > len(sites) for hop, sites in zip(tariff.hops, levels, strict=True)]
    extra = [(NO_SITE,) * pad for pad in padded]
    each_level = list(zip(levels, labels, extra, strict=True))
    by_level: dict[str, Any] = {
        "opening_costs": [[*program.cost[sites].tolist(), *[0.0] * len(more)] for sites, _, more in each_level],
        "must_open": [picked(names, program.lower[sites] > 0) + more for sites, names, more in each_level],
        "must_close": [picked(names, program.upper[sites] <= 0) for sites, names, _ in each_level],
    }
    facilities = [names + more for _, names, more in each_level]
    common: dict[str, Any] = {"demand": tariff.demand, "clients": clients, "notes": getattr(own, "notes", ())}
    instance: Any
    if len(levels) > 1 or isinstance(own, MultilevelInstance):
        instance = MultilevelInstance(costs=tariff.hops, facilities=facilities, **by_level, **common)
    else:
        limits = {"min_open": core.fewest, "max_open": core.most}
        common |= {name: None if limit is None else limit + padded[0] for name, limit in limits.items()}
        common |= {name: values[0] for name, values in by_level.items()}
        instance = Instance(costs=tariff.hops[0], facilities=facilities[0], **common)
    return own if own is not None and _is_same(instance, own) else instance


def _is_same(instance: Any, own: Any) -> bool:
    plain = ("facilities", "clients", "must_open", "must_close", "min_open", "max_open")
    return (
        all(getattr(instance, name) == getattr(own, name) for name in plain)
        and instance.view.hops == own.view.hops
        and np.array_equal(instance.demand, own.demand)
        and np.array_equal(np.hstack(instance.opening_costs), np.hstack(own.opening_costs))
    )
