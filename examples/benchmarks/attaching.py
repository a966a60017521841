"""The plugins on models that are already built: speed beside HiGHS, and the growth of reading.

UFL_DATA=... python examples/benchmarks/attaching.py [speed] [reading]
"""

import sys

import pyomo.environ as pyo
from common import data_folder, geometric_mean, published, textbook_model, timed

import pyomo_ufl as ufl


def solved(model, name):
    """The objective value that the solver leaves in the model, and the seconds that it took."""
    seconds = timed(pyo.SolverFactory(name).solve, model)[1]
    return pyo.value(model.cost), seconds


def speed():
    print("| textbook model | ufl | HiGHS | ufl, s | HiGHS, s | ratio |\n" + "|---" * 6 + "|")
    ratios, data = [], data_folder()
    for path in (*(data / "orlib_uncap" / f"cap{x}.txt" for x in "abc"), *published(data / "kmedian_med")):
        instance = ufl.read(path)
        ours, our_seconds = solved(textbook_model(instance), "ufl")
        theirs, their_seconds = solved(textbook_model(instance), "highs")
        times = f"{our_seconds:.2f} | {their_seconds:.2f} | {their_seconds / our_seconds:.1f}"
        print(f"| {path.stem} | {ours:.3f} | {theirs:.3f} | {times} |", flush=True)
        ratios.append(their_seconds / our_seconds)
    print(f"\n{geometric_mean(ratios):.0f} times sooner, in the geometric mean.")


def reading():
    print("| arcs | build, s | inspect, s | microseconds an arc |\n" + "|---" * 4 + "|")
    for clients in (250, 1000, 4000):
        model, building = timed(textbook_model, ufl.generators.random_points(100, clients, 1))
        seconds = timed(ufl.inspect, model)[1]
        print(f"| {len(model.x):,} | {building:.2f} | {seconds:.2f} | {seconds / len(model.x) * 1e6:.1f} |", flush=True)


if __name__ == "__main__":
    small = textbook_model(ufl.generators.projective_plane(3, noise=0.1))
    solved(small, "ufl")  # loads the kernels
    for part in (speed, reading):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
            print()
