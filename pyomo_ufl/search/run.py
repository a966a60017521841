"""The state of one solve, on one level or on several. A solution is one mask over all the facilities."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.breakdown import by_level
from pyomo_ufl.data.result import OPTIMAL_GAP, relative_gap
from pyomo_ufl.search.progress import Progress


@dataclass(frozen=True)
class Settings:
    """What a solve shares with the solves of its sub-instances."""

    named_solver: Solver | None = None
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    clock: Clock = field(default_factory=Clock)
    effort: float = 1.0

    @cached_property
    def solver(self) -> Solver:
        return self.named_solver or Solver()


class Answer(NamedTuple):
    """A method's solution and its factor, or else why it has none.

    ``solve`` withdraws the factor if the run has an ``obstacle``, unless it is ``unconditional``.
    """

    is_open: Mask
    factor: float | None
    bifactor: tuple[float, float] | None = None
    in_expectation: bool = False
    unconditional: bool = False
    why_not: str | None = None


class Run(ABC):
    """Keeps the best solution and the best bound so far, which is what a time limit or Ctrl-C returns.

    ``given`` is the fractional y that the user asked us to round, as they passed it.
    """

    def __init__(self, instance: Any, settings: Settings, given: Any = None, progress: Progress | None = None) -> None:
        self.instance, self.settings, self.given, self._progress = instance, settings, given, progress
        self.best: Mask | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.prices: Floats | None = None

    @property
    def gap(self) -> float:
        return 0.0 if self.bound >= self.cost else relative_gap(self.cost, self.bound)

    @property
    def is_proven(self) -> bool:
        return self.gap <= 0.9 * OPTIMAL_GAP

    def offer(self, is_open: Mask) -> float:
        """Keep this solution if it is the best so far. Returns its true cost."""
        cost = self.cost_of(is_open)
        if cost < self.cost:
            self.best, self.cost = is_open.copy(), cost
            self._report()
        return cost

    def prove(self, bound: float, prices: Floats | None = None) -> None:
        """Keep this bound for the whole instance if it is the best so far, with the prices behind it if it has any."""
        if bound > self.bound:
            self.bound, self.prices = bound, self.prices if prices is None else prices
            self._report()

    def _report(self) -> None:
        if self._progress:
            self._progress.update(self.cost, self.bound)

    @property
    def levels(self) -> int:
        return int(getattr(self.instance, "levels", 1))

    def obstacle(self) -> str | None:
        """Why no worst-case factor holds on this instance, if none does."""
        if min(costs.min() for costs in by_level(self.instance, self.instance.opening_costs)) < 0:
            return "some opening costs are negative"
        metric = self.instance.is_metric()
        if metric is None:
            return "the costs are too large to check for the triangle inequality"
        return None if metric else "the costs are not metric"

    def as_proven(self, is_open: Mask) -> Answer:
        """The best solution with the factor that the bound proves for it, on any costs."""
        if self.gap <= OPTIMAL_GAP:
            return Answer(is_open, 1.0, unconditional=True)
        if self.bound <= 0:
            return Answer(is_open, None, why_not="the bound is not positive")
        return Answer(is_open, self.cost / self.bound, unconditional=True)

    @abstractmethod
    def cost_of(self, is_open: Mask) -> float:
        """Recomputed from the data; inf if the solution is not feasible."""

    @abstractmethod
    def mask_of(self, labels: Any) -> Mask:
        """The solution that a user's algorithm returned."""

    @abstractmethod
    def completed(self, is_open: Mask) -> Mask:
        """The solution made feasible, where forbidden links or rules of the instance call for that."""

    @abstractmethod
    def with_opening_costs_times(self, delta: float) -> Self:
        """A run on the scaled instance."""

    @abstractmethod
    def augmented(self, is_open: Mask) -> Mask:
        """Greedy augmentation of a feasible solution."""

    @abstractmethod
    def polished(self, is_open: Mask) -> Mask:
        """A local optimum that costs no more."""

    @abstractmethod
    def certify(self) -> None:
        """Prove a good bound, unless that has been done."""

    @abstractmethod
    def fall_back(self) -> None:
        """After a stop, quickly supply a solution and a bound where they are missing. It ignores the clock."""

    @abstractmethod
    def describe(self, is_open: Mask) -> dict[str, Any]:
        """Result's opening_cost, connection_cost, open and assignment."""
