"""For readers of the paper: its steps on any instance, and the arithmetic of its factors."""

from pyomo_ufl.algorithms.factors import GAMMA_0, best_share, limit_curve
from pyomo_ufl.algorithms.factors import a1_on_optimum as a1_bifactor
from pyomo_ufl.methods.one_level.steps import ClientSteps, Steps

__all__ = ["GAMMA_0", "ClientSteps", "Steps", "a1_bifactor", "best_share", "limit_curve"]
