"""Made-up models with capacities, sizes, suppliers and coverage, in the ways that people write them."""

import itertools

import numpy as np
import pyomo.environ as pyo

ONE_LEVEL = {
    "arcs": ("shares", "amounts", "binary", "whole amounts", "behind assignments"),
    "limit": ("s * y", "s * y and links", "plain", "relative", "if open", "throughput", "bounded load"),
    "sizes": ("one", "two", "any two", "named total", "some"),
    "serve": ("==", ">=", "slack", "<="),
    "rule": ("none", "count", "budget", "either", "regions", "needs"),
    "scale": (1, -1, 1e-3, 1e4),
}
NETWORK = {
    "plants": ("opened", "supply", "balanced", "unlimited", "one existing"),
    "depots": ("inflow", "outflow", "throughput", "big M"),
    "arcs": ("amounts", "shares"),
    "direct": (False, True),
    "serve": ("==", "slack"),
    "rule": ("none", "count", "count of all"),
}
COVERING = {
    "row": ("plain", "covered", "continuous", "missed", "big M", "reversed", "total"),
    "rule": ("count", "exactly", "none", "budget"),
    "container": ("indexed", "list"),
}


def usual(choices, **changes):
    return {name: options[0] for name, options in choices.items()} | changes


def drawn(choices, rng):
    return {name: options[rng.integers(len(options))] for name, options in choices.items()}


def one_level(seed, arcs, limit, sizes, serve, rule, scale):
    rng, m, sites, clients = np.random.default_rng(seed), pyo.ConcreteModel(), range(4), range(6)
    demand, km = rng.integers(2, 9, 6).tolist(), rng.integers(1, 20, (4, 6)).tolist()
    room = rng.integers(sum(demand) // 3 + 1, sum(demand) // 2 + 3, 4).tolist()
    m.rows = pyo.ConstraintList()
    kinds = [(i, k) for i in sites for k in range(1 if sizes == "one" or (sizes == "some" and i % 2) else 2)]
    m.y = pyo.Var(kinds, domain=pyo.Binary)
    opened = {i: sum(m.y[i, :]) for i in sites}
    held = {i: sum((room[i] + 5 * k) * m.y[i, k] for site, k in kinds if site == i) for i in sites}
    if sizes == "named total":
        m.used = pyo.Var(sites, domain=pyo.Binary)
        m.totals, opened = pyo.Constraint(sites, rule=lambda m, i, of=opened: m.used[i] == of[i]), m.used
    elif sizes in ("two", "some"):
        m.one_size = pyo.Constraint(sites, rule=lambda m, i: sum(m.y[i, :]) <= 1)

    domain = {"binary": pyo.Binary, "whole amounts": pyo.NonNegativeIntegers}.get(arcs, pyo.NonNegativeReals)
    full = [1] * 6 if arcs in ("shares", "binary") else demand
    m.x = pyo.Var(sites, clients, domain=domain)
    cost = sum(km[i][j] * demand[j] / full[j] * m.x[i, j] for i, j in m.x)
    got = {j: sum(m.x[:, j]) for j in clients}
    if serve == "slack":
        m.short = pyo.Var(clients, bounds=(0, None))
        got, cost = (
            {j: got[j] + m.short[j] for j in got},
            cost + sum(15 * demand[j] / full[j] * m.short[j] for j in got),
        )
    elif serve == "<=":
        cost -= sum(18 * demand[j] / full[j] * m.x[i, j] for i, j in m.x)
    ends = {j: (None if serve == "<=" else full[j], None if serve == ">=" else full[j]) for j in clients}
    m.served = pyo.Constraint(clients, rule=lambda m, j: (ends[j][0], got[j], ends[j][1]))
    if arcs == "behind assignments":
        m.u = pyo.Var(sites, clients, domain=pyo.Binary)
        m.single = pyo.Constraint(clients, rule=lambda m, j: sum(m.u[:, j]) <= 1)
        m.permit = pyo.Constraint(sites, clients, rule=lambda m, i, j: m.x[i, j] <= demand[j] * m.u[i, j])

    def at_most(left, right):
        m.rows.add(scale * left <= scale * right if scale > 0 else scale * left >= scale * right)

    limit = limit if sizes == "one" or limit not in ("plain", "if open", "bounded load") else "s * y and links"
    if limit in ("throughput", "bounded load"):
        m.carried = pyo.Var(sites, bounds=lambda m, i: (0, room[i] if limit == "bounded load" else None))
    for i in sites:
        load = sum(demand[j] / full[j] * m.x[i, j] for j in clients)
        if limit in ("throughput", "bounded load"):
            m.rows.add(m.carried[i] == load)
            load = m.carried[i]
        if limit == "relative":
            at_most(load / room[i], held[i] / room[i])
        elif limit != "bounded load":
            at_most(load, {"plain": room[i], "if open": room[i] + 500 * (1 - opened[i])}.get(limit, held[i]))
        for j in clients if limit not in ("s * y", "relative", "throughput") else ():
            at_most(m.x[i, j], full[j] * opened[i])

    rent = {kind: int(rng.integers(10, 60)) + 12 * kind[1] for kind in kinds}
    rules = {
        "count": [sum(m.y.values()) <= 3],
        "budget": [sum(rent[kind] * m.y[kind] for kind in kinds) <= sum(sorted(rent.values())[:3]) + 15],
        "either": [m.y[0, 0] + m.y[1, 0] <= 1],
        "regions": [m.y[0, 0] + m.y[1, 0] >= 1, m.y[2, 0] + m.y[3, 0] == 1],
        "needs": [m.y[0, 0] <= m.y[1, 0], m.y[2, 0] <= m.y[3, 0]],
    }
    for row in rules.get(rule, ()):
        m.rows.add(row)
    m.total = pyo.Objective(expr=cost + sum(rent[kind] * m.y[kind] for kind in kinds))
    return m


def network(seed, plants, depots, arcs, direct, serve, rule):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    makers, stores, clients = ["P", "Q", "R"], ["a", "b", "c"], range(5)
    demand = (3 * rng.integers(1, 5, 5)).tolist()
    total, full = sum(demand), demand if arcs == "amounts" else [1] * 5
    m.y, m.rows = pyo.Var(stores, domain=pyo.Binary), pyo.ConstraintList()
    m.z = pyo.Var({"opened": makers, "one existing": makers[1:]}.get(plants, []), domain=pyo.Binary)
    m.w, m.x = pyo.Var(makers, stores, bounds=(0, None)), pyo.Var(stores, clients, bounds=(0, None))
    m.v = pyo.Var(makers if direct else [], clients, bounds=(0, None))
    m.short = pyo.Var(clients if serve == "slack" else [], bounds=(0, None))
    m.t = pyo.Var(stores if depots == "throughput" else [], bounds=(0, None))
    units = {key: demand[key[1]] / full[key[1]] * var[key] for var in (m.x, m.v) for key in var}
    cost = sum(int(rng.integers(1, 12)) * (3 if key[0] in makers else 1) * flow for key, flow in units.items())
    cost += sum(int(rng.integers(1, 9)) * flow for flow in [*m.w.values(), *m.t.values()])
    cost += sum(int(rng.integers(10, 70)) * y for y in [*m.y.values(), *m.z.values()])
    cost += sum(22 * demand[j] / full[j] * m.short[j] for j in m.short)
    m.total = pyo.Objective(expr=cost)

    def supply(m, p):
        made = sum(m.w[p, :]) + sum(flow for key, flow in units.items() if key[0] == p)
        if plants == "balanced":
            return made == total // 3
        return made <= (total if depots == "big M" and plants == "opened" else total // 2 + 2) * (
            m.z[p] if p in list(m.z) else 1
        )

    m.made = pyo.Constraint([] if plants == "unlimited" else makers, rule=supply)
    m.need = pyo.Constraint(
        clients,
        rule=lambda m, j: (
            sum(m.x[:, j]) + sum(m.v[key] for key in m.v if key[1] == j) + sum(m.short[k] for k in m.short if k == j)
            == full[j]
        ),
    )
    for i in stores:
        flows = [sum(m.w[:, i]), *([m.t[i]] if i in m.t else []), sum(units[i, j] for j in clients)]
        for inflow, outflow in itertools.pairwise(flows):
            m.rows.add(inflow == outflow)
        m.rows.add(flows[depots != "inflow"] <= (total if depots == "big M" else total // 2 + 4) * m.y[i])
    if rule != "none":
        m.rows.add(sum(m.y.values()) <= 2 if rule == "count" else sum(m.y.values()) + sum(m.z.values()) <= 4)
    return m


def covering(seed, row, rule, container):
    rng, m, sites, clients = np.random.default_rng(seed), pyo.ConcreteModel(), list("abcdef"), range(10, 19)
    reach = {j: rng.choice(sites[:5], rng.integers(row == "plain", 4), replace=False).tolist() for j in clients}
    reach |= {10: ["a", "b"], 11: ["b", "c"]}
    weight, rent = {j: int(rng.integers(1, 20)) for j in clients}, {i: int(rng.integers(3, 12)) for i in sites}
    m.y = pyo.Var(sites, domain=pyo.Binary)
    m.z = pyo.Var([] if row == "plain" else clients, domain=pyo.UnitInterval if row == "continuous" else pyo.Binary)

    def cover(m, j):
        near = sum(int(i in reach[j]) * m.y[i] for i in sites)
        if row in ("plain", "missed"):
            return near + (m.z[j] if row == "missed" else 0) >= 1
        return m.z[j] - near <= 0 if row == "reversed" else (9 if row == "big M" else 1) * near >= m.z[j]

    if container == "indexed":
        m.cover = pyo.Constraint(clients, rule=cover)
    else:
        m.cover = pyo.ConstraintList(rule=(cover(m, j) for j in clients))
    paid, weighted = sum(rent[i] * m.y[i] for i in sites), sum(weight[j] * m.z[j] for j in m.z)
    most = 4 if row == "plain" else 2
    rules = {"count": sum(m.y.values()) <= most, "exactly": sum(m.y.values()) == most, "budget": paid <= 8 * most}
    if rule in rules:
        m.limit = pyo.Constraint(expr=rules[rule])
    if row == "total":
        m.reached = pyo.Var()
        m.sum, weighted = pyo.Constraint(expr=m.reached == weighted), m.reached
    if row in ("plain", "missed"):
        m.total = pyo.Objective(expr=paid + weighted)
    else:
        m.total = pyo.Objective(expr=weighted - int(rule == "none") * paid, sense=pyo.maximize)
    return m
