"""A variant of the two-level model: no plant may ship more than 40% of all demand. What does that rule cost?"""

import numpy as np
import pyomo.environ as pyo

import pyomo_ufl as ufl

rng = np.random.default_rng(1)  # made-up places and demand
instance = ufl.MultilevelInstance.from_points(
    [rng.random((6, 2)), rng.random((4, 2))],
    rng.random((25, 2)),
    opening_costs=[3, 12],
    rates=[1, 0.5],
    demand=rng.integers(1, 6, 25),
    facilities=[[f"depot {n}" for n in range(1, 7)], [f"plant {n}" for n in range(1, 5)]],
)

model = pyo.ConcreteModel()
model.network = network = ufl.UFLBlock(instance=instance)
model.objective = pyo.Objective(expr=network.cost)


@model.Constraint(instance.facilities[1])
def capacity(_, plant):
    shipped = sum(network.demand[j] * share for (_, i, _, j), share in network.flow.items() if i == plant)
    return shipped <= 0.4 * instance.demand.sum() * network.open[2, plant]


pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
plants = [plant for plant in instance.facilities[1] if network.open[2, plant].value > 0.5]
plain = ufl.solve(instance)
print(f"without the rule: cost {plain.cost:.2f}, {', '.join(plain.open[1])}")
print(f"with the rule:    cost {pyo.value(network.cost):.2f}, {', '.join(plants)}")
