"""The time limit of one solve, and Ctrl-C."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator


class OutOfTime(Exception):
    """Unwinds to ``solve``, which returns the best solution so far. Users never see it."""


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit

    @property
    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def stop(self) -> None:
        """End the work of other threads at their next look at the clock."""
        self._deadline = -math.inf


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C leaves this block as a KeyboardInterrupt, even if a solver inside turns it into an error of its own."""
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt
