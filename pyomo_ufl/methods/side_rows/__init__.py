"""Facility location inside a larger model: round the sites, and let a solver do the rest."""

from pyomo_ufl.methods.side_rows.search import KernelSearch

__all__ = ["KernelSearch"]
