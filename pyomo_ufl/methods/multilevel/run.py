"""A run on k levels: the instance as arrays, and its relaxations, each computed at most once."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.network import Network
from pyomo_ufl.data.view import Plan, View
from pyomo_ufl.errors import InputError
from pyomo_ufl.methods.multilevel.search import MultilevelSearch
from pyomo_ufl.methods.multilevel.steps import MultilevelSteps
from pyomo_ufl.relaxation.certificate import trivial_bound
from pyomo_ufl.relaxation.flows import CLIENT, Flows, flows_within, most_flow
from pyomo_ufl.relaxation.fractional import SHORTFALL
from pyomo_ufl.relaxation.multilevel_restricted_model import solve_relaxation
from pyomo_ufl.rounding import quasi_greedy
from pyomo_ufl.search.progress import Progress
from pyomo_ufl.search.run import Run, Settings

GUESSES = (1, 8, 64)


class MultilevelRun(Run):
    """Its ``view`` has no ``must_close``: ``start`` leaves those facilities out.

    The ``network`` gets the ``forced`` facilities for nothing, so its costs are lower by ``offset``.
    """

    def __init__(
        self, view: View, settings: Settings, given: Floats | None = None, progress: Progress | None = None
    ) -> None:
        super().__init__(view, settings, given, progress)
        self._whole, self.forced = view, view.must_open | (view.opening < 0)
        self.offset = float(view.opening[self.forced].sum())
        self.network = Network(np.where(self.forced, 0, view.opening), view.demand, view.hops, settings.clock)

    @classmethod
    def start(
        cls, whole: View, settings: Settings, given: Floats | None = None, progress: Progress | None = None
    ) -> Self:
        y = None if given is None else given[~whole.must_close]
        run = cls(whole.restrict(~whole.must_close), settings, y, progress)
        run._whole = whole
        run.prove(trivial_bound(whole))
        return run

    @cached_property
    def search(self) -> MultilevelSearch:
        return MultilevelSearch(self, self.network, self.offset)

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
        flows = flows_within(self.network, self.given)
        first = flows.arcs.lower == CLIENT
        sent = np.bincount(flows.arcs.client[first], flows.share[first], len(self.view.clients))
        self._check_served(np.flatnonzero(sent < 1 - SHORTFALL).tolist())
        return Flows(flows.arcs, flows.share / sent[flows.arcs.client])

    def _check_served(self, doubtful: list[int]) -> None:
        assert self.given is not None
        checked = set()
        for j in doubtful:
            self.settings.clock.check()
            starts = np.flatnonzero(np.isfinite(self.network.hops[0].columns(np.array([j]))[0]))
            if starts.tobytes() in checked:
                continue
            checked.add(starts.tobytes())
            if (most := most_flow(self.network, self.given, starts)) < 1 - SHORTFALL:
                raise InputError(
                    f"The fractional solution is infeasible: client {self.view.clients[j]!r} can send only "
                    f"{most:.6g} through its openings to the top, and needs 1."
                )

    def steps(self) -> MultilevelSteps:
        y = self.flows.openings(len(self.forced)) if self.given is None else self.given
        return MultilevelSteps.of(self.instance, np.where(self.forced, 1.0, y))

    def completed(self, is_open: Mask) -> Mask:
        return self.network.completed(is_open | self.forced)

    def without_idle(self, is_open: Mask) -> Mask:
        """The solution completed, and with the facilities closed that no client's path uses."""
        return self.network.in_use(self.completed(is_open)) | self.forced

    def with_opening_costs_times(self, delta: float) -> Self:
        return type(self)(self.view.with_opening(delta * self.view.opening), self.settings)

    def augmented(self, is_open: Mask) -> Mask:
        return self.without_idle(quasi_greedy.augment(self.network, is_open))

    def polished(self, is_open: Mask) -> Mask:
        return min(self.without_idle(self.search.descend(is_open).is_open), is_open, key=self.consider)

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
        paths = whole.shortest[0] + [span.start for span in whole.spans]
        is_open = np.isin(np.arange(len(whole.must_close)), paths[:: math.ceil(len(paths) / count)])
        self.consider(is_open[~whole.must_close] | self.forced)

    def whole_plan(self, is_open: Mask) -> Plan:
        opened = ~self._whole.must_close
        opened[opened.copy()] = is_open
        return self._whole.plan(opened)
