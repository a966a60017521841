"""UflLib's simple format: ``FILE: name``; ``m n 0``; then for each facility its number, opening cost and n costs."""

import re
from typing import Any

import numpy as np

from pyomo_ufl.io.assembly import FiledLevel, assemble
from pyomo_ufl.io.benchmarks.stream import Stream, refuse_matrix
from pyomo_ufl.io.options import Options

HEADER = re.compile(r"\s*FILE\s*:[^\n]*?(?=\s+\d+\s+\d+\s+0\s|\n\s*\d+(?:\s|$)|\s*$)", re.IGNORECASE)


def length(m: int, n: int) -> int:
    return 3 + m * (n + 2)


def read(text: str, name: str, options: Options) -> Any:
    title = found[0] if (found := HEADER.match(text)) else ""
    stream = Stream(text[len(title) :], name, 1 + title.count("\n"))
    m, n = stream.sizes("facilities", "clients")
    refuse_matrix(m, n, name)
    stream.refuse(stream.block(1, 1, lambda _: "the header") != 0, "stands where the header ends in 0")
    rows = stream.block(m, n + 2, lambda i: f"the costs of facility {i} of {m}")
    numbers = rows[:, :1] - np.arange(m)[:, None]
    stream.refuse(numbers != (numbers[0] != 0), "is not the next facility's number: a cost is missing or extra")
    stream.finish()
    options.notes.append(f"{name}: UflLib's simple format.")
    return assemble(name, [FiledLevel(range(m), rows[:, 2:], rows[:, 1])], options)
