"""What was recognised in a model, and the translation of solutions between the model and its instance."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pyomo_ufl._support.arguments import Labels, picked
from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.base import Outline
from pyomo_ufl.data.feasibility import ABSOLUTE, tidied
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.program import Program, distinct_rows
from pyomo_ufl.data.result import Result
from pyomo_ufl.recognition.bounds import tightened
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
    def is_exact(self) -> bool:
        """Whether the model is proven to be its instance."""
        return self.core is not None and not (self.outside.rows.any() or self.outside.columns.any())

    @property
    def is_relaxation(self) -> bool:
        """Whether no solution of the model with whole sites costs less than the instance's best, plus ``offset``."""
        return self.core is not None and self.core.is_relaxation

    @property
    def kind(self) -> Literal["pure", "limited", "larger"]:
        return "larger" if not self.is_exact else "limited" if self.core and self.core.counted_by else "pure"

    @property
    def is_pure(self) -> bool:
        return self.kind != "larger"

    @property
    def is_strong_lp(self) -> bool:
        """Whether the model is the instance's own relaxation, for which any prices prove a bound."""
        core, layout = self.core, self.layout
        if core is None or self.kind != "pure" or self.has_levels:
            return False
        written = tightened(self.written)
        same_bounds = (written.lower == layout.program.lower) & (written.upper == layout.program.upper)
        pull = np.zeros(written.width + 1)
        np.maximum.at(pull, layout.links.arc, layout.links.pull)
        opened = (pull[core.routes.legs] * core.routes.amounts).max(axis=1)
        return bool(same_bounds.all() and (opened[core.stops[:, 0] < len(self.levels[0])] >= 1 - 1e-9).all())

    def raised_to_shares(self, x: Floats) -> Floats:
        """A big-M row lets a site open by less than the share of a client that it serves: too little to round."""
        core, network, x = self.core, self.layout.network, x.copy()
        assert core is not None
        legs, supplied = core.routes.legs, np.append(np.maximum(x, 0), 0) * network.gives
        node = np.unique(network.supplies, return_inverse=True)[1]
        split = supplied / np.maximum(np.bincount(node, supplied), 1e-300)[node]
        split[network.last_legs.nonzero()] = 1  # the first factor is the share of the client's amount instead
        share = np.where(legs == NONE, 1, split[legs]).prod(axis=1) * np.append(x, 0)[legs[:, 0]]
        share /= np.maximum(core.routes.amounts[:, 0], 1e-300)
        for sites, stops in zip(self.levels, core.stops.T, strict=True):
            visit = distinct_rows(np.column_stack([core.routes.client, stops]))
            largest = np.zeros(len(sites) + 1)
            np.maximum.at(largest, stops, np.bincount(visit, share)[visit])
            x[sites] = np.maximum(x[sites], largest[:-1])
        return x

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
