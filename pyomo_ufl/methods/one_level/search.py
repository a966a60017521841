"""Ascent, rounding and local search in turns: solutions give the ascent its target, and its prices guide them."""

import numpy as np

from pyomo_ufl.algorithms.ascent import Ascent
from pyomo_ufl.algorithms.clustering import greedy_clusters
from pyomo_ufl.algorithms.fractional import Fractional, made_feasible
from pyomo_ufl.algorithms.local_search import Found, Neighbourhood
from pyomo_ufl.algorithms.problem import Problem
from pyomo_ufl.algorithms.rounding import lottery
from pyomo_ufl.algorithms.sparsening import sparsen
from pyomo_ufl.methods.run import Run
from pyomo_ufl.problem.arrays import Mask


class Search:
    def __init__(self, run: Run, problem: Problem) -> None:
        self._run, self._problem = run, problem
        self._ascent: Ascent | None = None
        self._target = np.inf

    @property
    def everywhere(self) -> Neighbourhood:
        return Neighbourhood(self._problem, np.ones(len(self._problem.opening), bool))

    def descend(self, start: Mask) -> Mask:
        return self.everywhere.search(start).is_open

    def round(self, fractional: Fractional, neighbourhood: Neighbourhood) -> None:
        sparsened = sparsen(fractional, 1.0)
        self._keep(neighbourhood.search(lottery(sparsened, greedy_clusters(sparsened)).draw(self._run.settings.rng)))

    def _keep(self, found: Found) -> None:
        self._target = min(self._target, found.cost)
        if found.cost < self._run.cost:
            self._target = min(
                self._target,
                self._run.offer(self._run.completed(found.is_open) if not self._problem.is_limited else found.is_open),
            )

    def ascend(self) -> Ascent:
        if self._ascent:
            return self._ascent
        run, problem = self._run, self._problem
        self._ascent = ascent = Ascent(problem)
        for turn in range(60):
            run.prove(ascent.bound, ascent.prices)
            if run.is_proven:
                break
            if turn & (turn - 1) == 0:
                self.round(made_feasible(problem, ascent.y, ascent.prices), self.everywhere)
            ascent.climb(self._target)
        return ascent

    def intensify(self) -> None:
        pass
