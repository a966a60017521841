"""Plants, depots and customers with merged flows and big-M links, recognised as two levels. The data is made up."""

import numpy as np
import pyomo.environ as pyo

import pyomo_ufl as ufl

rng = np.random.default_rng(2)
plants, depots, customers = ["P1", "P2", "P3"], [f"D{k}" for k in range(1, 9)], [f"C{k}" for k in range(1, 31)]
place = {name: rng.random(2) * 100 for name in plants + depots + customers}
tonnes = {c: int(rng.integers(5, 40)) for c in customers}
everything = sum(tonnes.values())

m = pyo.ConcreteModel()
m.plant, m.depot = pyo.Var(plants, domain=pyo.Binary), pyo.Var(depots, domain=pyo.Binary)
m.trunk = pyo.Var(plants, depots, domain=pyo.NonNegativeReals)
m.deliver = pyo.Var(depots, customers, domain=pyo.NonNegativeReals)
m.demand = pyo.Constraint(customers, rule=lambda m, c: sum(m.deliver[:, c]) == tonnes[c])
m.balance = pyo.Constraint(depots, rule=lambda m, d: sum(m.trunk[:, d]) == sum(m.deliver[d, :]))
m.depot_open = pyo.Constraint(depots, rule=lambda m, d: sum(m.deliver[d, :]) <= everything * m.depot[d])
m.plant_open = pyo.Constraint(plants, rule=lambda m, p: sum(m.trunk[p, :]) <= everything * m.plant[p])
haulage = sum(np.linalg.norm(place[a] - place[b]) * x for flow in (m.trunk, m.deliver) for (a, b), x in flow.items())
m.cost = pyo.Objective(expr=4000 * sum(m.plant.values()) + 1000 * sum(m.depot.values()) + haulage)

print(ufl.inspect(m), end="\n\n")
pyo.SolverFactory("ufl").solve(m, tee=True)
