"""The plugins on models that are already built: speed beside HiGHS, growth of reading, and quality with side rows.

UFL_DATA=... python examples/benchmarks/attaching.py [speed] [reading] [larger]
"""

import statistics
import sys

import numpy as np
import pyomo.environ as pyo
from common import data_folder, textbook_model, timed

import pyomo_ufl as ufl

SEEDS = range(5)


def solved(model, name):
    """The objective value that the solver leaves in the model, and the seconds that it took."""
    seconds = timed(pyo.SolverFactory(name).solve, model)[1]
    return pyo.value(model.cost), seconds


def speed():
    print(f"{'textbook model':<16}{'ufl':>16}{'highs':>16}{'ufl s':>8}{'highs s':>9}{'ratio':>7}")
    for name in ("orlib_uncap/capb.txt", "kmedian_med/500-100"):
        instance = ufl.read(data_folder() / name)
        ours, our_seconds = solved(textbook_model(instance), "ufl")
        theirs, their_seconds = solved(textbook_model(instance), "highs")
        times = f"{our_seconds:>8.2f}{their_seconds:>9.2f}{their_seconds / our_seconds:>7.1f}"
        print(f"{name.split('/')[1]:<16}{ours:>16.3f}{theirs:>16.3f}{times}")


def reading():
    print(f"{'arcs':>10}{'build s':>9}{'inspect s':>11}{'us per arc':>12}")
    for clients in (250, 1000, 4000):
        model, building = timed(textbook_model, ufl.generators.random_points(100, clients, 1))
        seconds = timed(ufl.inspect, model)[1]
        print(f"{len(model.x):>10,}{building:>9.2f}{seconds:>11.2f}{seconds / len(model.x) * 1e6:>12.1f}")


def made_up_model(seed, sites=50, clients=100):
    """Random points, demands and sizes. Larger sites cost more, but less for each unit."""
    rng = np.random.default_rng(seed)
    demand, size = rng.integers(5, 36, clients), rng.uniform(10, 160, sites)
    opening = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(size)
    instance = ufl.Instance.from_points(
        rng.random((sites, 2)), rng.random((clients, 2)), opening, rate=10, demand=demand
    )
    return instance, size * demand.sum() / size.sum()


def capacitated(seed, room):
    """All sites together hold ``room`` times the demand."""
    instance, size = made_up_model(seed)
    m, demand = textbook_model(instance), instance.demand.tolist()
    m.capacity = pyo.Constraint(
        m.I, rule=lambda m, i: sum(demand[j] * m.x[i, j] for j in m.J) <= room * size[i] * m.y[i]
    )
    return m


def budgeted(seed, share):
    """Opening may cost ``share`` of what the best solution without a budget spends on it."""
    instance = made_up_model(seed)[0]
    instance = instance.replace(opening_costs=instance.opening_costs / 10)
    m, limit = textbook_model(instance), share * ufl.solve(instance).opening_cost
    m.budget = pyo.Constraint(expr=sum(f * m.y[i] for i, f in enumerate(instance.opening_costs.tolist())) <= limit)
    return m


def larger():
    print(f"{'50 x 100, 5 seeds':<20}{'mean error':>11}{'worst':>9}{'mean gap':>10}{'ufl s':>8}{'highs s':>9}")
    for make, setting in ((capacitated, 3), (capacitated, 8), (budgeted, 0.4), (budgeted, 0.7)):
        errors, gaps, our_seconds, their_seconds = [], [], 0.0, 0.0
        for seed in SEEDS:
            model = make(seed, setting)
            (ours, first), (theirs, second) = solved(model, "ufl"), solved(make(seed, setting), "highs")
            errors.append(ours / theirs - 1)
            gaps.append(ufl.last_result(model).gap)
            our_seconds, their_seconds = our_seconds + first, their_seconds + second
        quality = f"{statistics.mean(errors):>11.3%}{max(errors):>9.3%}{statistics.mean(gaps):>10.3%}"
        print(f"{f'{make.__name__} {setting}':<20}{quality}{our_seconds:>8.1f}{their_seconds:>9.1f}", flush=True)


if __name__ == "__main__":
    solved(textbook_model(ufl.generators.random_points(20, 50, 0.2)), "ufl")  # loads the kernels
    for part in (speed, reading, larger):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
            print()
