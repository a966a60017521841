"""A run on one level: the instance as arrays, and its relaxations, each computed at most once."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyomo_ufl._support.arguments import as_mask, as_vector, picked
from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.nearest import NearestLists
from pyomo_ufl.data.problem import Problem
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.methods.one_level.presolve import clients_that_matter, facilities_that_matter
from pyomo_ufl.methods.one_level.search import Search
from pyomo_ufl.relaxation.certificate import bound_from_offers, certify, dual_feasible
from pyomo_ufl.relaxation.fractional import SHORTFALL, Fractional, from_openings
from pyomo_ufl.relaxation.restricted_lp import solve_relaxation
from pyomo_ufl.rounding.augmentation import augment
from pyomo_ufl.search.covering import find_cover
from pyomo_ufl.search.progress import Progress
from pyomo_ufl.search.run import Run, Settings


class OneLevelRun(Run):
    """Its ``instance`` has no ``must_close``: ``start`` leaves those facilities out, and whatever else is idle."""

    instance: Instance

    def __init__(
        self, instance: Instance, settings: Settings, given: Any = None, progress: Progress | None = None
    ) -> None:
        super().__init__(instance, settings, given, progress)
        self._whole, self._facilities, self._clients = instance, *(np.ones(size, bool) for size in instance.shape)
        self.fewest, self.most = instance._open_range
        # A facility that pays us to open it is open in every optimal solution, unless it takes up a scarce place.
        self.forced = instance._must_open | ((instance.opening_costs < 0) & (self.most == instance.shape[0]))

    @classmethod
    def start(cls, whole: Instance, settings: Settings, given: Any = None, progress: Progress | None = None) -> Self:
        facilities = facilities_that_matter(whole) if given is None else ~whole._must_close
        clients = clients_that_matter(whole)
        run = cls(whole._restrict(facilities, clients), settings, progress=progress)
        run._whole, run._facilities, run._clients = whole, facilities, clients
        if given is not None:
            run.given = as_openings(given, whole)[facilities]
        return run

    @cached_property
    def lists(self) -> NearestLists:
        return NearestLists(self.instance._storage, self.settings.clock)

    @cached_property
    def problem(self) -> Problem:
        instance = self.instance
        return Problem(instance.opening_costs, instance.demand, self.lists, self.forced, self.fewest, self.most)

    @cached_property
    def search(self) -> Search:
        return Search(self, self.problem)

    @cached_property
    def lp(self) -> tuple[Fractional, Floats]:
        """The LP's optimal solution and prices."""
        nearly = self.search.ascend().prices
        self.feasible_solution()  # or else the core would grow without end
        y, prices = solve_relaxation(self.problem, self.settings.solver, nearly, self.gap)
        self.prove(certify(self.problem, prices), prices)
        return from_openings(self.problem, y)[0], prices

    @cached_property
    def fractional(self) -> Fractional:
        """What the methods round: the user's y, or else the LP's."""
        if self.given is None:
            return self.lp[0]
        fractional, coverage = from_openings(self.problem, self.given)
        if (short := coverage < 1 - SHORTFALL).any():
            raise InputError(
                f"The fractional solution is infeasible: client {some(picked(self.instance.clients, short), 1)} "
                f"can reach openings of only {coverage[short][0]:.6g} in all, and needs 1."
            )
        return fractional

    def forget_lists(self) -> None:
        for cached in ("lists", "problem", "search"):
            vars(self).pop(cached, None)

    def cost_of(self, is_open: Mask) -> float:
        return self.instance._cost(is_open)

    def mask_of(self, labels: Iterable[Any]) -> Mask:
        return as_mask(labels, self.instance.facilities, "The algorithm's answer")

    def completed(self, is_open: Mask) -> Mask:
        is_open = is_open | self.forced
        if (stranded := np.isinf(self.instance._serve(is_open)[1])).any():
            is_open[self.problem.alone()[0][stranded]] = True
        return is_open if self.fewest <= is_open.sum() <= self.most else self.polished(is_open)

    def with_opening_costs_times(self, delta: float) -> Self:
        scaled = type(self)(self.instance.replace(opening_costs=delta * self.instance.opening_costs), self.settings)
        scaled.lists = self.lists
        return scaled

    def augmented(self, is_open: Mask) -> Mask:
        return augment(self.problem, is_open, self.instance._serve(is_open)[1])

    def polished(self, is_open: Mask) -> Mask:
        self.search.ascend()
        best = min(self.search.descend(is_open), is_open, key=self.offer)
        return self.without_idle(best) if self.cost_of(best) < np.inf else self.feasible_solution()

    def feasible_solution(self) -> Mask:
        """The best so far. Reaching every client with few facilities is set cover, so a solver may have to find it."""
        if self.best is None:
            self.offer(find_cover(self.instance, self.settings.solver, max(self.settings.clock.remaining, 1)))
        assert self.best is not None
        return self.best

    def without_idle(self, is_open: Mask) -> Mask:
        """Close the free facilities that serve nobody."""
        idle = is_open & ~self.forced & (self.instance.opening_costs >= 0)
        idle[self.instance._serve(is_open)[0]] = False
        is_open = is_open.copy()
        is_open[np.flatnonzero(idle)[: is_open.sum() - self.fewest]] = False
        return is_open

    def certify(self) -> None:
        if self.settings.named_solver and self.given is None:
            _ = self.lp
        elif self.prices is None:
            self.search.ascend()

    def without_overpayment(self, prices: Floats) -> Floats:
        instance = self.instance
        return dual_feasible(instance._storage, instance.demand, prices, instance.opening_costs, self.forced, self.most)

    def fall_back(self) -> None:
        instance = self.instance
        if self.prices is None:
            floor = instance.demand * instance._storage.closest()[1]
            self.prove(bound_from_offers(floor, instance.opening_costs, self.forced, self.fewest, self.most), floor)
        if self.best is None:
            for is_open in self._guesses():
                self.offer(is_open)
        self.feasible_solution()

    def _guesses(self) -> Iterable[Mask]:
        """Some of the facilities that are nearest to most demand, in a few amounts."""
        instance = self.instance
        load = np.bincount(instance._storage.closest()[0], instance.demand + 1e-300, instance.shape[0])
        with np.errstate(divide="ignore", over="ignore"):
            order = np.argsort(np.where(self.forced, -1, self.settings.rng.exponential(size=len(load)) / load))
        least = max(1, self.fewest, int(self.forced.sum()))
        for count in np.unique(np.geomspace(least, self.most, 4).round().astype(int)):
            yield np.isin(np.arange(len(load)), order[:count])

    def obstacle(self) -> str | None:
        return "the number of open facilities is limited" if self.instance._is_limited else super().obstacle()

    def describe(self, is_open: Mask) -> dict[str, Any]:
        whole = self._whole
        assert self.prices is not None
        opened, prices = self._facilities.copy(), np.zeros(whole.shape[1])
        opened[self._facilities] = is_open
        has_twins = (~self._facilities & ~whole._must_close).any()  # each would count an overpayment again
        prices[self._clients] = self.without_overpayment(self.prices) if has_twins else self.prices
        facility, unit_cost = whole._serve(opened)
        return {
            "opening_cost": float(whole.opening_costs[opened].sum()),
            "connection_cost": float((whole.demand * unit_cost).sum()),
            "open": picked(whole.facilities, opened),
            "assignment": {j: whole.facilities[i] for j, i in zip(whole.clients, facility.tolist(), strict=True)},
            "prices": prices,
        }


def as_openings(given: Any, instance: Instance) -> Floats:
    if isinstance(given, Mapping):
        given = dict.fromkeys(instance.facilities, 0.0) | dict(given)
    y = as_vector(given, instance.facilities, "fractional", "facility")
    if (outside := (y < instance._must_open - SHORTFALL) | (y > ~instance._must_close + SHORTFALL)).any():
        raise InputError(
            f"The fractional solution is infeasible: it opens facility {some(picked(instance.facilities, outside), 1)} "
            f"by {y[outside][0]:.6g}."
        )
    return y
