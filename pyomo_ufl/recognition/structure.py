"""What was recognised in a model, and the translation of solutions between the model and its instance."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import Labels, picked
from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.base import Outline
from pyomo_ufl.data.feasibility import ABSOLUTE, tidied
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.program import Program
from pyomo_ufl.data.result import Result
from pyomo_ufl.recognition.core import Core, Outside
from pyomo_ufl.recognition.layout import Layout
from pyomo_ufl.recognition.network import NONE
from pyomo_ufl.recognition.routes import busiest_routes


@dataclass(frozen=True)
class Structure:
    """``written`` is the model as it was read. ``levels`` and ``labels`` hold the columns and labels of the sites.

    If no ``instance`` describes the sites and clients, ``misfit`` says why, and there is no ``core``.
    """

    written: Program
    layout: Layout
    levels: list[Ints]
    labels: list[Labels]
    clients: Labels
    outside: Outside
    core: Core | None = None
    instance: Any = None
    misfit: str | None = None

    @property
    def is_pure(self) -> bool:
        """Whether the model is proven to be its instance."""
        return self.core is not None and not (self.outside.rows.any() or self.outside.columns.any())

    @property
    def has_levels(self) -> bool:
        return len(self.levels) > 1 or isinstance(self.instance, MultilevelInstance)

    @property
    def outline(self) -> Outline:
        """The labels alone, for a Result that has no instance."""
        return Outline(self.labels, self.clients, self.layout.network.amount, self.has_levels)

    @property
    def offset(self) -> float:
        """What the program's objective adds to the instance's cost."""
        assert self.core is not None
        return self.layout.reduced.value(self.core.rest)

    def values_of(self, result: Result) -> Floats:
        """A solution of the instance, in the model's variables."""
        core, instance = self.core, self.instance
        assert core is not None
        x, stops = core.rest.copy(), np.zeros((len(self.clients), len(self.levels)), int)
        paths = list(zip(*map(self._each_level, result.assignment.values()), strict=True))
        for t, opened in enumerate(self._each_level(result.open)):
            position = {label: k for k, label in enumerate(self._each_level(instance.facilities)[t])}
            x[self.levels[t]] = np.isin(np.arange(len(self.levels[t])), [position[label] for label in opened])
            stops[:, t] = [position[label] for label in paths[t]]
        taken = np.flatnonzero((core.stops == stops[core.routes.client]).all(axis=1))
        automatic = np.flatnonzero(core.automatic & (x[core.routes.legs[:, 0]] > 0))
        taken[core.routes.client[automatic]] = automatic
        flows = core.routes.where(taken).matrix(len(x)).sum(axis=0)
        return tidied(self.layout.program, self.layout.definitions.fill(np.where(self.layout.sites, x, x + flows)))

    def openings_of(self, y: Floats) -> Any:
        """The sites' part of these values, as ``solve`` takes a fractional solution."""
        sizes = map(len, self._each_level(self.instance.facilities))
        return self._by_level([np.append(y[sites], 1)[:size] for sites, size in zip(self.levels, sizes, strict=True)])

    def open_in(self, x: Floats) -> Any:
        opened = zip(self.labels, (x[sites] > ABSOLUTE for sites in self.levels), strict=True)
        return self._by_level([picked(*level) for level in opened])

    def assignment_in(self, x: Floats) -> dict[Hashable, Any]:
        """The sites that give each client its largest share, or None."""
        links, legs = self.layout.links, busiest_routes(self.layout.network, x).legs
        links, columns = links.where(x[links.gate] > ABSOLUTE), []
        for sites, labels in zip(self.levels, self.labels, strict=True):
            position = np.full(len(x) + 1, NONE)
            position[sites] = np.arange(len(sites))
            gated = links.where(position[links.gate] != NONE)
            position[gated.arc[::-1]] = position[gated.gate[::-1]]  # the first link counts
            columns.append([None if k == NONE else labels[k] for k in position[legs].max(axis=1).tolist()])
        unserved = (None,) * len(columns)
        paths = (None if path == unserved else self._by_level(path) for path in zip(*columns, strict=True))
        return dict(zip(self.clients, paths, strict=True))

    def _by_level(self, items: Any) -> Any:
        return tuple(items) if self.has_levels else items[0]

    def _each_level(self, given: Any) -> Any:
        return given if self.has_levels else (given,)
