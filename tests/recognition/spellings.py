"""Made-up facility location, written down in the many ways that people write it."""

from dataclasses import dataclass, fields

import numpy as np
import pyomo.environ as pyo

CHOICES = {
    "index": ("site first", "client first", "blocks", "a Var for each site"),
    "arcs": ("shares", "binary", "flows", "integer flows"),
    "sites": ("binary", "integer", "continuous"),
    "serve": ("==", ">=", "<=", "slack", "binary slack", "indicator"),
    "links": ("each arc", "big M", "both", "weighted big M"),
    "rows": ("plain", "scaled", "negated", "tuples"),
    "container": ("indexed", "list", "scalars"),
    "objective": ("cost", "profit", "constant", "expressions", "variable", "totals", "epigraph"),
    "numbers": ("floats", "numpy", "mutable"),
    "network": ("dense", "sparse"),
    "fixed": ("nothing", "fix", "bounds", "rows"),
    "count": ("any", "at most", "at least", "exactly", "between"),
    "clutter": ("none", "deactivated", "redundant"),
}


@dataclass(frozen=True)
class Spelling:
    index: str = "site first"
    arcs: str = "shares"
    sites: str = "binary"
    serve: str = "=="
    links: str = "each arc"
    rows: str = "plain"
    container: str = "indexed"
    objective: str = "cost"
    numbers: str = "floats"
    network: str = "dense"
    fixed: str = "nothing"
    count: str = "any"
    clutter: str = "none"

    @classmethod
    def random(cls, rng):
        return cls(**{field.name: str(rng.choice(CHOICES[field.name])) for field in fields(cls)})


class Writer:
    """Writes one random instance. ``spoil`` changes one coefficient of a row, or adds a row."""

    def __init__(self, spelling, seed=0, sites=4, clients=7, spoil=False):
        self.spelling, self.rng, self.model = spelling, np.random.default_rng(seed), pyo.ConcreteModel()
        self.sites, self.clients = [f"s{i}" for i in range(sites)], [10 + j for j in range(clients)]
        self.demand = {j: int(self.rng.integers(1, 9)) for j in self.clients}
        self.full = self.demand if "flows" in spelling.arcs else dict.fromkeys(self.clients, 1)
        self.arcs = [
            (i, j)
            for j in self.clients
            for i in self.sites
            if spelling.network == "dense" or i == self.sites[j % sites] or self.rng.random() < 0.6
        ]
        self.groups = {}
        self._declare()
        self._serve()
        self._link()
        self._limit()
        self._fix()
        self._clutter()
        if spoil:
            self._spoil()
        self._write_rows()
        self._write_objective()

    def _declare(self):
        m, s = self.model, self.spelling
        site = {"binary": pyo.Binary, "integer": pyo.NonNegativeIntegers, "continuous": pyo.UnitInterval}[s.sites]
        site = {"domain": site, "bounds": (0, 1)}
        arc = {"binary": pyo.Binary, "integer flows": pyo.NonNegativeIntegers}.get(s.arcs, pyo.NonNegativeReals)
        reach = {i: [j for k, j in self.arcs if k == i] for i in self.sites}
        if s.index == "blocks":
            m.site = pyo.Block(self.sites)
            for i, block in m.site.items():
                block.built, block.ships = pyo.Var(**site), pyo.Var(reach[i], domain=arc)
            self.y, self.x = {i: m.site[i].built for i in m.site}, {(i, j): m.site[i].ships[j] for i, j in self.arcs}
        elif s.index == "a Var for each site":
            self.y = {i: self._add(f"open_{i}", pyo.Var(**site)) for i in self.sites}
            ships = {i: self._add(f"from_{i}", pyo.Var(reach[i], domain=arc)) for i in self.sites}
            self.x = {(i, j): ships[i][j] for i, j in self.arcs}
        else:  # as in the book in which x opens and y assigns
            step = 1 if s.index == "site first" else -1
            m.x, m.y = pyo.Var(self.sites, **site), pyo.Var([pair[::step] for pair in self.arcs], domain=arc)
            self.y, self.x = dict(m.x.items()), {pair: m.y[pair[::step]] for pair in self.arcs}

    def _add(self, name, component):
        self.model.add_component(name, component)
        return component

    def _row(self, group, key, lower, terms, upper):
        if terms:
            self.groups.setdefault(group, {})[key] = [lower, terms, upper]

    def _serve(self):
        serve, self.unserved = self.spelling.serve, {}
        if "slack" in serve or serve == "indicator":
            extra = self._add(
                "extra", pyo.Var(self.clients, domain=pyo.NonNegativeReals if serve == "slack" else pyo.Binary)
            )
        for j, full in self.full.items():
            terms = [(1, x) for (_, k), x in self.x.items() if k == j]
            if serve == "indicator":
                self._row("serve", j, 0, [*terms, (-full, extra[j])], 0)
                self.unserved[j] = 1 - extra[j]
                continue
            if "slack" in serve:
                terms.append((1 if serve == "slack" else full, extra[j]))
                self.unserved[j] = extra[j] / full if serve == "slack" else extra[j]
            self._row("serve", j, None if serve == "<=" else full, terms, None if serve == ">=" else full)

    def _link(self):
        links = self.spelling.links
        for (i, j), x in self.x.items() if links in ("each arc", "both") else ():
            self._row("link", (i, j), None, [(1, x), (-self.full[j], self.y[i])], 0)
        for i, y in self.y.items() if links != "each arc" else ():
            weight = {j: self.demand[j] if links == "weighted big M" else 1 for k, j in self.arcs if k == i}
            big_m = sum(w * self.full[j] for j, w in weight.items()) * self.rng.choice([1, 10]).item()
            self._row("big_m", i, None, [*((w, self.x[i, j]) for j, w in weight.items()), (-big_m or -1, y)], 0)

    def _limit(self):
        ends = {"at most": (None, 2), "at least": (3, None), "exactly": (2, 2), "between": (2, 3)}
        if self.spelling.count != "any":
            lower, upper = ends[self.spelling.count]
            self._row("count", 0, lower, [(1, y) for y in self.y.values()], upper)

    def _fix(self):
        how, (i, j) = self.spelling.fixed, self.arcs[self.rng.integers(len(self.arcs))]
        banned = self.arcs[self.rng.integers(len(self.arcs))]
        wishes = [
            (self.y[self.sites[0]], 1),
            (self.y[self.sites[-1]], 0),
            (self.x[i, j], self.full[j]),
            (self.x[banned], 0),
        ]
        for k, (variable, value) in enumerate(wishes):
            if how == "nothing" or self.rng.random() < 0.4:
                continue
            if how == "fix":
                variable.fix(value)
            elif how == "bounds":
                variable.bounds = (value, value)
            else:
                self._row("decided", k, value, [(1, variable)], value)

    def _clutter(self):
        m, first = self.model, self.y[self.sites[0]]
        if self.spelling.clutter == "deactivated":
            m.off, m.dropped = pyo.Block(), pyo.Constraint(expr=first**2 == 5)
            m.off.row, m.off.goal = pyo.Constraint(expr=first >= 2), pyo.Objective(expr=first)
            m.off.deactivate(), m.dropped.deactivate()
        elif self.spelling.clutter == "redundant":
            for i in self.sites:
                self._row("roomy", i, None, [(1, x) for (k, _), x in self.x.items() if k == i], 1000)

    def _spoil(self):
        rng, variables = self.rng, [*self.y.values(), *self.x.values()]
        if rng.random() < 0.5:
            rows = [row for group in self.groups.values() for row in group.values()]
            terms = rows[rng.integers(len(rows))][1]
            k = rng.integers(len(terms))
            terms[k] = (terms[k][0] * rng.choice([0.3, 0.5, 2, 3, -1, 0][: 5 + (len(terms) > 1)]).item(), terms[k][1])
        else:
            pool = [list(self.y.values()), variables][rng.integers(2)]
            chosen = rng.choice(len(pool), rng.integers(1, min(len(pool), 4) + 1), replace=False)
            terms, limit = [(rng.choice([1, 1, -1, 2]).item(), pool[k]) for k in chosen], rng.integers(2).item()
            lower, upper = [(None, limit), (limit, None), (limit, limit)][rng.integers(3)]
            self._row("spoiler", 0, lower, terms, upper)

    def _number(self, value):
        if self.spelling.numbers == "mutable":
            return self._add(f"number_{len(self.model.component_map())}", pyo.Param(initialize=value, mutable=True))
        return np.float64(value) if self.spelling.numbers == "numpy" else value

    def _relation(self, lower, terms, upper):
        style = self.spelling.rows
        factor = {"scaled": self.rng.choice([0.1, 0.25, 3, 70]).item(), "negated": -1}.get(style, 1)
        lower, upper = (None if end is None else factor * end for end in (lower, upper)[:: 1 if factor > 0 else -1])
        body = sum(self._number(factor * a) * variable for a, variable in terms)
        if style == "tuples" or (lower != upper and None not in (lower, upper)):
            return (lower, body, upper)
        return body == lower if lower == upper else body <= upper if lower is None else body >= lower

    def _write_rows(self):
        container = self.spelling.container
        listed = self._add("rows", pyo.ConstraintList()) if container == "list" else None
        for name in self.rng.permutation(list(self.groups)).tolist():
            relations = {key: self._relation(*row) for key, row in self.groups[name].items()}
            if container == "indexed":
                self._add(name, pyo.Constraint(list(relations), rule=relations))
                continue
            for k, relation in enumerate(relations.values()):
                listed.add(relation) if container == "list" else self._add(f"{name}_{k}", pyo.Constraint(expr=relation))

    def _write_objective(self):
        m, s, rng = self.model, self.spelling, self.rng
        reward = 12 if s.serve == "<=" or (s.objective == "profit" and s.serve != ">=") else 0
        opening = sum(self._number(rng.integers(0, 60).item()) * y for y in self.y.values())
        moving = sum(
            self._number((rng.integers(1, 20).item() - reward) * self.demand[j] / self.full[j]) * x
            for (_, j), x in self.x.items()
        ) + sum(9 * self.demand[j] * share for j, share in self.unserved.items())
        if s.objective == "expressions":
            m.opening, m.moving = pyo.Expression(expr=opening), pyo.Expression(expr=moving)
            opening, moving = m.opening, 2 * m.moving / 2
        elif s.objective == "totals":
            m.opening, m.moving = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var()
            m.define = pyo.Constraint([0, 1], rule={0: m.opening == opening, 1: moving - m.moving == 0})
            opening, moving = m.opening, m.moving
        total = opening + moving + (s.objective == "constant") * rng.choice([-40, 500]).item()
        if s.objective in ("variable", "totals", "epigraph"):
            m.z = pyo.Var()
            m.total = pyo.Constraint(expr=m.z >= total if s.objective == "epigraph" else m.z == total)
            total = m.z
        m.goal = (
            pyo.Objective(expr=-total, sense=pyo.maximize) if s.objective == "profit" else pyo.Objective(expr=total)
        )

    def with_binary_sites(self):
        """A copy of the model, in which a relaxation has become the problem that it relaxes."""
        model = self.model.clone()
        if self.spelling.sites == "continuous" and self.spelling.arcs in ("shares", "flows"):
            for y in self.y.values():
                model.find_component(y).domain = pyo.Binary
        return model
