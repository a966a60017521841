"""A p-median model: how the mean distance falls with each further warehouse. The data is made up."""

import numpy as np
import pyomo.environ as pyo

import pyomo_ufl as ufl

rng = np.random.default_rng(1)
towns = rng.random((40, 2)) * 300
km = np.linalg.norm(towns[:12, None] - towns, axis=2)

m = pyo.ConcreteModel()
m.W, m.C = pyo.RangeSet(0, 11), pyo.RangeSet(0, 39)
m.P = pyo.Param(initialize=1, mutable=True)
m.x = pyo.Var(m.W, m.C, bounds=(0, 1))
m.y = pyo.Var(m.W, domain=pyo.Binary)
m.mean_km = pyo.Objective(expr=sum(km[w, c] * m.x[w, c] for w, c in m.x) / len(m.C))
m.served = pyo.Constraint(m.C, rule=lambda m, c: sum(m.x[:, c]) == 1)
m.built = pyo.Constraint(m.W, m.C, rule=lambda m, w, c: m.x[w, c] <= m.y[w])
m.how_many = pyo.Constraint(expr=sum(m.y.values()) <= m.P)

print(ufl.inspect(m), end="\n\n")
solver = pyo.SolverFactory("ufl")
for count in range(1, 6):
    m.P = count  # each call reads the model anew
    solver.solve(m)
    result = ufl.last_result(m)
    print(f"{count} warehouses: {result.cost:5.1f} km, at least {result.lower_bound:5.1f}, at {result.open}")
