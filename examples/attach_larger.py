"""A UFLBlock with capacities, overtime and a rule of the user's own; then a warm start for an exact solve.

The data is made up.
"""

import pyomo.environ as pyo

import pyomo_ufl as ufl

m = pyo.ConcreteModel()
m.network = network = ufl.UFLBlock(instance=ufl.generators.random_points(12, 40, opening_cost=1.5))
m.overtime = pyo.Var(network.facilities, bounds=(0, 3))
m.capacity = pyo.Constraint(network.facilities, rule=lambda m, i: sum(network.assign[i, :]) <= 8 + m.overtime[i])
m.not_both = pyo.Constraint(expr=network.open[0] + network.open[3] <= 1)
m.total = pyo.Objective(expr=network.cost + 0.2 * sum(m.overtime.values()))

rounding = pyo.TransformationFactory("ufl.round")
token = rounding.apply_to(m)
print(ufl.last_result(m).summary())
rounding.apply_to(m, reverse=token)

rounding.apply_to(m, fix=False)
pyo.SolverFactory("appsi_highs").solve(m, warmstart=True)
print(f"\nHiGHS, starting from that solution, ends at {pyo.value(m.total):.4f}")
