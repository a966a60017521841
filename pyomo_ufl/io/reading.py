"""``read``: recognise a file's format from its content, and hand it to that format's reader."""

import os
from pathlib import Path
from typing import Any

from pyomo_ufl.io import benchmarks
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.text import decode, read_bytes
from pyomo_ufl.problem.errors import InputError


def read(
    path: str | os.PathLike[str], opening_cost: Any = None, *, min_open: int | None = None, max_open: int | None = None
) -> Any:
    """The instance in a file."""
    options = Options(opening_cost, min_open, max_open)
    text = decode(read_bytes(Path(path)), str(path), None, options.notes)
    if not (format := benchmarks.recognise(text)):
        raise InputError(f"{path} is in no known format.")
    return benchmarks.READERS[format](text, str(path), options)
