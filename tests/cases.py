"""Made-up problems as plain arrays, and two oracles for them that never call the package."""

import itertools
import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

VARIANTS = ("penalty", "handling_costs", "direct_costs", "trunk_opening_costs", "counts")
SIZES = {1: (7,), 2: (4, 3), 3: (3, 3, 2), 4: (2, 2, 2, 2)}


@dataclass
class Case:
    """``options`` are keywords of MultilevelInstance, with positions for labels."""

    opening: list
    costs: list
    demand: np.ndarray
    options: dict = field(default_factory=dict)

    def each(self, name, default=None):
        return [default if value is None else value for value in self.options.get(name) or [None] * len(self.costs)]

    def times(self, scale):
        options = dict(self.options)
        for name in options.keys() & {"handling_costs", "trunk_opening_costs"}:
            options[name] = [None if table is None else scale * table for table in options[name]]
        if "direct_costs" in options:
            options["direct_costs"] = {t: scale * table for t, table in options["direct_costs"].items()}
        if "penalty" in options:
            options["penalty"] = scale * options["penalty"]
        return replace(
            self, opening=[scale * f for f in self.opening], costs=[scale * c for c in self.costs], options=options
        )


def whole_case(rng, levels, variants=(), sizes=None, clients=None):
    """Small whole numbers. Now and then with ties, twins, zero demand, negative costs, forbidden links and rules."""

    def sometimes(share=0.25):
        return rng.random() < share

    sizes = sizes or [int(rng.integers(1, most + 1)) if sometimes() else most for most in SIZES[levels]]
    n = clients or int(rng.integers(1, 10))
    top = rng.choice([4, 60])
    costs = [
        rng.integers(0, top, shape[::-1]) - sometimes(0.15) * (top // 2) * 1.0
        for shape in itertools.pairwise([n, *sizes])
    ]
    opening = [rng.integers(0, 2 * top, size) * rng.choice([0, 1, 1, 1, 5]) - sometimes(0.1) * 3.0 for size in sizes]
    for hop in costs:
        if sometimes(0.4):
            hop[
                (rng.random(hop.shape) < 0.6)
                & (np.arange(len(hop))[:, None] != rng.integers(len(hop), size=hop.shape[1]))
            ] = np.inf
        if sometimes(0.15):
            hop[0] = hop[-1] = np.minimum(hop[0], hop[-1])
    options = {}
    if sometimes():
        rules = [rng.choice(3, size, p=[0.8, 0.1, 0.1]) for size in sizes]
        options |= {
            name: [np.flatnonzero(rule == k).tolist() for rule in rules]
            for k, name in ((1, "must_open"), (2, "must_close"))
        }
    if "counts" in variants:
        options["max_open"] = [int(rng.integers(1, size // 2 + 2)) if sometimes(0.7) else None for size in sizes]
        options["min_open"] = [int(rng.integers(0, size // 2 + 2)) if sometimes(0.3) else None for size in sizes]
    if "penalty" in variants:
        options["penalty"] = np.where(rng.random(n) < 0.2, np.inf, rng.integers(0, 2 * levels * top, n))
    if "handling_costs" in variants:
        options["handling_costs"] = [rng.integers(-1, top, size) * 1.0 if sometimes(0.7) else None for size in sizes]
    if "direct_costs" in variants:
        options["direct_costs"] = {
            t: np.where(rng.random((sizes[t - 1], n)) < 0.3, np.inf, rng.integers(0, t * top, (sizes[t - 1], n)))
            for t in range(2, levels + 1)
            if sometimes(0.8)
        }
    if "trunk_opening_costs" in variants and levels > 1:
        options["trunk_opening_costs"] = [
            rng.integers(0, top, hop.shape) * 1.0 if sometimes(0.8) else None for hop in costs[1:]
        ]
    return Case(opening, costs, rng.integers(0 if sometimes() else 1, rng.choice([2, 6]), n) * 1.0, options)


def paths_of(case):
    """{stops: each client's unit cost}. A direct shipment has None for the levels that it skips."""
    depth, paths = len(case.costs), {}
    handling = case.each("handling_costs")
    for first, table in [(0, case.costs[0]), *((t - 1, c) for t, c in case.options.get("direct_costs", {}).items())]:
        for stops in itertools.product(*(range(len(f)) for f in case.opening[first:])):
            way = (None,) * first + stops
            parts = [case.costs[t][way[t], way[t - 1]] for t in range(first + 1, depth)]
            parts += [handling[t][way[t]] for t in range(first, depth) if handling[t] is not None]
            paths[way] = [math.fsum([cost, *parts]) for cost in table[stops[0]]]
    if "penalty" in case.options:
        paths[(None,) * depth] = list(case.options["penalty"])
    return paths


def trunks_of(way):
    return [(t, way[t], way[t - 1]) for t in range(1, len(way)) if way[t - 1] is not None]


def allowed_sets(case, t):
    size, needed, barred = len(case.opening[t]), set(case.each("must_open", ())[t]), set(case.each("must_close", ())[t])
    counts = range(case.each("min_open", 0)[t], case.each("max_open", size)[t] + 1)
    chosen = (set(each) for count in counts for each in itertools.combinations(range(size), count))
    return [each for each in chosen if needed <= each and not barred & each]


def cost_of(case, opened, assignment):
    """The exact cost of a solution, with a path or None for each client; inf if it is not feasible."""
    paths, fees = paths_of(case), [None, *(case.options.get("trunk_opening_costs") or [None] * len(opened))]
    ways = [way or (None,) * len(opened) for way in assignment]
    if any(set(each) not in allowed_sets(case, t) for t, each in enumerate(opened)):
        return math.inf
    if any(i is not None and i not in opened[t] for way in ways for t, i in enumerate(way)):
        return math.inf
    if any(way not in paths or paths[way][j] == math.inf for j, way in enumerate(ways)):
        return math.inf
    once = [case.opening[t][i] for t, each in enumerate(opened) for i in each]
    once += [fees[t][i, u] for t, i, u in {trunk for way in ways for trunk in trunks_of(way)} if fees[t] is not None]
    by_unit = (Fraction(case.demand[j]) * Fraction(paths[way][j]) for j, way in enumerate(ways))
    return float(sum(map(Fraction, once)) + sum(by_unit))


def brute_force(case):
    """The optimum over all sets of facilities, or inf. It knows no trunk opening costs."""
    paths = paths_of(case)
    ways, unit = list(paths), np.array(list(paths.values()))
    best = math.inf
    for opened in itertools.product(*(allowed_sets(case, t) for t in range(len(case.costs)))):
        usable = [all(i is None or i in each for i, each in zip(way, opened, strict=True)) for way in ways]
        least = unit[usable].min(axis=0, initial=np.inf)
        if np.isfinite(least).all():
            once = (case.opening[t][i] for t, each in enumerate(opened) for i in each)
            best = min(best, math.fsum([*once, *(case.demand * least)]))
    return best


def path_mip(case):
    """The optimum of the model with a variable for each client and path, through scipy; or inf."""
    paths, n = paths_of(case), len(case.demand)
    price = {(t, i): f for t, level in enumerate(case.opening) for i, f in enumerate(level)}
    for t, fees in enumerate(case.options.get("trunk_opening_costs") or (), 1):
        price |= {} if fees is None else {(t, *trunk): g for trunk, g in np.ndenumerate(fees)}
    gates = list(price)
    uses = [(j, way) for j in range(n) for way in paths if paths[way][j] < math.inf]
    passes = np.array([[gate in [*enumerate(way), *trunks_of(way)] for _, way in uses] for gate in gates], float)
    of_client, nothing = np.array([[j == k for j, _ in uses] for k in range(n)], float), np.zeros((n, len(gates)))
    rows = [LinearConstraint(np.hstack([nothing, of_client]), 1, 1)]
    rows += [LinearConstraint(np.hstack([-np.eye(len(gates)), passes * own]), ub=0) for own in of_client]
    lower, upper = np.zeros(len(gates) + len(uses)), np.ones(len(gates) + len(uses))
    for t, level in enumerate(case.opening):
        first = gates.index((t, 0))
        lower[[first + i for i in case.each("must_open", ())[t]]] = 1
        upper[[first + i for i in case.each("must_close", ())[t]]] = 0
        counted = np.isin(np.arange(len(lower)), first + np.arange(len(level)))
        rows.append(LinearConstraint(counted, case.each("min_open", 0)[t], case.each("max_open", np.inf)[t]))
    cost = [*price.values(), *(case.demand[j] * paths[way][j] for j, way in uses)]
    is_whole = np.arange(len(cost)) < len(gates)
    solved = milp(cost, constraints=rows, integrality=is_whole, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0})
    return round(solved.fun) if solved.success else math.inf
