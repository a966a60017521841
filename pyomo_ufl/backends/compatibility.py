"""What the supported versions of Pyomo name differently."""

from pyomo.contrib.solver.common import solution_loader

# Up to Pyomo 6.10.0 it is SolutionLoaderBase.
SolutionLoader: type = vars(solution_loader).get("SolutionLoader") or vars(solution_loader)["SolutionLoaderBase"]
