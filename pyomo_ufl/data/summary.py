"""A result in words."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from pyomo_ufl.data.base import BaseInstance
from pyomo_ufl.data.breakdown import LOAD_ERROR, Breakdown
from pyomo_ufl.data.costs import GraphCosts, PointCosts
from pyomo_ufl.data.service import Distances
from pyomo_ufl.errors import some

if TYPE_CHECKING:
    from pyomo_ufl.data.result import Result

Rows = Iterator[tuple[str, str]]


def figure(value: float) -> str:
    """A cost as the summary shows it."""
    return f"{value:.3f}".rstrip("0").rstrip(".") if 100 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"


def percent(share: float) -> str:
    """Never rounded to all or to nothing."""
    if 0 < min(share, 1 - share) < 0.001:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def aligned(texts: Mapping[str, str]) -> list[str]:
    return [f"{name:<14} {text}" for name, text in texts.items()]


def figures(result: "Result") -> dict[str, float]:
    parts = {"  opening": result.opening_cost, "  connection": result.connection_cost}
    return {
        "Objective" if result.maximize else "Cost": result.cost,
        **(parts if result.instance.clients else {}),
        "Upper bound" if result.maximize else "Lower bound": result.lower_bound,
    }


def rows(result: "Result", within: Distances) -> dict[str, str]:
    found = {
        "Status": result.status + (f" (stopped early: {result.stopped})" if result.stopped else ""),
        **{name: figure(value) for name, value in figures(result).items()},
        "Gap": f"{result.gap:.4%}",
        "Method": result.method,
        "Guarantee": _guarantee(result),
    }
    if result.instance.clients:  # a model without any location structure has none
        found |= {"Clients": f"{len(result.assignment):,}"} | dict(_open(result)) | dict(_exceptions(result))
    if isinstance(result.instance, BaseInstance):
        found |= dict(_capacity(result.breakdown)) | dict(_service(result, within))
    return found


def remarks(result: "Result") -> list[str]:
    return [*_advice(result), *result.instance.notes, *result.notes]


def _advice(result: "Result") -> Iterator[str]:
    if result.status != "optimal" and result.method != "baseline":
        unlimited = " and no limit on the time or the gap" * (result.method == "exact" or bool(result.stopped))
        yield f'To close the gap, solve with method="exact" (--method exact){unlimited}.'


def _guarantee(result: "Result") -> str:
    if result.guarantee is None:
        return f"none: {result.no_guarantee}"
    rounded_up = math.ceil(result.guarantee * 1e4 - 1e-9) / 1e4
    return f"at most {rounded_up:g} times the optimum" + (", in expectation" if result.in_expectation else "")


def _open(result: "Result") -> Rows:
    instance = result.instance
    levels = zip(instance.each_level(result.open), instance.each_level(instance.facilities), strict=True)
    for t, (opened, labels) in enumerate(levels, 1):
        names = f": {some(opened, 20)}" * bool(opened)
        yield "Open" + f", level {t}" * instance.is_multilevel, f"{len(opened):,} of {len(labels):,}{names}"


def _exceptions(result: "Result") -> Rows:
    """The clients that do not simply take one path."""
    if (result.splits or None in result.assignment.values()) and result.unserved:
        amount, demand = math.fsum(result.unserved.values()), float(result.instance.demand.sum())
        share = f"{percent(amount / demand)} of the demand ({figure(amount)} of {figure(demand)})"
        yield "Unserved", f"{share}: {some(result.unserved)}"
    if split := [client for client, shares in result.splits.items() if len(shares) - (None in shares) > 1]:
        yield "Split clients", f"{len(split):,}: {some(split)}"


def _capacity(parts: Breakdown) -> Rows:
    for t, span in enumerate(parts.view.spans, 1):
        limited = span.start + np.flatnonzero((parts.is_open & np.isfinite(parts.view.capacity))[span])
        load, room = parts.loads[limited], parts.view.capacity[limited]
        if room.any():
            full = np.count_nonzero(load >= room * (1 - LOAD_ERROR))
            used = f"{percent(round(load.sum() / room.sum(), 9))} used ({figure(load.sum())} of {figure(room.sum())})"
            name = f"Capacity, {t}" if parts.instance.is_multilevel else "Capacity"
            yield name, f"{used}; {full:,} of {len(limited):,} sites full"


def _service(result: "Result", within: Distances) -> Rows:
    hop, service = result.breakdown.instance.first_hop, result.service(within)
    is_table = not isinstance(hop, PointCosts | GraphCosts)
    # Profits, and the zeros of a covering model, are no distances.
    is_meaningless = is_table and (result.maximize or not service.longest or (result.breakdown.distance < 0).any())
    if not math.isfinite(service.mean) or ((is_meaningless or hop.may_hold_demand) and within is None):
        return
    unit = " km" * (isinstance(hop, PointCosts) and hop.geometry == "haversine")
    lengths = f"mean {length(service.mean)}{unit}, longest {length(service.longest)}{unit}"
    yield "Distance", lengths + " (in unit costs)" * is_table
    if shares := [f"{percent(share)} within {limit:.10g}{unit}" for limit, share in service.within.items()]:
        yield "Demand", ", ".join(shares)


def length(distance: float) -> str:
    return f"{distance:.0f}" if 1000 <= distance < 1e15 else f"{distance:.4g}"
