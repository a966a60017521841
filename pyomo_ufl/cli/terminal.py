"""Plain text for a terminal, and the exit codes."""

from collections.abc import Sequence
from typing import TextIO

from pyomo_ufl.io.text import printable

OK, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def show(text: str, stream: TextIO | None) -> None:
    """What the stream's encoding lacks is written as an escape."""
    if stream is None:  # as under pythonw, or after ">&-"
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    lines = (line if line.isprintable() else printable(line) for line in text.rstrip("\n").split("\n"))
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first column is flush left, and the others, which hold numbers, flush right."""
    lines = [[printable(str(cell)).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines
    )


def amounts(values: Sequence[float]) -> list[str]:
    """A column of numbers with the same decimals."""
    largest = max(map(abs, values), default=0)
    if not 1 <= largest < 1e15:
        return [f"{value:.4g}" for value in values]
    decimals = 0 if largest >= 1e5 or all(value % 1 == 0 for value in values) else 2
    return [f"{value:,.{decimals}f}" for value in values]
