"""A model for the pyomo command, which knows nothing of pyomo_ufl. Its data is in warehouses.dat."""

import pyomo.environ as pyo

model = pyo.AbstractModel()
model.sites, model.shops = pyo.Set(), pyo.Set()
model.rent, model.haulage = pyo.Param(model.sites), pyo.Param(model.sites, model.shops)
model.rented = pyo.Var(model.sites, domain=pyo.Binary)
model.share = pyo.Var(model.sites, model.shops, bounds=(0, 1))
model.served = pyo.Constraint(model.shops, rule=lambda m, j: sum(m.share[:, j]) == 1)
model.link = pyo.Constraint(model.sites, model.shops, rule=lambda m, i, j: m.share[i, j] <= m.rented[i])
model.total = pyo.Objective(rule=lambda m: pyo.sum_product(m.rent, m.rented) + pyo.sum_product(m.haulage, m.share))
