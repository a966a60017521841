"""Recompute every constant of Byrka and Aardal's paper, and draw its two bifactor figures.

The figures go to the folder that is named as an argument, or to the present one. They need the plot extra.
"""

import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq, minimize_scalar

from pyomo_ufl import generators
from pyomo_ufl.lemmas import a1, cheaper, jms, quasi_greedy, reduced, scaled
from pyomo_ufl.paper import GAMMA_0, Steps, best_share, limit_curve

GAMMAS = np.linspace(1, 2.6, 9)
HARD = {
    "4-subsets of 16": generators.subsets(16, 4),
    "projective plane of order 7": generators.projective_plane(7),
    "odd cycle of 15": generators.odd_cycle(15),
}


def irregular_excess(gamma):
    """What a client with r_gamma(j) = 1 adds to the factor on F*. It vanishes at gamma_0."""
    return 1 / math.e + math.exp(-gamma) - (gamma - 1) * (1 - 1 / math.e + math.exp(-gamma))


def least_factor(algorithm_of, low, high):
    return minimize_scalar(lambda x: algorithm_of(x).factor, bounds=(low, high), options={"xatol": 1e-9}).fun


def three_levels(delta):
    """Theorem 6.4: A1 below the two-level algorithm, each scaled to the same factor on opening costs."""
    low = scaled(a1(), delta)
    room = low.bifactor.opening - quasi_greedy().bifactor.opening
    return reduced(low, scaled(quasi_greedy(), math.exp(room * (1 - 1 / math.e))))


def many_levels(gamma):
    algorithm = one = a1(gamma)
    for _ in range(30):
        algorithm = reduced(one, algorithm)
    return algorithm


def print_constants():
    constants = [
        ("gamma_0", 1.67736, brentq(irregular_excess, 1, 2)),
        ("A1's factor on connection cost", 1.3738, a1().bifactor.connection),
        ("the probability of JMS in A2", 0.313, best_share(jms().bifactor, a1().bifactor)),
        ("the cheaper of A1 and JMS", 1.4998, cheaper(a1(), jms()).factor),
        ("the cheaper of A1 and MYZ(1.1)", 1.4991, cheaper(a1(), scaled(jms(), 1.1)).factor),
        ("MYZ at its best delta", 1.52, least_factor(lambda delta: scaled(jms(), delta), 1, 3)),
        ("three levels", 2.492, least_factor(three_levels, 1.5, 3)),
        ("any number of levels", 3.236, least_factor(many_levels, 2, 4)),
        ("the limit for any algorithm", 1.463, brentq(lambda factor: limit_curve(factor) - factor, 1, 2)),
    ]
    print(f"{'':32}{'paper':>8}{'computed':>10}")
    for name, printed, computed in constants:
        print(f"{name:32}{printed:8}{computed:10.5f}")
        assert abs(printed - computed) < 4e-3  # the paper rounds


def measured(instance):
    """A1's exact expected opening and connection costs as multiples of the LP's, for each of GAMMAS."""
    y = Steps(instance).y
    for gamma in GAMMAS:
        steps = Steps(instance, gamma, fractional=y)
        opening = sum(instance.opening_costs[i] * chance for i, chance in steps.opening_probability.items())
        yield opening / steps.opening_cost, (steps.expected_cost - opening) / steps.connection_cost


def start_figure(title, ratios):
    axes = Figure(figsize=(7, 5.6), layout="constrained").subplots()
    axes.set(title=title, xlabel="factor on opening cost", ylabel="factor on connection cost")
    axes.set(xlim=(0.95, 2.6), ylim=(0.98, 1.85))
    for (name, points), marker in zip(ratios.items(), "os^", strict=True):
        axes.plot(*zip(*points, strict=True), marker, markersize=4, color="teal", alpha=0.7, label=f"A1 on the {name}")
    return axes


def mark(axes, name, point, offset=(6, 6)):
    axes.plot(*point, "o", color="firebrick")
    axes.annotate(name, point, xytext=offset, textcoords="offset points", color="firebrick")


def draw_contribution(ratios):
    axes, openings = start_figure("Figure 1: the bifactors that can be reached", ratios), np.linspace(1, 2.6, 200)
    greedy, rounding = jms().bifactor, a1().bifactor
    beyond = openings[openings >= greedy.opening]
    myz = np.array([scaled(jms(), math.exp(opening - greedy.opening)).bifactor.connection for opening in beyond])
    # A mixture of A1(gamma_0) and MYZ lies on the chord between them.
    reached = [
        limit_curve(opening)
        if opening >= GAMMA_0
        else min(
            np.interp(opening, (x, GAMMA_0), (y, rounding.connection))
            for x, y in zip(beyond, myz, strict=True)
            if x <= opening
        )
        for opening in beyond
    ]
    axes.fill_between(beyond, reached, myz, color="0.82", label="gained by A1")
    axes.plot(openings, list(map(limit_curve, openings)), "k", label="limit for any algorithm")
    axes.plot(beyond, myz, "k--", label="JMS, scaled (MYZ)")
    mark(axes, "JMS", greedy)
    mark(axes, r"A1($\gamma_0$)", rounding, (-38, -14))
    mark(axes, "the cheaper of them: 1.5", cheaper(a1(), jms()).bifactor)
    return axes


def draw_performance(ratios):
    axes, gammas = start_figure(r"Figure 5: A1($\gamma$) as $\gamma$ varies", ratios), np.linspace(1, 2.6, 200)
    connection = list(map(limit_curve, gammas))
    axes.plot(gammas, connection, "k", label=r"regular instances, $r_\gamma(j) = 0$")
    axes.plot([gamma + irregular_excess(gamma) for gamma in gammas], connection, "k--", label=r"$r_\gamma(j) = 1$")
    for gamma in (1, 1.2, 1.4, 2, 2.4):
        ends = gamma, gamma + irregular_excess(gamma)
        axes.hlines(limit_curve(gamma), *ends, color="0.6")
        axes.annotate(
            rf"$\gamma$ = {gamma}", (max(ends), limit_curve(gamma)), xytext=(6, 2), textcoords="offset points"
        )
    mark(axes, r"$\gamma_0$", a1().bifactor)
    return axes


if __name__ == "__main__":
    print_constants()
    ratios = {name: list(measured(instance)) for name, instance in HARD.items()}
    for name, draw in {"bifactors.png": draw_contribution, "gamma.png": draw_performance}.items():
        axes, path = draw(ratios), Path(*sys.argv[1:2], name)
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)
        axes.figure.savefig(path, dpi=110)
        print(f"drew {path}")
