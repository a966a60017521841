"""Algorithms as values that carry their factors, and two ways to make a new one from old ones."""

import math
from collections.abc import Callable
from typing import Any

from pyomo_ufl._support.arguments import as_count, as_number
from pyomo_ufl._support.arrays import Mask
from pyomo_ufl.errors import InputError
from pyomo_ufl.reductions import factors
from pyomo_ufl.reductions.factors import Bifactor
from pyomo_ufl.search.run import Answer, Run

# Greedy augmentation finds the best facility exactly, but the best two-level tree only to within e / (e - 1).
ORACLE_LOSS = {1: 1.0, 2: math.e / (math.e - 1)}


class Algorithm:
    """An approximation algorithm with its promise. Pass it to ``solve`` as the method, or compose it with ``lemmas``.

    Args:
        function: Takes an instance and returns the labels to open; for several levels, a collection for each level.
        bifactor: (a, b) such that on metric costs the solution costs at most a F + b C, for *every* solution with
            opening cost F and connection cost C. The package takes your word for it.
        levels: The number of levels that it solves.
        name: For ``Result.method``; by default the function's.
        in_expectation: Whether the promise holds only on average.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        bifactor: tuple[float, float],
        *,
        levels: int = 1,
        name: str | None = None,
        in_expectation: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError(f"function must be callable, not {function!r}.")
        if not isinstance(bifactor, tuple | list) or len(bifactor) != 2:
            raise InputError(f"bifactor must be a pair (opening factor, connection factor), not {bifactor!r}.")
        self._function, self.levels, self.in_expectation = function, as_count(levels, "levels"), in_expectation
        self.bifactor = Bifactor(*(as_number(factor, "Each factor", 1) for factor in bifactor))
        self.factor = self.bifactor.factor
        self.name = name or str(getattr(function, "__name__", "algorithm"))

    def __repr__(self) -> str:
        return f"<Algorithm {self.name}: ({self.bifactor.opening:.4f}, {self.bifactor.connection:.4f})>"

    def _open(self, run: Run) -> Mask:
        return run.instance.mask_of(self._function(run.instance), "The algorithm's answer")

    def open_in(self, run: Run) -> Mask:
        """A feasible solution, which the run has also been offered."""
        if run.view.depth != self.levels:
            raise InputError(f"{self.name} is for {self.levels} level(s), but the instance has {run.view.depth}.")
        is_open = run.completed(self._open(run))
        run.consider(is_open)
        return is_open

    def answer(self, run: Run) -> Answer:
        return Answer(self.open_in(run), self.factor, self.bifactor, self.in_expectation)


class BuiltIn(Algorithm):
    """An algorithm whose function takes the ``Run`` and returns a mask."""

    def _open(self, run: Run) -> Mask:
        return self._function(run)


def scaled(algorithm: Algorithm, delta: float) -> Algorithm:
    """S_delta(A): run A with opening costs times delta, then augment greedily under the true ones.

    (a, b) becomes (a + ln delta, 1 + (b - 1) / delta) on one level (Lemma 2.1). On two levels the logarithm is
    multiplied by e / (e - 1) (Lemma 6.2).
    """
    delta, levels = as_number(delta, "delta", 1), common_levels(algorithm)
    if levels not in ORACLE_LOSS:
        raise InputError(f"Scaling is known for one level and for two, but {algorithm.name} is for {levels}.")
    return BuiltIn(
        lambda run: run.augmented(algorithm.open_in(run.with_opening_costs_times(delta))),
        factors.scaled(algorithm.bifactor, delta, ORACLE_LOSS[levels]),
        levels=levels,
        name=f"scaled({algorithm.name}, {delta:.5g})",
        in_expectation=algorithm.in_expectation,
    )


def cheaper(*algorithms: Algorithm) -> Algorithm:
    """Run them all and keep the cheapest solution. It costs no more than their best random mixture (Theorem 5.2)."""
    levels = common_levels(*algorithms)
    best = BuiltIn(
        lambda run: min((algorithm.open_in(run) for algorithm in algorithms), key=run.cost_of),
        factors.cheaper(*(algorithm.bifactor for algorithm in algorithms)),
        levels=levels,
        name=f"cheaper({', '.join(algorithm.name for algorithm in algorithms)})",
        in_expectation=any(algorithm.in_expectation for algorithm in algorithms),
    )
    best.factor = min(best.factor, *(algorithm.factor for algorithm in algorithms))
    return best


def common_levels(*algorithms: Algorithm) -> int:
    if not algorithms or not all(isinstance(algorithm, Algorithm) for algorithm in algorithms):
        raise InputError(f"Expected an Algorithm, such as lemmas.jms(), but got {algorithms!r}.")
    if len({algorithm.levels for algorithm in algorithms}) > 1:
        raise InputError(f"These algorithms are for different numbers of levels: {algorithms!r}.")
    return algorithms[0].levels
