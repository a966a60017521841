"""A solution with its proof of quality."""

import math
import os
from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.extras import require
from pyomo_ufl.data.breakdown import Breakdown, ClientRow, FacilityRow, Splits, shares_of
from pyomo_ufl.data.precision import OPTIMAL_GAP, relative_gap
from pyomo_ufl.errors import InputError, some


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
            It has the path of a client's largest share, None for a client that is wholly unserved, and None in a
            path for a level that a direct shipment skips.
        splits: ``{client: {path: share}}`` for the clients that take several paths. ``flows`` adds them all up.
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
    splits: Splits = field(default_factory=dict)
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

    @property
    def flows(self) -> Any:
        """``{(facility, client): amount}``; for several levels, ``{(upper, lower): amount}`` for each hop."""
        return self.instance.shaped(self._amounts[0])

    @property
    def direct_flows(self) -> dict[int, dict[tuple[Hashable, Hashable], float]]:
        """``{level: {(facility, client): amount}}`` for the shipments that skip the levels below."""
        return self._amounts[1]

    @property
    def unserved(self) -> dict[Hashable, float]:
        """``{client: amount}`` for the demand that goes unserved."""
        return self._amounts[2]

    @cached_property
    def _amounts(self) -> tuple[list[Any], dict[int, Any], dict[Hashable, float]]:
        instance, demand = self.instance, self.instance.demand.tolist()
        hops: list[dict[Any, float]] = [{} for _ in instance.each_level(self.open)]
        direct: dict[int, dict[Any, float]] = {}
        unserved, is_a_label = {}, [None in labels for labels in instance.each_level(instance.facilities)]
        for j, path, share in shares_of(instance, self.assignment, self.splits):
            if not (amount := demand[j] * share):
                continue
            lower, is_on_way = instance.clients[j], False
            for t, upper in enumerate(instance.each_level(path) or ()):
                if upper is not None or is_a_label[t]:
                    links = hops[t] if is_on_way or not t else direct.setdefault(t + 1, {})
                    links[upper, lower] = links.get((upper, lower), 0.0) + amount
                    lower, is_on_way = upper, True
            if not is_on_way:
                unserved[lower] = amount
        return hops, direct, unserved

    def clients_of(self, facility: Hashable, level: int = 1) -> tuple[Hashable, ...]:
        """The clients that this facility serves; none if it is closed. ``assignment`` looks the other way."""
        if facility not in (clients := self._clients_by_facility.get(level, {})):
            raise InputError(f"{facility!r} is no facility of level {level}.")
        return tuple(dict.fromkeys(clients[facility]))

    def by_facility(self) -> list[FacilityRow]:
        """For each open facility: its level, number of clients, load, and opening, connection and total cost."""
        return self.breakdown.facility_rows()

    def by_client(self) -> list[ClientRow]:
        """For each client: its facility, demand, unit cost and cost."""
        return self.breakdown.client_rows()

    def facility_frame(self) -> Any:
        """``by_facility`` as a pandas DataFrame."""
        return require("pandas", "pandas", "A DataFrame").DataFrame(map(asdict, self.by_facility()))

    def client_frame(self) -> Any:
        """``by_client`` as a pandas DataFrame, with a column of facilities for each level."""
        header, rows = self.breakdown.client_table()
        return require("pandas", "pandas", "A DataFrame").DataFrame(rows, columns=header)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw a map or, without coordinates, each facility's load and cost. Returns the matplotlib Figure.

        With ``path``, also write it as PNG, SVG or PDF.
        """
        from pyomo_ufl.plotting import plot  # the one import that points up the layers

        return plot(self, path)

    @cached_property
    def breakdown(self) -> Breakdown:
        """For the package's own use."""
        return Breakdown(self.instance, self.open, self.assignment, self.splits)

    @cached_property
    def _clients_by_facility(self) -> dict[int, dict[Hashable, list[Hashable]]]:
        levels = enumerate(self.instance.each_level(self.instance.facilities), 1)
        found: dict[int, dict[Hashable, list[Hashable]]] = {t: {label: [] for label in labels} for t, labels in levels}
        for j, path, _ in shares_of(self.instance, self.assignment, self.splits):
            for t, facility in enumerate(self.instance.each_level(path) or (), 1):
                found[t].get(facility, []).append(self.instance.clients[j])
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
        notes = (*self.instance.notes, *self.notes)
        return "\n".join([*(f"{name:<14} {text}" for name, text in rows.items()), *notes])

    def _guarantee_in_words(self) -> str:
        if self.guarantee is None:
            return f"none: {self.no_guarantee}"
        rounded_up = math.ceil(self.guarantee * 1e4 - 1e-9) / 1e4
        return f"at most {rounded_up:g} times the optimum" + (", in expectation" if self.in_expectation else "")

    def _open_in_words(self) -> dict[str, str]:
        instance = self.instance
        levels = zip(instance.each_level(self.open), instance.each_level(instance.facilities), strict=True)
        return {
            f"Open, level {t}" if instance.is_multilevel else "Open": (
                f"{len(opened):,} of {len(labels):,}: {some(opened, 20)}"
            )
            for t, (opened, labels) in enumerate(levels, 1)
        }

    def __repr__(self) -> str:
        return f"<Result: {self.status}, cost {figure(self.cost)}, gap {self.gap:.4%}>"


def figure(value: float) -> str:
    """A cost as the summary shows it."""
    return f"{value:.3f}".rstrip("0").rstrip(".") if 100 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"
