"""Importing what only an extra installs."""

import importlib
from typing import Any

from pyomo_ufl.errors import UFLError

PACKAGES = {"excel": "openpyxl", "plot": "matplotlib", "pandas": "pandas", "dask": '"dask[distributed]"'}
PACKAGES |= {"geo": "geopandas pyarrow", "map": "bokeh"}


class MissingExtraError(UFLError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the extra pyomo-ufl[{extra}]. Run pip install ".[{extra}]" in the project\'s folder, '
            f"or pip install {PACKAGES[extra]} anywhere."
        ) from error
