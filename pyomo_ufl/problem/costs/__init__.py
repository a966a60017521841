"""Unit costs from facilities to clients, stored four ways behind one interface."""

from pyomo_ufl.problem.costs.base import Costs
from pyomo_ufl.problem.costs.dense import DenseCosts
from pyomo_ufl.problem.costs.graph import GraphCosts
from pyomo_ufl.problem.costs.points import PointCosts
from pyomo_ufl.problem.costs.sparse import SparseCosts

__all__ = ["Costs", "DenseCosts", "GraphCosts", "PointCosts", "SparseCosts"]
