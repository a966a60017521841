"""Pictures of results. matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import Any

from pyomo_ufl.data.places import map_of
from pyomo_ufl.data.result import Result
from pyomo_ufl.io.text import FileName
from pyomo_ufl.plotting import charts, maps
from pyomo_ufl.plotting.canvas import drawing


def plot(result: Result, path: FileName | None = None) -> Any:
    """A map or, without coordinates, each facility's load and cost."""
    with drawing(path) as figure:
        if where := map_of(result.breakdown.view.hops):
            maps.draw(figure, result, where)
        else:
            charts.draw_facilities(figure, result)
        figure.suptitle(_headline(result), fontweight="bold")
    return figure


def plot_sweep(name: str, values: Sequence[float], results: Sequence[Result], path: FileName) -> Any:
    with drawing(path) as figure:
        charts.draw_curve(figure, name, values, results)
    return figure


def _headline(result: Result) -> str:
    counts = " + ".join(f"{len(opened):,}" for opened in result.breakdown.opened)
    cost = f"{result.cost:,.0f}" if 1000 <= abs(result.cost) < 1e15 else f"{result.cost:.5g}"
    quality = "optimal" if result.status == "optimal" else f"gap {result.gap:.3%}"
    name = "objective" if result.maximize else "cost"
    return f"{counts} open, {len(result.instance.clients):,} clients, {name} {cost} ({quality})"
