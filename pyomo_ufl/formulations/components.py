"""Pyomo components from labels and arrays."""

from collections.abc import Hashable
from typing import Any

import pyomo.environ as pyo

from pyomo_ufl._support.arguments import Labels


def flat_index(*labels: Hashable) -> tuple[Hashable, ...]:
    """Pyomo flattens tuples within an index."""
    return tuple(part for label in labels for part in (flat_index(*label) if isinstance(label, tuple) else (label,)))


def dimension_of(labels: Labels | list[tuple[Hashable, ...]]) -> int | None:
    lengths = {len(flat_index(label)) for label in labels}
    return lengths.pop() if len(lengths) == 1 else None


def param_over(index: pyo.Set, values: list[float]) -> pyo.Param:
    return pyo.Param(index, initialize=dict(zip(index, values, strict=True)), mutable=True, within=pyo.Any)


def rows_over(index: pyo.Set, rows: list[Any]) -> pyo.Constraint:
    return pyo.Constraint(index, rule=dict(zip(index, rows, strict=True)))
