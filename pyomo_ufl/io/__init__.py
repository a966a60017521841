"""Files in and out."""

from pyomo_ufl.io.reading import read
from pyomo_ufl.io.saved import load
from pyomo_ufl.io.writing import save

__all__ = ["load", "read", "save"]
