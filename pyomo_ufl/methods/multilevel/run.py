"""A run on k levels: the instance as arrays, and its relaxations, each computed at most once."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.network import Network
from pyomo_ufl.errors import InputError
from pyomo_ufl.methods.multilevel.search import Search
from pyomo_ufl.relaxation.fractional import SHORTFALL
from pyomo_ufl.relaxation.multilevel_restricted_model import solve_relaxation
from pyomo_ufl.rounding import path_rounding, quasi_greedy
from pyomo_ufl.rounding.path_rounding import CLIENT, Flows
from pyomo_ufl.search.progress import Progress
from pyomo_ufl.search.run import Run, Settings

GUESSES = (1, 8, 64)


class MultilevelRun(Run):
    """Its ``instance`` has no ``must_close``: ``start`` leaves those facilities out.

    The ``network`` gets the ``forced`` facilities for nothing, so its costs are lower by ``offset``.
    """

    instance: MultilevelInstance

    def __init__(
        self, instance: MultilevelInstance, settings: Settings, given: Any = None, progress: Progress | None = None
    ) -> None:
        super().__init__(instance, settings, given, progress)
        self._whole, opening = instance, np.concatenate(instance.opening_costs)
        self.forced = instance._must_open | (opening < 0)
        self.offset = float(opening[self.forced].sum())
        self.network = Network(np.where(self.forced, 0, opening), instance.demand, instance._storages, settings.clock)

    @classmethod
    def start(
        cls, whole: MultilevelInstance, settings: Settings, given: Any = None, progress: Progress | None = None
    ) -> Self:
        y = None if given is None else _as_openings(given, whole)[~whole._must_close]
        run = cls(whole._restrict(~whole._must_close), settings, y, progress)
        run._whole = whole
        run.prove(run.offset + float(whole.demand @ whole._shortest[1]))
        return run

    @cached_property
    def search(self) -> Search:
        return Search(self, self.network, self.offset)

    @cached_property
    def lp(self) -> Flows:
        """The LP's optimal flows."""
        relaxation = solve_relaxation(self.network, self.settings.solver, self.search.ascend().prices)
        self.prove(self.offset + relaxation.bound)
        return relaxation.flows

    @cached_property
    def flows(self) -> Flows:
        """What the methods round: flows within the user's y, or else the LP's."""
        if self.given is None:
            return self.lp
        flows = path_rounding.flows_within(self.network, self.given)
        first = flows.arcs.lower == CLIENT
        sent = np.bincount(flows.arcs.client[first], flows.share[first], len(self.instance.clients))
        self._check_served(np.flatnonzero(sent < 1 - SHORTFALL).tolist())
        return Flows(flows.arcs, flows.share / sent[flows.arcs.client])

    def _check_served(self, doubtful: list[int]) -> None:
        checked = set()
        for j in doubtful:
            self.settings.clock.check()
            starts = np.flatnonzero(np.isfinite(self.network.hops[0].columns(np.array([j]))[0]))
            if starts.tobytes() in checked:
                continue
            checked.add(starts.tobytes())
            if (most := path_rounding.most_flow(self.network, self.given, starts)) < 1 - SHORTFALL:
                raise InputError(
                    f"The fractional solution is infeasible: client {self.instance.clients[j]!r} can send only "
                    f"{most:.6g} through its openings to the top, and needs 1."
                )

    def cost_of(self, is_open: Mask) -> float:
        return self.instance._cost(is_open)

    def mask_of(self, labels: Any) -> Mask:
        return self.instance._mask(labels, "The algorithm's answer")

    def completed(self, is_open: Mask) -> Mask:
        return self.network.completed(is_open | self.forced)

    def without_idle(self, is_open: Mask) -> Mask:
        """The solution completed, and with the facilities closed that no client's path uses."""
        return self.network.in_use(self.completed(is_open)) | self.forced

    def with_opening_costs_times(self, delta: float) -> Self:
        scaled = [delta * costs for costs in self.instance.opening_costs]
        return type(self)(self.instance.replace(opening_costs=scaled), self.settings)

    def augmented(self, is_open: Mask) -> Mask:
        return self.without_idle(quasi_greedy.augment(self.network, is_open))

    def polished(self, is_open: Mask) -> Mask:
        return min(self.without_idle(self.search.descend(is_open).is_open), is_open, key=self.offer)

    def certify(self) -> None:
        self.search.ascend()
        if self.settings.named_solver and self.given is None:
            _ = self.lp

    def fall_back(self) -> None:
        """Guess at the shortest paths of a few clients, of more, and if those strand someone, of them all."""
        if self.best is None:
            for count in GUESSES:
                self._offer_paths_of(count)
        if self.best is None:
            self._offer_paths_of(len(self._whole.clients))

    def _offer_paths_of(self, count: int) -> None:
        """Open the shortest paths of about that many clients, evenly spaced."""
        whole = self._whole
        paths = whole._shortest[0] + [span.start for span in whole._spans]
        is_open = np.isin(np.arange(len(whole._must_close)), paths[:: math.ceil(len(paths) / count)])
        self.offer(is_open[~whole._must_close] | self.forced)

    def describe(self, is_open: Mask) -> dict[str, Any]:
        instance = self.instance
        paths, unit_cost = instance._serve(is_open)
        stops = (
            [labels[i] for i in column] for labels, column in zip(instance.facilities, paths.T.tolist(), strict=True)
        )
        return {
            "opening_cost": float(np.concatenate(instance.opening_costs)[is_open].sum()),
            "connection_cost": float((instance.demand * unit_cost).sum()),
            "open": instance._labels(is_open),
            "assignment": dict(zip(instance.clients, zip(*stops, strict=True), strict=True)),
        }


def _as_openings(given: Any, instance: MultilevelInstance) -> Floats:
    y = np.concatenate(instance._vectors(given, "fractional"))
    outside = (y < instance._must_open - SHORTFALL) | (y > ~instance._must_close + SHORTFALL)
    for level, labels in enumerate(instance._labels(outside), 1):
        if labels:
            raise InputError(
                f"The fractional solution is infeasible: it opens facility {labels[0]!r} of level {level} "
                f"by {y[outside][0]:.6g}."
            )
    return y
