"""Compile every numerical kernel now, as when building an image."""

import argparse
import sys

from pyomo_ufl.cli.terminal import OK, show
from pyomo_ufl.errors import InputError


def declare(parser: argparse.ArgumentParser) -> None:
    """It has no arguments of its own."""


def run(arguments: argparse.Namespace) -> tuple[str, int]:
    from pyomo_ufl._support import compiling  # late, because it imports numba
    from pyomo_ufl.methods.warming import PARTS

    if not compiling.can_cache():
        raise InputError("There is nowhere to keep compiled kernels. Set NUMBA_CACHE_DIR to a folder that is writable.")
    compiling.notice.is_due = False
    for name, solve_examples in PARTS.items():
        show(f"Compiling for {name}", sys.stderr)
        solve_examples()
    return "All kernels are compiled.", OK
