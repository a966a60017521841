"""Compiling kernels with numba, and running them on several cores. Import it late: it imports numba."""

import contextlib
import functools
import hashlib
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

P = ParamSpec("P")
T = TypeVar("T")

# Casts for kernels. An unsigned position spares numba its test for a negative index.
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

logger = logging.getLogger("pyomo_ufl")


def kernel(function: Callable[P, T], **options: Any) -> Callable[P, T]:
    """Compile on first call, and cache on disk.

    numba names a cache after the function, unpickles it before asking whether it is fresh, and then looks at the
    kernel's own file only. So the name gets a digest of all that the kernel is made of: after an upgrade or an edit
    the old cache is never opened, and a kernel may call kernels of other files.
    """
    function.__qualname__ += f"_{_digest(function.__module__)}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # as in ``can_cache``, for a folder that differs from this one
        return numba.njit(**options)(function)


def can_cache() -> bool:
    """False if neither the install nor the home directory is writable."""
    try:
        numba.njit(cache=True)(can_cache)
    except RuntimeError:
        return False
    return True


@functools.cache
def _digest(module_name: str) -> str:
    """Of the module's source, and of the numbers, record types and kernels that it has imported."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(module.__loader__.get_data(module.__file__))  # type: ignore[union-attr]
    for name, value in sorted(vars(module).items()):
        home = getattr(value, "__module__", module_name)
        if isinstance(value, int | float | np.dtype):
            digest.update(f"{name} = {value!r}".encode())
        elif home != module_name and (hasattr(value, "_fields") or hasattr(value, "py_func")):
            digest.update(f"{home} {_digest(home) if hasattr(value, 'py_func') else value._fields}".encode())
    return digest.hexdigest()[:12]


def unmanaged(function: Callable[P, T]) -> Callable[P, T]:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return kernel(function, _nrt=False)


def summing(function: Callable[P, T]) -> Callable[P, T]:
    """An unmanaged kernel whose sums may be added up in any order, which lets them run several at a time."""
    return kernel(function, _nrt=False, fastmath={"reassoc"})


def inner(function: Callable[P, T], **options: Any) -> Callable[P, T]:
    """An unmanaged kernel for other kernels to call. It has no entry from Python, which halves the time to compile."""
    function.py_func = function  # type: ignore[attr-defined]  # for the digest of its callers
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True, **{"_nrt": False} | options)(function)


def allocating(function: Callable[P, T]) -> Callable[P, T]:
    """An inner kernel that makes arrays of its own."""
    return inner(function, _nrt=True)


def inlined(function: Callable[P, T]) -> Callable[P, T]:
    """A small inner kernel that is pasted into its callers."""
    return inner(function, forceinline=True)


_most_threads: ContextVar[int | None] = ContextVar("most_threads", default=None)


@contextlib.contextmanager
def at_most_threads(count: int | None) -> Iterator[None]:
    token = _most_threads.set(count)
    try:
        yield
    finally:
        _most_threads.reset(token)


def thread_count() -> int:
    """All the cores that we may use, unless NUMBA_NUM_THREADS or ``at_most_threads`` says fewer."""
    cores = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return min(cores, _most_threads.get() or cores)


@functools.cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="pyomo_ufl")


def in_parallel(function: Callable[[Any], T], parts: Iterable[Any]) -> list[T]:
    """``function`` of each part, in order. Callers choose the parts, so results ignore the thread count."""
    parts = list(parts)
    if len(parts) == 1 or thread_count() == 1:
        return [function(part) for part in parts]
    return list(_pool(os.getpid(), thread_count()).map(function, parts))


class _CompilingNotice(event.Listener):
    """Says why a solve is slow to start, once in a process."""

    is_due = True

    def on_start(self, started: event.Event) -> None:
        if self.is_due and started.data["dispatcher"].py_func.__module__.startswith("pyomo_ufl"):
            self.is_due = False
            logger.warning(
                "Compiling the kernels that this solve needs, which takes some seconds. %s",
                "They are kept for later runs; 'pyomo-ufl compile' does all of them now."
                if can_cache()
                else "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that is writable.",
            )

    def on_end(self, ended: event.Event) -> None:
        pass


notice = _CompilingNotice()
event.register("numba:compile", notice)
