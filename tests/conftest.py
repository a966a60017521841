import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import unavailable

# The first example of a test may wait for the compiler.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = os.environ.get("UFL_DATA")
    if not folder or not Path(folder, "optima.csv").is_file():
        unavailable("UFL_DATA does not name the folder of public instances")
    return Path(folder).resolve()
