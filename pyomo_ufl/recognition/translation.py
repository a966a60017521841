"""From an instance's paths to the model's flows, and back."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.feasibility import ABSOLUTE
from pyomo_ufl.data.program import first_of_each
from pyomo_ufl.data.view import NOWHERE, Plan, View
from pyomo_ufl.recognition.core import Core
from pyomo_ufl.recognition.layout import Layout
from pyomo_ufl.recognition.levels import at_sites, way_numbers
from pyomo_ufl.recognition.network import NONE
from pyomo_ufl.recognition.proof import snapped

DUST = 1e-9  # a smaller share of a client is a solver's noise


def flows_of(core: Core, x: Floats, client: Ints, stops: Ints, share: Floats) -> Floats:
    """The flows that carry these shares of clients along these stops. ``x`` has the values of the sites."""
    routes, count = core.routes, len(core.stops)
    way = way_numbers(np.append(routes.client, client), np.vstack([core.stops, stops]))
    order = way[:count].argsort(kind="stable")
    taken = order[np.searchsorted(way[:count], way[count:], sorter=order)]
    own = np.full(len(core.base), NONE)
    automatic = np.flatnonzero(core.automatic & (x[routes.legs[:, 0]] > 0))
    own[routes.client[automatic]] = automatic
    return snapped(share @ routes.where(np.where(own[client] == NONE, taken, own[client])).matrix(len(x)))


def plan_in(layout: Layout, core: Core, view: View, x: Floats) -> Plan:
    """The paths of a solution of the model, unpriced. Merged flows are shared out in proportion."""
    share, clients = _shares(layout, core, x), len(view.clients)
    used = np.flatnonzero((share > DUST) & (core.usable_stops[:, -1] != NOWHERE))
    client, stops, share = core.usable.client[used], core.usable_stops[used], share[used]
    openings = np.concatenate([at_sites(x, sites, 1) for sites in core.levels])
    if layout.covers or layout.places is not None:
        share = share * _of_alternatives(view, openings, way_numbers(client, core.usable.legs[used]), stops)
    client, stops, share = client[share > DUST], stops[share > DUST], share[share > DUST]
    served = np.bincount(client, share, clients)
    left = np.flatnonzero(served < 1 - ABSOLUTE)
    share = np.append(share / np.where(served < 1 - ABSOLUTE, 1, served)[client], 1 - served[left])
    stops = np.vstack([stops, np.full((len(left), view.depth), NOWHERE)])
    return Plan(openings > ABSOLUTE, np.append(client, left), stops, share, np.zeros(len(share)))


def raised_to_shares(layout: Layout, core: Core, x: Floats) -> Floats:
    """A big-M row lets a site open by less than the share of a client that it serves: too little to round."""
    if layout.covers or layout.places is not None:
        return x
    share, x = _shares(layout, core, x), x.copy()
    for sites, stops in zip(core.levels, core.usable_stops.T, strict=True):
        visit = np.unique(way_numbers(core.usable.client, stops[:, None]), return_inverse=True)[1]
        largest = np.zeros(len(sites) + 2)
        np.maximum.at(largest, stops, np.bincount(visit, share)[visit])
        x[sites] = np.maximum(x[sites], largest[: len(sites)])
    return x


def _shares(layout: Layout, core: Core, x: Floats) -> Floats:
    """The share of its client on each usable route. Routes that differ only in their sites each get all of it."""
    network, (client, legs, amounts) = layout.network, core.usable
    if layout.covers:
        return np.ones(len(client))
    flow = np.append(np.maximum(x, 0), 0)
    supplied = flow * network.gives
    split = supplied / np.maximum(np.bincount(network.supplies + 1, supplied), 1e-300)[network.supplies + 1]
    split[NONE] = 1
    return flow[legs[:, 0]] / np.maximum(amounts[:, 0], 1e-300) * split[legs[:, 1:]].prod(axis=1)


def _of_alternatives(view: View, openings: Floats, group: Ints, stops: Ints) -> Floats:
    """The model does not say which size, or which covering site, serves. Open sizes share by capacity."""
    weights = np.where(openings > ABSOLUTE, openings, 0) * np.where(np.isfinite(view.capacity), view.capacity + DUST, 1)
    weight = np.prod([np.append(weights[span], 1)[stops[:, t]] for t, span in enumerate(view.spans)], axis=0)
    if not view.is_capacitated:
        weight = weight * np.isin(np.arange(len(group)), first_of_each(group, -weight))
    group = np.unique(group, return_inverse=True)[1]
    return np.asarray(weight / np.maximum(np.bincount(group, weight), 1e-300)[group])
