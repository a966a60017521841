"""The plugins on models that are already built: speed beside HiGHS, growth of reading, and capacities.

UFL_DATA=... python examples/benchmarks/attaching.py [speed] [reading] [capacitated]
"""

import sys

import pyomo.environ as pyo
from common import data_folder, textbook_model, timed

import pyomo_ufl as ufl

CAPACITY = 8000


def solved(model, name):
    """The objective value that the solver leaves in the model, and the seconds that it took."""
    seconds = timed(pyo.SolverFactory(name).solve, model)[1]
    return pyo.value(model.cost), seconds


def speed():
    print("| textbook model | ufl | HiGHS | ufl, s | HiGHS, s | ratio |\n" + "|---" * 6 + "|")
    for name in ("orlib_uncap/capb.txt", "kmedian_med/500-100"):
        instance = ufl.read(data_folder() / name)
        ours, our_seconds = solved(textbook_model(instance), "ufl")
        theirs, their_seconds = solved(textbook_model(instance), "highs")
        times = f"{our_seconds:.2f} | {their_seconds:.2f} | {their_seconds / our_seconds:.1f}"
        print(f"| {name.split('/')[1]} | {ours:.3f} | {theirs:.3f} | {times} |", flush=True)


def reading():
    print("| arcs | build, s | inspect, s | microseconds an arc |\n" + "|---" * 4 + "|")
    for clients in (250, 1000, 4000):
        model, building = timed(textbook_model, ufl.generators.random_points(100, clients, 1))
        seconds = timed(ufl.inspect, model)[1]
        print(f"| {len(model.x):,} | {building:.2f} | {seconds:.2f} | {seconds / len(model.x) * 1e6:.1f} |", flush=True)


def capacitated():
    """capa, with the capacities of its first published case."""
    instance = ufl.read(data_folder() / "orlib_uncap/capa.txt")
    m, demand = textbook_model(instance), instance.demand.tolist()
    m.room = pyo.Constraint(m.I, rule=lambda m, i: sum(demand[j] * m.x[i, j] for j in m.J) <= CAPACITY * m.y[i])
    results, seconds = timed(pyo.SolverFactory("ufl").solve, m)
    print("| textbook model | ending | cost | s |\n|---|---|---|---|")
    print(f"| capa, {CAPACITY} | {results.solver.termination_condition} | {pyo.value(m.cost):.3f} | {seconds:.1f} |")


if __name__ == "__main__":
    small = textbook_model(ufl.generators.projective_plane(3, noise=0.1))
    solved(small, "ufl")  # loads the kernels
    for part in (speed, reading, capacitated):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
            print()
