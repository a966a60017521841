"""The Pyomo plugins: the transformation "ufl.round" and the solver "ufl". Importing this package registers them.

    reading -> recognition -> solve, or completion -> checking -> writing

``answering`` runs those steps. They need scipy, so they are imported only when a plugin is used.
"""

from pyomo_ufl.plugins import legacy_solver, solver, transformation  # noqa: F401
from pyomo_ufl.plugins.inspection import inspect
from pyomo_ufl.plugins.writing import last_result

__all__ = ["inspect", "last_result"]
