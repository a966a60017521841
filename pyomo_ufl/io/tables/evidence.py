"""Choosing among readings by the weight of the clues for each."""

from collections.abc import Iterable
from typing import NamedTuple


class Clue(NamedTuple):
    """A negative weight speaks against the reading. ``reason`` is for messages."""

    reading: str
    weight: float
    reason: str


def totals(clues: Iterable[Clue], readings: Iterable[str]) -> dict[str, float]:
    """The weight of each reading, heaviest first. On a tie, the readings keep their order."""
    weights = dict.fromkeys(readings, 0.0)
    for clue in clues:
        weights[clue.reading] += clue.weight
    return dict(sorted(weights.items(), key=lambda item: -item[1]))
