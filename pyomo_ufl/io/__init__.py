"""Files in and out."""

from pyomo_ufl.io.reading import read

__all__ = ["read"]
