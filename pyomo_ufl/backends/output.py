"""Keeping a solver's output off the screen, without silencing other threads or trusting the user's streams.

Pyomo's own capture takes stdout and stderr from every thread, and closes them under any that still writes.
So it is switched off while a solver runs, and this one takes its place.
"""

import codecs
import contextlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from typing import IO, Any, TextIO

from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.log import LoggingIntercept

STDOUT = 1
RELAY_SECONDS = 0.1


def write(stream: TextIO | None, text: str) -> None:
    """Write what can be written: the stream may be missing or closed, or lack some of the characters."""
    if stream is None:
        return
    with contextlib.suppress(OSError, ValueError):
        try:
            stream.write(text)
        except UnicodeEncodeError:
            encoding = getattr(stream, "encoding", None) or "ascii"
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


class Log:
    """What a solver has printed. It lies in a file, because a full pipe would block a solver that holds the GIL."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._text, self._lock = file, "", threading.Lock()
        self._decoder, self._position = codecs.getincrementaldecoder("utf-8")("replace"), 0

    def write(self, text: str) -> int:
        with self._lock:
            self._file.write(text.encode(errors="replace"))
        return len(text)

    def flush(self) -> None:
        """The file has no buffer."""

    def text(self) -> str:
        with self._lock:
            self._file.seek(self._position)
            new = self._file.read()
            self._position += len(new)
            self._text += self._decoder.decode(new)
            return self._text


class _Switch:
    """Stands in for stdout or stderr: the solver's writes go to the log, and other threads' go where they did."""

    def __init__(self, stream: TextIO | None, log: Log, bypass: TextIO | None) -> None:
        self._stream, self._log, self._bypass = stream, log, bypass
        self._solving: threading.Thread | None = threading.current_thread()
        self._lock = threading.RLock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        with self._lock:
            return is_terminal(self._bypass or self._stream)

    def write(self, text: str) -> int:
        thread = threading.current_thread()
        with self._lock:
            # Pyomo relays a program's output from a thread of its own.
            if self._solving and (thread is self._solving or thread.name.endswith("(_mergedReader)")):
                return self._log.write(text)
            self.pass_on(text)
        return len(text)

    def flush(self) -> None:
        """Each write has flushed."""

    def pass_on(self, text: str) -> None:
        write(self._bypass or self._stream, text)

    def release(self) -> None:
        """Whoever has kept this object, as a logging handler may, now writes to the stream itself."""
        with self._lock:
            self._solving = self._bypass = None


def is_terminal(stream: TextIO | None) -> bool:
    try:
        return stream is not None and stream.isatty()
    except (AttributeError, OSError, ValueError):
        return False


@contextlib.contextmanager
def captured(streams: Sequence[TextIO] = ()) -> Iterator[Log]:
    """Collect what this thread and its solver print or log, and copy it to the streams. One thread at a time."""
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(tempfile.TemporaryFile("a+b", buffering=0))
        log, screen = Log(file), stack.enter_context(_diverted_stdout(file))

        def switch(stream: TextIO | None) -> Any:
            made = _Switch(stream, log, screen if _descriptor(stream) == STDOUT else None)
            stack.callback(made.release)
            return made

        if streams:
            stack.enter_context(_relayed(log, [switch(stream) for stream in streams]))
        stack.enter_context(contextlib.redirect_stdout(switch(sys.stdout)))
        stack.enter_context(contextlib.redirect_stderr(switch(sys.stderr)))
        stack.enter_context(LoggingIntercept(log, "pyomo", logging.WARNING))
        stack.callback(setattr, tee, "OVERRIDE_CAPTURE_OUTPUT", tee.OVERRIDE_CAPTURE_OUTPUT)
        tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE
        yield log


def _descriptor(stream: Any) -> int | None:
    try:
        return int(stream.fileno())
    except (AttributeError, OSError, ValueError):
        return None


@contextlib.contextmanager
def _diverted_stdout(file: IO[bytes]) -> Iterator[TextIO | None]:
    """Send what compiled code prints to the file. Yields a stream to where it went before."""
    for stream in (sys.stdout, sys.__stdout__):
        write(stream, "")
    try:
        before = os.dup(STDOUT)
    except OSError:  # the process has no stdout
        yield None
        return
    screen = open(before, "w", encoding=getattr(sys.stdout, "encoding", None))  # noqa: SIM115
    try:
        os.dup2(file.fileno(), STDOUT)
        yield screen
    finally:
        os.dup2(before, STDOUT)
        with contextlib.suppress(OSError):  # a broken pipe
            screen.close()


@contextlib.contextmanager
def _relayed(log: Log, switches: list[_Switch]) -> Iterator[None]:
    done = threading.Event()

    def relay() -> None:
        sent, is_last = 0, False
        while not is_last:
            is_last, text = done.wait(RELAY_SECONDS), log.text()
            for switch in switches:
                switch.pass_on(text[sent:])
            sent = len(text)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
