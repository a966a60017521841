"""The time limit of one solve, and Ctrl-C."""

import math
import time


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
