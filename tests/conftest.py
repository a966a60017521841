import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import unavailable

# The first example of a test may wait for the compiler.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# What leans most on Pyomo, less what its lowest version lacks.
ON_LOWEST_PYOMO = (
    r"backends/test_(private_fields|output)",
    r"backends/test_(conformance|attached).*\b(\w*highs|glpk|gurobi_persistent)\]",
    r"formulations/|plugins/test_(solver|transformation|manners|targets)|recognition/test_(recognition|expressions)",
)
ON_NEWER_PYOMO = (
    r"new[:_](xpress|scip)|scip_(direct|persistent)|xpress_\w+_v2",
    r"warm_start.*(\[highs|new:|_v2|minlp)",
)


def pytest_itemcollected(item):
    if re.search("|".join(ON_LOWEST_PYOMO), item.nodeid) and not re.search("|".join(ON_NEWER_PYOMO), item.nodeid):
        item.add_marker("lowest_pyomo")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = os.environ.get("UFL_DATA")
    if not folder or not Path(folder, "optima.csv").is_file():
        unavailable("UFL_DATA does not name the folder of public instances")
    return Path(folder).resolve()
