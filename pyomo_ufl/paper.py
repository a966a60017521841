"""For readers of the paper: its steps on any instance, and the arithmetic of its factors."""

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl.methods.one_level.steps import ClientSteps, Steps
from pyomo_ufl.reductions import factors
from pyomo_ufl.reductions.factors import GAMMA_0, limit_curve

__all__ = ["GAMMA_0", "ClientSteps", "Steps", "a1_bifactor", "best_share", "limit_curve"]


def a1_bifactor(gamma: float) -> factors.Bifactor:
    """The factors of A1(gamma) on the ``opening`` and the ``connection`` cost of the LP optimum."""
    return factors.a1_on_optimum(as_number(gamma, "gamma", 1))


def best_share(first: tuple[float, float], second: tuple[float, float]) -> float:
    """How often to run the first of two algorithms with these bifactors, for the least factor (Theorem 5.2)."""
    return factors.best_share(factors.Bifactor(*first), factors.Bifactor(*second))
