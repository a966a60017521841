"""Every error that the package raises."""

import difflib
from collections.abc import Iterable


class UFLError(Exception):
    """The base of every error that pyomo_ufl raises."""


class InputError(UFLError, ValueError):
    """Data, a file or an option is not valid."""


class InfeasibleError(InputError):
    """No solution exists."""


class SolverError(UFLError, RuntimeError):
    """A Pyomo solver is missing, failed, or stopped at a limit of its own."""


class TooLargeError(UFLError, MemoryError):
    """The work would not fit in memory, and was refused before allocating."""


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message."""
    listed = list(items)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(repr(item) for item in listed[:most]) + rest


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    listed = list(choices)
    close = difflib.get_close_matches(str(name), listed, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(listed)}.")
