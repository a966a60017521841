"""Pyomo components from labels and arrays."""

from collections.abc import Hashable, Sequence

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from pyomo_ufl.errors import InputError

Key = tuple[Hashable, ...]


def flat_index(*labels: Hashable) -> Key:
    """Pyomo flattens tuples within an index."""
    return tuple(part for label in labels for part in (flat_index(*label) if isinstance(label, tuple) else (label,)))


def set_of(keys: Sequence[Hashable]) -> pyo.Set:
    flat = [flat_index(*key) if isinstance(key, tuple) else (key,) for key in keys]
    if len(set(flat)) < len(flat):
        raise InputError("Pyomo flattens tuples in an index, and then two links get the same one. Use other labels.")
    lengths = set(map(len, flat))
    members = [key[0] if len(key) == 1 else key for key in flat]
    return pyo.Set(initialize=members, dimen=lengths.pop() if len(lengths) == 1 else None)


def param_over(index: pyo.Set, values: Sequence[float]) -> pyo.Param:
    return pyo.Param(index, initialize=dict(zip(index, values, strict=True)), mutable=True, within=pyo.Any)


def rows_over(index: pyo.Set, rows: Sequence[object]) -> pyo.Constraint:
    return pyo.Constraint(index, rule=dict(zip(index, rows, strict=True)))


def priced(prices: pyo.Param, variables: pyo.Var) -> NumericValue:
    """For a Param and a Var over the same index."""
    return pyo.quicksum(price * variable for price, variable in zip(prices.values(), variables.values(), strict=True))
