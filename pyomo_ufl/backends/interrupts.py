"""Ctrl-C while a solver runs."""

import contextlib
import ctypes
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from pyomo_ufl.backends.table import Backend

WATCH_SECONDS = 0.005


@contextlib.contextmanager
def noting_ctrl_c(backend: Backend, library_model: Callable[[], Any]) -> Iterator[threading.Event]:
    """Yields an event that Ctrl-C sets, for a solver may swallow the exception or turn it into an error of its own.

    The first Ctrl-C raises nothing if the library is at work and can be asked to stop, and so to keep its solution.
    """
    pressed, has_begun = threading.Event(), threading.Event()
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield pressed
        return

    def stop() -> bool:
        if backend.stop is None or (model := library_model()) is None:
            return False
        backend.stop(model)
        return True

    def note(_: int, frame: FrameType | None) -> None:
        is_first = not pressed.is_set()
        pressed.set()
        is_callback = frame is not None and frame.f_globals.get("__name__", "").startswith(backend.name)
        if not (is_first and (is_callback or has_begun.is_set()) and stop()):
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        with _handler_kept(stop, has_begun) if backend.removes_handler else contextlib.nullcontext():
            yield pressed
    except Exception:
        if pressed.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextlib.contextmanager
def _handler_kept(stop: Callable[[], bool], has_begun: threading.Event) -> Iterator[None]:
    """A library that removes Python's handler lets Ctrl-C kill the process. A thread puts the handler back.

    The main thread is inside the library meanwhile, so the same thread listens for the signal, and calls ``stop``.
    """
    pointer, number = ctypes.c_void_p, ctypes.c_int
    get_handler = ctypes.PYFUNCTYPE(pointer, number)(("PyOS_getsig", ctypes.pythonapi))
    set_handler = ctypes.PYFUNCTYPE(pointer, number, pointer)(("PyOS_setsig", ctypes.pythonapi))
    handler, done, (signals, wakeup) = get_handler(signal.SIGINT), threading.Event(), socket.socketpair()

    def watch() -> None:
        while not done.is_set():
            if get_handler(signal.SIGINT) is None:
                set_handler(signal.SIGINT, handler)
                has_begun.set()
            with contextlib.suppress(TimeoutError):
                if signal.SIGINT in signals.recv(64) and has_begun.is_set():
                    stop()

    with signals, wakeup:
        signals.settimeout(WATCH_SECONDS)
        wakeup.setblocking(False)
        before, watcher = signal.set_wakeup_fd(wakeup.fileno()), threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            signal.set_wakeup_fd(before)
            watcher.join()
