"""Three formats have the same header and equally many numbers. Their line ends and their values tell them apart."""

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.benchmarks import orlib
from pyomo_ufl.io.benchmarks.stream import Stream
from pyomo_ufl.io.options import Options

# Evidence is in units of log-likelihood. OR-Library's format is by far the commonest.
FOR_ORLIB, FOR_LINES = 15.0, 30.0


def choose(text: str, name: str, m: int, n: int, options: Options) -> str:
    """The likeliest of "orlib", "holmberg" and "plc"."""
    line_starts = np.cumsum([len(line.split()) for line in text.split("\n")])
    if not m or not n or orlib.length(m, n) > 100 * line_starts[-1]:
        return "orlib"
    records = _records(m, n)
    fitting = [key for key, starts in records.items() if np.isin(starts[starts < line_starts[-1]], line_starts).all()]
    if fitting == ["orlib"]:
        return "orlib"
    evidence = {key: FOR_ORLIB * (key == "orlib") + FOR_LINES * (key in fitting) for key in records}
    if (values := _values(text, name, m, n)) is not None:
        evidence = {key: evidence[key] + sum(map(_likeness, parts)) for key, parts in _parts(values, m, n).items()}
    best = max(evidence, key=evidence.__getitem__)
    if best != "orlib" and "orlib" in fitting:
        options.doubt(
            f"{name} is read in OR-Library's format, but its numbers look more like the {best} format. "
            f"Give --format {best} or --format orlib"
        )
        return "orlib"
    return best


def _records(m: int, n: int) -> dict[str, Ints]:
    """For each format, the positions of the numbers that would start a line."""
    pairs = 2 + 2 * np.arange(m)
    return {
        "orlib": 2 + 2 * m + (m + 1) * np.arange(n),
        "holmberg": np.append(pairs, 2 + 2 * m + n * np.arange(2)),
        "plc": 2 + n + m * np.arange(3),
    }


def _values(text: str, name: str, m: int, n: int) -> Floats | None:
    """The logarithms of the numbers after the header, if they are all there."""
    try:
        numbers = Stream(text, name).block(1, orlib.length(m, n), str)[0, 2:]
    except InputError:
        return None
    return np.log1p(np.minimum(np.abs(numbers), 1e100))


def _parts(values: Floats, m: int, n: int) -> dict[str, list[Floats]]:
    """The capacities, opening costs, demands and costs that each format would see."""
    pairs, rest = list(values[: 2 * m].reshape(m, 2).T), values[2 * m :]
    return {
        "orlib": [*pairs, *np.hsplit(rest.reshape(n, m + 1), [1])],
        "holmberg": [*pairs, *np.split(rest, [n])],
        "plc": np.split(values, n + m * np.arange(3)),
    }


def _likeness(part: Floats) -> float:
    """Numbers of one kind are of like size."""
    return -part.size * float(np.log(part.std() + 0.1))
