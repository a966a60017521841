"""A textbook UFL model, solved in its own variables by adding an import and changing the solver's name.

The data is made up.
"""

import math

import pyomo.environ as pyo

import pyomo_ufl as ufl

SITES = {"Aldby": (1, 1), "Brent": (8, 2), "Corve": (5, 6), "Dunmow": (1, 9), "Elgar": (9, 9)}
RENT = {"Aldby": 300, "Brent": 260, "Corve": 420, "Dunmow": 180, "Elgar": 240}
SHOPS = [(0, 2), (2, 0), (3, 4), (7, 1), (9, 4), (6, 7), (2, 8), (0, 10), (8, 10), (10, 8)]
PALLETS = [40, 25, 30, 55, 20, 35, 15, 10, 45, 30]

m = pyo.ConcreteModel()
m.sites, m.shops = pyo.Set(initialize=list(SITES)), pyo.RangeSet(0, len(SHOPS) - 1)
m.rented = pyo.Var(m.sites, domain=pyo.Binary)
m.shipped = pyo.Var(m.sites, m.shops, domain=pyo.NonNegativeReals)
m.supplied = pyo.Constraint(m.shops, rule=lambda m, j: sum(m.shipped[:, j]) >= PALLETS[j])
m.only_if_rented = pyo.Constraint(m.sites, rule=lambda m, i: sum(m.shipped[i, :]) <= 10_000 * m.rented[i])
m.cost = pyo.Objective(
    expr=sum(RENT[i] * m.rented[i] for i in m.sites)
    + sum(math.dist(SITES[i], SHOPS[j]) * m.shipped[i, j] for i, j in m.shipped)
)

print(ufl.inspect(m), end="\n\n")
results = pyo.SolverFactory("ufl").solve(m)
print(ufl.last_result(m).summary(), end="\n\n")
print("Rent", ", ".join(i for i in m.sites if m.rented[i].value == 1), f"for a total of {pyo.value(m.cost):.2f}")
