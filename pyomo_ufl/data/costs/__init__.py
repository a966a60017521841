"""Unit costs from facilities to clients, stored four ways behind one interface."""

from pyomo_ufl.data.costs.base import Costs
from pyomo_ufl.data.costs.dense import DenseCosts
from pyomo_ufl.data.costs.graph import GraphCosts
from pyomo_ufl.data.costs.points import PointCosts
from pyomo_ufl.data.costs.sparse import SparseCosts

__all__ = ["Costs", "DenseCosts", "GraphCosts", "PointCosts", "SparseCosts"]
