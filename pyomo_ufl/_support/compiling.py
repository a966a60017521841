"""Compiling kernels with numba, and running them on several cores. Import it late: it imports numba."""

import functools
import logging
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.core import event

P = ParamSpec("P")
T = TypeVar("T")

# Casts for kernels. An unsigned position spares numba its test for a negative index.
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

logger = logging.getLogger("pyomo_ufl")


def kernel(function: Callable[P, T], **options: Any) -> Callable[P, T]:
    """Compile on first call, and cache on disk.

    numba's cache notices changes to the kernel's own file only, so a kernel calls no kernel of another file.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home directory is writable
        return numba.njit(**options)(function)


def unmanaged(function: Callable[P, T]) -> Callable[P, T]:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return kernel(function, _nrt=False)


def inlined(function: Callable[P, T]) -> Callable[P, T]:
    """A small unmanaged kernel that is pasted into its callers."""
    return kernel(function, _nrt=False, forceinline=True)


def thread_count() -> int:
    """All the cores that we may use, unless NUMBA_NUM_THREADS says fewer."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="pyomo_ufl")


def in_parallel(function: Callable[[Any], T], parts: Iterable[Any]) -> list[T]:
    """``function`` of each part, in order. Callers choose the parts, so results ignore the thread count."""
    parts = list(parts)
    if len(parts) == 1 or thread_count() == 1:
        return [function(part) for part in parts]
    return list(_pool(os.getpid()).map(function, parts))


class _SayWhyWeWait(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("pyomo_ufl"):
            self.said = True
            logger.warning("Compiling the numerical kernels. This happens once and takes some seconds.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _SayWhyWeWait())
