"""Plug a one-level algorithm of your own into the lemmas, and get one for three levels with its factor computed."""

import numpy as np

import pyomo_ufl as ufl
from pyomo_ufl.lemmas import reduced, scaled


def mettu_plaxton(instance):
    """Give each facility the radius within which clients would pay for it, and open a well-spread set, least first."""
    costs, demand = instance.costs, instance.demand
    order = costs.argsort(axis=1)
    weight, distance = demand[order], np.take_along_axis(costs, order, axis=1)
    paid = instance.opening_costs[:, None] + (weight * distance).cumsum(axis=1)
    radius = (paid / weight.cumsum(axis=1)).min(axis=1)
    opened = []
    for i in radius.argsort():
        if all((costs[i] + costs[other]).min() > 2 * radius[i] for other in opened):
            opened.append(i)
    return [instance.facilities[i] for i in opened]


# Mettu and Plaxton's algorithm costs at most 3 times as much as any solution.
one_level = scaled(ufl.Algorithm(mettu_plaxton, bifactor=(3, 3)), delta=4)
three_levels = reduced(one_level, reduced(one_level, one_level))

rng = np.random.default_rng(0)  # made-up places
sites = [rng.random((count, 2)) for count in (30, 10, 4)]
instance = ufl.MultilevelInstance.from_points(sites, rng.random((200, 2)), opening_costs=[1, 3, 8])

print(f"pair on one level {np.round(one_level.bifactor, 3)}, on three {np.round(three_levels.bifactor, 3)}")
for name, method in {"own": three_levels, "ayz": "ayz", "zhang": "zhang", "auto": "auto"}.items():
    result = ufl.solve(instance, method)
    print(f"{name:6} cost {result.cost:.2f}, gap {result.gap:6.2%}, factor {result.guarantee:.3f}")
