"""Small made-up networks with every variant, and an oracle for them that works on their plain arrays."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist

import pyomo_ufl as ufl

RATE = 2
NETWORKS = {
    "plain": (1, ""),
    "count": (1, "max_open"),
    "penalty": (1, "penalty"),
    "radius": (1, "radius"),
    "covering": (1, "radius penalty max_open"),
    "capacity": (1, "capacity"),
    "whole clients": (1, "capacity single_source"),
    "shortage": (1, "capacity penalty max_open"),
    "two levels": (2, ""),
    "handling": (2, "handling"),
    "counts": (2, "max_open"),
    "direct": (3, "direct"),
    "trunks": (2, "trunks"),
    "everything": (2, "handling direct trunks penalty radius capacity"),
}
ODD_NAMES = ["<script>alert(1)</script>", "=1+1", "{{x}}", "</script><img src=x onerror=alert(1)>", "@y $x$ #N/A"]


@functools.cache
def network(name, seed=0):
    """Sites are called "1a", "1b", ..., "2a", ... by level, and clients "c0", "c1", ..."""
    levels, has = NETWORKS[name][0], NETWORKS[name][1].split()
    rng, sizes = np.random.default_rng([seed, levels]), [5, 3, 2][:levels]
    points = [rng.uniform(0, 10, (size, 2)) for size in (12, *sizes)]
    net = SimpleNamespace(points=points, demand=rng.integers(1, 9, 12).astype(float), has=has)
    net.clients = [f"c{j}" for j in range(12)]
    net.sites = [[f"{t}{letter}" for letter in "abcde"[:size]] for t, size in enumerate(sizes, 1)]
    net.opening = [rng.uniform(10, 40, size) for size in sizes]
    net.lengths = [cdist(upper, lower) for lower, upper in itertools.pairwise(points)]
    net.rates = [RATE, 0.5, 0.25][:levels]
    net.capacity = [
        np.full(size, np.ceil((1.6 if "single_source" in has else 1.3) * net.demand.sum() / size)) for size in sizes
    ]
    net.handling = [rng.uniform(0, 1, size) for size in sizes]
    net.direct = 1.3 * RATE * cdist(points[-1], points[0])
    net.trunks = [rng.uniform(5, 25, lengths.shape) for lengths in net.lengths[1:]]
    net.penalty, net.max_open = rng.uniform(4, 16, 12), 2
    net.radius = net.lengths[0].min(axis=0).max() * (0.8 if "penalty" in has else 1.05)
    net.instance = _instance(net)
    return net


def _instance(net):
    given = {"demand": net.demand, "clients": net.clients}
    given |= {name: getattr(net, name) for name in ("radius", "penalty") if name in net.has}
    if len(net.sites) == 1:
        own = {"capacity": net.capacity[0], "single_source": True, "max_open": net.max_open}
        given |= {name: value for name, value in own.items() if name in net.has}
        return ufl.Instance.from_points(*net.points[::-1], net.opening[0], rate=RATE, facilities=net.sites[0], **given)
    own = {
        "capacity": ("capacity", net.capacity),
        "handling": ("handling_costs", net.handling),
        "direct": ("direct_costs", {len(net.sites): net.direct}),
        "trunks": ("trunk_opening_costs", net.trunks),
        "max_open": ("max_open", [net.max_open, None]),
    }
    given |= dict(own[name] for name in net.has if name in own) | {"rates": net.rates, "facilities": net.sites}
    return ufl.MultilevelInstance.from_points(net.points[1:], net.points[0], net.opening, **given)


@functools.cache
def solved(name, seed=0):
    return network(name, seed), ufl.solve(network(name, seed).instance)


def on_levels(net, shaped):
    return [shaped] if len(net.sites) == 1 else shaped


def shares(net, result):
    """(client's position, a label or None for each level, share)."""
    for j, client in enumerate(net.clients):
        for path, share in result.splits.get(client, {result.assignment[client]: 1}).items():
            yield j, tuple([None] * len(net.sites) if path is None else on_levels(net, path)), share


def point_of(net, label):
    return net.points[0][int(label[1:])] if label[0] == "c" else net.points[int(label[0])]["abcde".index(label[1])]


def unit_cost(net, j, path):
    stops = [(int(label[0]) - 1, "abcde".index(label[1])) for label in path if label]
    if not stops:
        return net.penalty[j] if "penalty" in net.has else np.inf
    handling = sum(net.handling[t][i] for t, i in stops) if "handling" in net.has else 0
    if path[0] is None:
        return net.direct[stops[0][1], j] + handling if "direct" in net.has else np.inf
    if "radius" in net.has and net.lengths[0][stops[0][1], j] > net.radius:
        return np.inf
    lower = [j, *(i for _, i in stops)]
    return handling + sum(net.rates[t] * net.lengths[t][i, lower[t]] for t, i in stops)


def cost_with(net, opened):
    """By a MIP on paths, with exactly these sites open whatever their number; inf if that serves too few."""
    usable, nowhere = [[site for site in level if site in opened] for level in net.sites], [None] * len(net.sites)
    ways = [*itertools.product(*usable), tuple(nowhere), *((*nowhere[1:], top) for top in usable[-1] if nowhere[1:])]
    paths = [(j, path) for j in range(len(net.clients)) for path in ways if unit_cost(net, j, path) < np.inf]
    if len({j for j, _ in paths}) < len(net.clients):
        return np.inf
    trunks = list(itertools.product(*usable)) if "trunks" in net.has else []
    fees = [net.trunks[0][net.sites[1].index(upper), net.sites[0].index(lower)] for lower, upper in trunks]
    idle = [0] * len(trunks)
    rules = [LinearConstraint([[k == j for k, _ in paths] + idle for j in range(len(net.clients))], 1, 1)]
    if trunks:
        uses = np.array([[path == trunk for trunk in trunks] for _, path in paths], float)
        rules.append(LinearConstraint(np.hstack([np.diag(uses.sum(axis=1)), -uses]), ub=0))
    for site, room in zip(itertools.chain(*net.sites), np.concatenate(net.capacity), strict=True):
        if "capacity" in net.has:
            rules.append(LinearConstraint([net.demand[j] * (site in path) for j, path in paths] + idle, ub=room))
    costs = [net.demand[j] * unit_cost(net, j, path) for j, path in paths] + fees
    whole = ["single_source" in net.has] * len(paths) + [True] * len(trunks)
    found = milp(costs, constraints=rules, bounds=(0, 1), integrality=whole, options={"mip_rel_gap": 0})
    once = np.concatenate(net.opening) @ [site in opened for site in itertools.chain(*net.sites)]
    return found.fun + once if found.status == 0 else np.inf


def with_odd_names():
    """Five places in a row, each a client and an open site, with names that some program would run."""
    points = [(45, lon) for lon in range(5)]
    return ufl.solve(ufl.Instance.from_points(points, points, 1, "haversine", facilities=ODD_NAMES, clients=ODD_NAMES))
