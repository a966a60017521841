"""The formats of the public benchmark libraries, one in each file, and telling them apart."""

import re
from collections.abc import Callable
from typing import Any

from pyomo_ufl.io.benchmarks import orlib, pmed, simple, tsplib, two_level
from pyomo_ufl.io.options import Options

READERS: dict[str, Callable[[str, str, Options], Any]] = {
    "orlib": orlib.read,
    "simple": simple.read,
    "pmed": pmed.read,
    "two-level": two_level.read,
    "tsplib": tsplib.read,
}

SIZES = re.compile(r"\s*(\d+)\s+(\d+)(?:\s+|$)(\S*)")


def recognise(text: str) -> str | None:
    """The key in READERS that suits this text, even if it is cut short."""
    if simple.HEADER.match(text):
        return "simple"
    if tsplib.HEADER.search(text, 0, 10_000):
        return "tsplib"
    if not (header := SIZES.match(text)):
        return None
    on_first_line = len(text.lstrip().partition("\n")[0].split(maxsplit=3))
    if on_first_line == 2 or not header[3].isdecimal():
        return "orlib"
    first, second, third = (int(size[:30]) for size in header.groups())
    if on_first_line == 3 and third == 0:
        return "simple"
    lengths = {
        "pmed": pmed.length(second),
        "two-level": two_level.length(first, second, third),
        "orlib": orlib.length(first, second),
        "simple": simple.length(first, second),
    }
    words = len(text.split())
    fitting = [name for name, length in lengths.items() if length == words]
    if len(fitting) == 1 and (on_first_line != 3 or fitting[0] in ("pmed", "two-level")):
        return fitting[0]
    if on_first_line != 3:
        return "orlib"
    return "pmed" if pmed.starts_with_edges(text, first) else "two-level"
