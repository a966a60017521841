"""What the caller of ``read`` asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import as_number
from pyomo_ufl.errors import InputError


@dataclass(frozen=True)
class Options:
    """The arguments of ``read``. Readers add to ``notes`` what the summary should say."""

    opening_cost: Any = None
    min_open: int | None = None
    max_open: int | None = None
    sites: Sequence[Path] = ()
    clients: Path | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheet: str | None = None
    rows: str | None = None
    metric: str | None = None
    rate: Any = None
    decimal: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)

    def opening_costs(self, in_file: Sequence[Any], source: str) -> list[Any]:
        """For each level the caller's opening costs, or else those ``in_file``, where None stands for none."""
        if self.opening_cost is not None:
            if any(costs is not None for costs in in_file):
                self.notes.append("The given opening cost replaces those in the data.")
            return for_each_level(self.opening_cost, len(in_file), "--opening-cost")
        if any(costs is None for costs in in_file):
            if self.max_open is None:
                raise InputError(
                    f"{source} has no opening costs. Give one for every site with --opening-cost (opening_cost= in "
                    "Python), or limit the number of sites with --max-open."
                )
            self.notes.append("There are no opening costs.")
        return [0.0 if costs is None else costs for costs in in_file]

    def rates(self, levels: int, unit: str) -> list[float]:
        """What each hop costs for one ``unit`` and one of demand."""
        rates = for_each_level(1 if self.rate is None else self.rate, levels, "--rate")
        rates = [as_number(rate, "rate") for rate in rates]
        factor = "" if self.rate is None else f" x rate {', '.join(f'{rate:g}' for rate in rates)}"
        self.notes.append(f"A link costs demand x {unit}{factor}.")
        return rates

    def limits(self, levels: int = 1) -> dict[str, Any]:
        """The limits on the number of open sites, as arguments for an instance."""
        given = {name: value for name in ("min_open", "max_open") if (value := getattr(self, name)) is not None}
        if given and levels > 1:
            raise InputError(f"--min-open and --max-open apply to one level, but the data has {levels} levels.")
        return given


def for_each_level(value: Any, levels: int, flag: str) -> list[Any]:
    if levels == 1 or np.ndim(np.array(value, dtype=object)) == 0:
        return [value] * levels
    if len(value) != levels:
        raise InputError(f"Give {flag} once, or once for each of the {levels} levels, not {len(value)} times.")
    return list(value)
