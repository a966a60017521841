"""A solution with its proof of quality."""

import math
import os
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.extras import require
from pyomo_ufl.data.breakdown import Breakdown, ClientRow, FacilityRow, by_level, is_multilevel
from pyomo_ufl.errors import InputError, some

OPTIMAL_GAP = 1e-6


def relative_gap(cost: float, bound: float) -> float:
    if cost == bound:
        return 0.0
    return abs(cost - bound) / abs(cost) if cost and math.isfinite(cost) else math.inf


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What ``solve`` returns.

    Attributes:
        instance: The instance that was solved.
        method: The method's name.
        cost, opening_cost, connection_cost: Recomputed from the data.
        lower_bound: No solution of the whole instance is better. For a model that maximises, ``cost`` is its
            objective value, and this bound lies above it.
        open: The labels of the open facilities; for several levels, a tuple of them for each level.
        assignment: ``{client: facility}``; for several levels, ``{client: (i1, ..., ik)}``.
        prices: For one level, the clients' prices v. They prove the bound
            ``sum(v) + sum_i min(0, f_i - sum_j max(0, v_j - d_j c_ij))``.
        guarantee: The worst-case factor that holds for this run, or None.
        no_guarantee: Why ``guarantee`` is None.
        bifactor: The factors on opening and on connection cost behind ``guarantee``.
        in_expectation: Whether ``guarantee`` holds only on average over seeds.
        stopped: "time limit" or "interrupt" if the run was cut short.
        maximize: Whether the figures are those of a model that maximises.
        notes: Further lines for ``summary()``.
    """

    instance: Any
    method: str
    cost: float
    opening_cost: float
    connection_cost: float
    lower_bound: float
    open: tuple[Any, ...]
    assignment: dict[Hashable, Any]
    prices: Floats | None = None
    guarantee: float | None = None
    no_guarantee: str | None = None
    bifactor: tuple[float, float] | None = None
    in_expectation: bool = False
    stopped: str | None = None
    maximize: bool = False
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """The distance from the cost to the bound, as a share of the cost."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        return "optimal" if self.gap <= OPTIMAL_GAP else "feasible"

    def clients_of(self, facility: Hashable, level: int = 1) -> tuple[Hashable, ...]:
        """The clients that this facility serves; none if it is closed. ``assignment`` looks the other way."""
        if facility not in (clients := self._clients_by_facility.get(level, {})):
            raise InputError(f"{facility!r} is no facility of level {level}.")
        return tuple(clients[facility])

    def by_facility(self) -> list[FacilityRow]:
        """For each open facility: its level, number of clients, load, and opening, connection and total cost."""
        return self._breakdown.facility_rows()

    def by_client(self) -> list[ClientRow]:
        """For each client: its facility, demand, unit cost and cost."""
        return self._breakdown.client_rows()

    def facility_frame(self) -> Any:
        """``by_facility`` as a pandas DataFrame."""
        return require("pandas", "pandas", "A DataFrame").DataFrame(map(asdict, self.by_facility()))

    def client_frame(self) -> Any:
        """``by_client`` as a pandas DataFrame, with a column of facilities for each level."""
        header, rows = self._breakdown.client_table()
        return require("pandas", "pandas", "A DataFrame").DataFrame(rows, columns=header)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw a map or, without coordinates, each facility's load and cost. Returns the matplotlib Figure.

        With ``path``, also write it as PNG, SVG or PDF.
        """
        from pyomo_ufl.plotting import plot  # the one import that points up the layers

        return plot(self, path)

    @cached_property
    def _breakdown(self) -> Breakdown:
        return Breakdown(self.instance, self.open, self.assignment)

    @cached_property
    def _clients_by_facility(self) -> dict[int, dict[Hashable, list[Hashable]]]:
        levels = enumerate(by_level(self.instance, self.instance.facilities), 1)
        found: dict[int, dict[Hashable, list[Hashable]]] = {t: {label: [] for label in labels} for t, labels in levels}
        for client, path in self.assignment.items():
            for t, facility in enumerate(by_level(self.instance, path) or (), 1):
                found[t].get(facility, []).append(client)
        return found

    def summary(self) -> str:
        """The result in a few lines of plain text."""
        rows = {
            "Status": self.status + (f" (stopped early: {self.stopped})" if self.stopped else ""),
            "Objective" if self.maximize else "Cost": figure(self.cost),
            "  opening": figure(self.opening_cost),
            "  connection": figure(self.connection_cost),
            "Upper bound" if self.maximize else "Lower bound": figure(self.lower_bound),
            "Gap": f"{self.gap:.4%}",
            "Method": self.method,
            "Guarantee": self._guarantee_in_words(),
            "Clients": f"{len(self.assignment):,}",
            **self._open_in_words(),
        }
        notes = (*getattr(self.instance, "notes", ()), *self.notes)
        return "\n".join([*(f"{name:<14} {text}" for name, text in rows.items()), *notes])

    def _guarantee_in_words(self) -> str:
        if self.guarantee is None:
            return f"none: {self.no_guarantee}"
        rounded_up = math.ceil(self.guarantee * 1e4 - 1e-9) / 1e4
        return f"at most {rounded_up:g} times the optimum" + (", in expectation" if self.in_expectation else "")

    def _open_in_words(self) -> dict[str, str]:
        instance = self.instance
        levels = zip(by_level(instance, self.open), by_level(instance, instance.facilities), strict=True)
        return {
            f"Open, level {t}" if is_multilevel(instance) else "Open": (
                f"{len(opened):,} of {len(labels):,}: {some(opened, 20)}"
            )
            for t, (opened, labels) in enumerate(levels, 1)
        }

    def __repr__(self) -> str:
        return f"<Result: {self.status}, cost {figure(self.cost)}, gap {self.gap:.4%}>"


def figure(value: float) -> str:
    """A cost as the summary shows it."""
    return f"{value:.3f}".rstrip("0").rstrip(".") if 100 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"
