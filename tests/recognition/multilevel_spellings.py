"""A made-up supply chain, written with path variables, with a flow for each client, or with merged flows."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo


class Chain:
    """Level 0 holds the clients. ``cost[t][upper, lower]`` is the unit cost of a link from level t."""

    def __init__(self, seed=0, sizes=(6, 4, 3), density=1.0):
        rng = np.random.default_rng(seed)
        self.names = [[f"{'cdpqr'[t]}{k}" for k in range(size)] for t, size in enumerate(sizes)]
        self.clients, self.levels = self.names[0], range(1, len(sizes))
        point = {name: rng.random(2) * 20 for names in self.names for name in names}
        self.demand = {c: int(rng.integers(1, 9)) for c in self.clients}
        self.opening = {name: int(rng.integers(5, 60)) for names in self.names[1:] for name in names}
        self.cost = {
            (upper, lower): math.dist(point[upper], point[lower])
            for t in self.levels
            for k, lower in enumerate(self.names[t - 1])
            for upper in self.names[t]
            if upper == self.names[t][k % sizes[t]] or rng.random() < density
        }
        self.paths = [p for p in itertools.product(*self.names) if all(link in self.cost for link in _links(p))]

    def path_cost(self, path):
        return self.demand[path[0]] * sum(self.cost[link] for link in _links(path))

    def optimum(self):
        best = math.inf
        for size in range(len(self.opening) + 1):
            for opened in map(set, itertools.combinations(self.opening, size)):
                usable = [p for p in self.paths if opened.issuperset(p[1:])]
                paid = [min((self.path_cost(p) for p in usable if p[0] == c), default=math.inf) for c in self.clients]
                best = min(best, sum(paid) + sum(self.opening[site] for site in opened))
        return best

    def _start(self, top_first=False):
        m = pyo.ConcreteModel()
        m.rows, y = pyo.ConstraintList(), {}
        for t in self.levels[:: -1 if top_first else 1]:
            m.add_component(f"open_{t}", opens := pyo.Var(self.names[t], domain=pyo.Binary))
            y |= opens.items()
        return m, y, sum(self.opening[site] * y[site] for site in y)

    def with_paths(self, links="sum", top_first=False):
        m, y, opening = self._start(top_first)
        m.x = pyo.Var(self.paths, domain=pyo.NonNegativeReals)
        m.served = pyo.Constraint(self.clients, rule=lambda m, c: sum(m.x[p] for p in self.paths if p[0] == c) == 1)
        for site in y:
            through = [p for p in self.paths if site in p]
            groups = {
                "each": [[p] for p in through],
                "sum": [[p for p in through if p[0] == c] for c in self.clients],
                "big M": [through],
            }[links]
            for group in filter(None, groups):
                m.rows.add(sum(m.x[p] for p in group) <= len({p[0] for p in group}) * y[site])
        m.total = pyo.Objective(expr=opening + sum(self.path_cost(p) * m.x[p] for p in self.paths))
        return m

    def with_client_flows(self):
        m, y, opening = self._start()
        arcs = sorted({(*link, p[0]) for p in self.paths for link in _links(p)})
        m.x = pyo.Var(arcs, bounds=(0, 1))
        for c in self.clients:
            m.rows.add(sum(m.x[a] for a in arcs if a[1] == c) == 1)
            for site in y:
                if out := [m.x[a] for a in arcs if (a[0], a[2]) == (site, c)]:
                    m.rows.add(sum(out) <= y[site])
                    if site not in self.names[-1]:
                        m.rows.add(sum(out) == sum(m.x[a] for a in arcs if a[1:] == (site, c)))
        m.total = pyo.Objective(expr=opening + sum(self.demand[a[2]] * self.cost[a[:2]] * m.x[a] for a in arcs))
        return m

    def with_merged_flows(self, shares=False, balance="==", linked="out", big_m=None):
        m, y, opening = self._start()
        m.x = pyo.Var(list(self.cost), domain=pyo.NonNegativeReals)
        flow = {a: m.x[a] * (self.demand.get(a[1], 1) if shares else 1) for a in self.cost}
        m.served = pyo.Constraint(
            self.clients, rule=lambda m, c: sum(m.x[a] for a in flow if a[1] == c) == (1 if shares else self.demand[c])
        )
        m.balance, m.link = pyo.ConstraintList(), pyo.ConstraintList()
        for site in y:
            sent, got = ([flow[a] for a in flow if a[end] == site] for end in (0, 1))
            if got:
                m.balance.add(sum(sent) == sum(got) if balance == "==" else sum(got) >= sum(sent))
            if linked_flows := got if got and linked == "in" else sent:
                m.link.add(sum(linked_flows) <= (big_m or sum(self.demand.values())) * y[site])
        m.total = pyo.Objective(expr=opening + sum(self.cost[a] * flow[a] for a in flow))
        return m


def _links(path):
    return zip(path[1:], path, strict=False)


SPELLINGS = {
    "paths": lambda chain: chain.with_paths(),
    "paths, plants first": lambda chain: chain.with_paths("each", top_first=True),
    "paths, big M": lambda chain: chain.with_paths("big M"),
    "a flow for each client": lambda chain: chain.with_client_flows(),
    "merged flows": lambda chain: chain.with_merged_flows(),
    "merged shares": lambda chain: chain.with_merged_flows(shares=True, balance=">="),
    "merged flows, linked inflow": lambda chain: chain.with_merged_flows(linked="in", big_m=1e5),
}
