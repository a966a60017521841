"""How soon ``exact`` proves an optimum. Name the parts to run: ghosh, small, medians, plane, named; or else all run."""

import csv
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
from common import data_folder, geometric_mean, published, textbook_model, timed, warm_up
from scipy.spatial.distance import cdist

import pyomo_ufl as ufl

# Fischetti, Ljubic and Sinnl, with CPLEX on four threads.
GHOSH_SECONDS = {"ga250a-1": 48, "ga250b-1": 459, "ga250c-1": 44, "gs250a-1": 44, "gs250b-1": 1553, "gs250c-1": 37}
TIME_LIMIT = 300


def heading(*columns):
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def proven(instance, value=None, **options):
    """The result, and the seconds that it took. A proof must agree with the published value."""
    result, seconds = timed(ufl.solve, instance, "exact", time_limit=TIME_LIMIT, **options)
    assert value is None or result.lower_bound <= value * (1 + 1e-6)
    assert value is None or result.status != "optimal" or abs(result.cost - value) <= 1e-6 * value
    return result, seconds


def ending(result):
    return "optimal" if result.status == "optimal" else f"gap {result.gap:.4%}"


def against_published(cases):
    heading("instance", "cost", "ending", "seconds", "published seconds")
    ratios = []
    for name, instance, value, theirs in cases:
        result, seconds = proven(instance, value)
        ratios.append(theirs / seconds)
        row(name, round(result.cost), ending(result), seconds, f"{theirs:g}")
    print(f"\n{geometric_mean(ratios):.1f} times sooner than published, in the geometric mean.")


def ghosh():
    values = published(data_folder() / "koerkel_ghosh")
    paths = [path for path in values if path.name in GHOSH_SECONDS]
    against_published((path.name, ufl.read(path), values[path], GHOSH_SECONDS[path.name]) for path in paths)


def small():
    heading("family", "proven", "most seconds")
    for family in ("m_kratica", "bilde_krarup", "uniform"):
        runs = [proven(ufl.read(path), value) for path, value in published(data_folder() / family).items()]
        count = sum(result.status == "optimal" for result, _ in runs)
        row(family, f"{count} of {len(runs)}", max(seconds for _, seconds in runs))


def medians():
    """Duran-Mateluna, Ales and Elloumi's p-medians, whose distances are rounded down."""

    def case(file, p, value, published_seconds):
        numbers = (data_folder() / file).read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "").split()
        points = np.array(numbers, float).reshape(-1, 3)[:, 1:]
        instance = ufl.Instance(0, np.floor(cdist(points, points)), max_open=int(p))
        return f"{file.split('/')[1].removesuffix('.tsp')}, p = {p}", instance, float(value), float(published_seconds)

    with open(data_folder() / "optima_pmedian_tsplib.csv", newline="") as table:
        against_published(case(**line) for line in csv.DictReader(table))


def random_points(count, seed, **options):
    points = np.random.default_rng(seed).random((count, 2))
    return ufl.Instance.from_points(points, points, **options)


def plane():
    heading("3,000 made-up points, seed", "open", "ending", "seconds")
    for seed in (1, 2, 3):
        result, seconds = proven(random_points(3000, seed, opening_costs=0.6))
        row(seed, len(result.open), ending(result), seconds)


def named():
    heading("instance", "solver", "exact, seconds", "textbook model, seconds")
    files = ("bilde_krarup/B1.1", "m_kratica/MO1", "euclid/111EuclS.txt", "chessboard/1034ChessS.txt")
    instances = {file: ufl.read(data_folder() / file) for file in files}
    instances["200 made-up points"] = random_points(200, 1, opening_costs=0.3)
    for name, instance in instances.items():
        for solver in ("highs", "cbc"):
            if (own := pyo.SolverFactory(solver)).available(exception_flag=False):
                model, building = timed(textbook_model, instance)
                try:
                    solving = timed(own.solve, model, timelimit=10, load_solutions=False)[1]
                except subprocess.TimeoutExpired:  # Pyomo kills a program that overruns
                    solving = 10
                theirs = building + solving if solving < 10 else "over 10"
                row(name, solver, proven(instance, solver=solver)[1], theirs)


PARTS = {part.__name__: part for part in (ghosh, small, medians, plane, named)}
if strangers := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no part {strangers.pop()!r}. Choose from: {', '.join(PARTS)}.")
warm_up()
for part in sys.argv[1:] or PARTS:
    PARTS[part]()
