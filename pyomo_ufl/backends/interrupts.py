"""Ctrl-C while a solver runs."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def noting_ctrl_c(stop: Callable[[FrameType | None], bool]) -> Iterator[threading.Event]:
    """Yields an event that Ctrl-C sets, for a solver may swallow the exception or turn it into an error of its own.

    The first Ctrl-C raises nothing if ``stop`` could ask the solver to end by itself, and so to keep its solution.
    """
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield pressed
        return

    def note(_: int, frame: FrameType | None) -> None:
        is_first = not pressed.is_set()
        pressed.set()
        if not (is_first and stop(frame)):
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    except Exception:
        if pressed.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
