"""Charts: each facility's load and cost, and the cost curve of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_ufl.data.result import Result
from pyomo_ufl.plotting.canvas import PALETTE, short_name

MOST_NAMES = 50
LOAD, OPENING, CONNECTION, TOTAL = PALETTE[6], PALETTE[1], PALETTE[3], PALETTE[0]


def draw_facilities(figure: Any, result: Result) -> None:
    rows = sorted(result.by_facility(), key=lambda row: (row.level, -row.load))
    load, opening, connection = np.array([(row.load, row.opening_cost, row.connection_cost) for row in rows]).T
    is_named, ranks = len(rows) <= MOST_NAMES, np.arange(1, len(rows) + 1)
    figure.set_size_inches(9, 1.8 + 0.22 * min(len(rows), MOST_NAMES))
    left, right = figure.subplots(1, 2, sharey=True)
    height = 0.75 if is_named else 1
    left.barh(ranks, load, height, color=LOAD)
    right.barh(ranks, opening, height, color=OPENING, label="opening cost")
    stacked = np.where(opening * connection > 0, opening, 0)
    right.barh(ranks, connection, height, stacked, color=CONNECTION, label="connection cost")
    left.set(xlabel="load (demand served)", ylim=(len(rows) + 0.6, 0.4))
    right.set(xlabel="cost")
    if is_named:
        left.set_yticks(
            ranks, [short_name(row.facility) + f" (level {row.level})" * (rows[-1].level > 1) for row in rows]
        )
    else:
        left.set_ylabel("open sites, by level and load" if rows[-1].level > 1 else "open sites, by load")
    figure.legend(loc="outside lower right", ncols=2)


def draw_curve(figure: Any, name: str, values: Sequence[float], results: Sequence[Result]) -> None:
    order = np.argsort(values, kind="stable")
    x, results = np.array(values)[order], [results[k] for k in order]
    figure.set_size_inches(8, 6)
    costs, counts = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    for part, colour in (("cost", TOTAL), ("opening_cost", OPENING), ("connection_cost", CONNECTION)):
        label = "total cost" if part == "cost" else part.replace("_", " ")
        costs.plot(x, [getattr(result, part) for result in results], "o-", color=colour, markersize=4, label=label)
    costs.plot(x, [result.lower_bound for result in results], "k:", label="lower bound")
    costs.set_ylabel("cost")
    costs.legend()
    counts.plot(x, [sum(map(len, result.breakdown.opened)) for result in results], "o-", color=LOAD, markersize=4)
    counts.set(xlabel=name, ylabel="open sites", ylim=(0, None))
    counts.yaxis.get_major_locator().set_params(integer=True)
    if x[0] > 0 and x[-1] > 50 * x[0] and np.median(x) < x[-1] / 5:
        counts.set_xscale("log")
        counts.xaxis.set_major_formatter("{x:g}")
        counts.xaxis.set_minor_formatter("")
    elif (x % 1 == 0).all():
        counts.xaxis.get_major_locator().set_params(integer=True)
