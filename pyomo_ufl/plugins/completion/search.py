"""Relax the whole model, round its sites, and free more and more of them while the result is infeasible or poor.

This is kernel search (Angelelli, Mansini and Speranza) with one growing bucket. When every site is free, the solver
has the whole model, so a solution is found whenever there is one.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_ufl.modeling.solvers import Solver
from pyomo_ufl.plugins.checking import ABSOLUTE, tidied, violations
from pyomo_ufl.plugins.completion import strengthening
from pyomo_ufl.plugins.completion.solving import Solved, solve_program
from pyomo_ufl.plugins.program import Program, mask_of
from pyomo_ufl.plugins.recognition.layout import Layout
from pyomo_ufl.problem.arrays import Floats, Ints, Mask
from pyomo_ufl.problem.clock import Clock, OutOfTime
from pyomo_ufl.problem.errors import InfeasibleError, InputError, SolverError, some
from pyomo_ufl.problem.result import OPTIMAL_GAP, relative_gap

PROOF = 0.5 * OPTIMAL_GAP
GOOD_GAP = 2e-3  # no search for less than this, nor a longer one after a smaller gain
FIRST_GAP = 1e-2  # for completing the plain rounding, which is only a start
FIRST_FREE = 16
FEW_INTEGERS = 200  # a model with no more than these is solved exactly
LINK_ROUNDS = 5


class Search:
    """Keeps the best checked solution ``x`` and the best ``bound``, in the program's sense."""

    def __init__(self, written: Program, layout: Layout, solver: Solver, clock: Clock) -> None:
        self._written, self._layout, self._solver, self._clock = written, layout, solver, clock
        self._program = layout.program
        self._sites = np.flatnonzero(layout.sites & (self._program.lower < self._program.upper))
        self.x: Floats | None = None
        self.cost, self.bound = math.inf, -math.inf

    @property
    def gap(self) -> float:
        return 0.0 if self.bound >= self.cost else relative_gap(self.cost, self.bound)

    def offer(self, x: Floats) -> bool:
        """Keep these values if they are the best so far. Returns whether they satisfy the model."""
        x = tidied(self._program, x)
        if violations(self._written, x):
            return False
        if (cost := self._written.value(x)) < self.cost:
            self.x, self.cost = x, cost
        return True

    def run(self, given: Floats | None, exact_gap: float | None, effort: float) -> None:
        """Round the ``given`` values, or else the relaxation's. With ``exact_gap``, go on until that is reached."""
        if exact_gap is None and self._program.integer.sum() <= FEW_INTEGERS:
            exact_gap = 0.0
        enough = GOOD_GAP / max(effort, 1e-9) if exact_gap is None else max(exact_gap, PROOF)
        if self.gap <= max(exact_gap or 0, PROOF):
            return
        relaxed, doubt = self._relax()
        y = (relaxed if given is None else given)[self._sites]
        self._try(_rounded(y), np.zeros(0, int), FIRST_GAP)

        is_fractional = np.abs(y - np.round(y)) > ABSOLUTE
        order = np.lexsort((doubt, ~is_fractional))
        count = len(y) if doubt.max(initial=0) == 0 else max(FIRST_FREE, int(is_fractional.sum()))
        gain = math.inf
        while self.gap > enough and (self.x is None or exact_gap is not None or gain > enough):
            before, is_whole = self.cost, count >= len(y)
            self._try(np.round(y), order[:count], min(enough, FIRST_GAP))
            if is_whole:
                break
            # The first gain is only over the plain rounding, so it says little.
            gain = relative_gap(self.cost, before) + (gain == math.inf) * enough * 2
            count = len(y) if exact_gap is not None and self.x is not None else 2 * count

    def _relax(self) -> tuple[Floats, Floats]:
        """The strengthened LP's solution, and for each site about how much it would cost to change its value."""
        links = strengthening.missing_links(self._layout)
        wanted = strengthening.likely(self._layout, links)
        for _ in range(LINK_ROUNDS):
            self._program = strengthening.with_links(self._layout.program, links.where(wanted))
            relaxed = self._solve(replace(self._program, integer=np.zeros(self._program.width, bool)))
            if relaxed.x is None:
                raise self._no_solution()
            self.bound = max(self.bound, relaxed.bound)
            if not (more := strengthening.broken(links, relaxed.x) & ~wanted).any():
                break
            wanted |= more
        assert relaxed.x is not None
        self.offer(relaxed.x)
        return relaxed.x, np.zeros(len(self._sites)) if relaxed.duals is None else self._doubt(relaxed.duals)

    def _doubt(self, duals: Floats) -> Floats:
        """A site's reduced cost, less what its arcs would gain. The duals of its own links would hide that gain."""
        program, links = self._program, self._layout.links
        single = (program.lengths == 2) & program.rows_with(self._layout.sites) & (program.row_sign == 0)
        reduced = program.cost - np.where(single, 0, duals) @ program.matrix
        most = strengthening.implied_upper(program)
        gains = np.minimum(reduced, 0) * np.where(np.isfinite(most), most, 1)
        arc, gate = np.unique([links.arc, links.gate], axis=1)
        return np.abs(reduced + np.bincount(gate, gains[arc], program.width))[self._sites]

    def _try(self, y: Floats, free: Ints, gap: float) -> None:
        """Fix the sites at y, except the free ones, and let the solver choose the rest."""
        fixed = ~mask_of(free, len(y))
        values = np.zeros(self._program.width)
        values[self._sites] = y
        program = self._with_fixed(mask_of(self._sites[fixed], len(values)), values)
        fits = self.x is not None and (self.x[self._sites] == y)[fixed].all()
        solved = solve_program(program, self._solver, self._clock, gap, self.x if fits else None)
        if not fixed.any() and solved.status != "infeasible":
            self.bound = max(self.bound, solved.bound)
        if solved.x is not None and not self.offer(solved.x):
            self._repair(solved.x)
        if solved.status in ("feasible", "limit"):
            raise OutOfTime
        if not fixed.any() and self.x is None:
            raise self._no_solution() if solved.x is None else self._untrusted(solved.x)

    def _repair(self, x: Floats) -> None:
        """A solver's nearly closed site can leak through a big M. So fix the integers, and solve for the rest again."""
        solved = solve_program(self._with_fixed(self._program.integer, np.round(x)), self._solver, self._clock)
        if solved.x is not None:
            self.offer(solved.x)

    def _with_fixed(self, columns: Mask, values: Floats) -> Program:
        program, links = self._program, self._layout.links
        values = np.clip(values, program.lower, program.upper)
        lower, upper = np.where(columns, values, program.lower), np.where(columns, values, program.upper)
        shut = links.arc[(upper[links.gate] <= 0) & self._layout.is_linked]
        upper[shut] = lower[shut]
        return replace(program, lower=lower, upper=upper)

    def _solve(self, program: Program) -> Solved:
        solved = solve_program(program, self._solver, self._clock)
        if solved.status in ("feasible", "limit"):
            raise OutOfTime
        return solved

    def _no_solution(self) -> Exception:
        """Solvers do not always tell an infeasible model from an unbounded one, but without costs there is no doubt."""
        if self.x is None and self._solve(replace(self._program, cost=np.zeros(self._program.width))).x is None:
            return InfeasibleError(f"The model is infeasible, says the solver {self._solver.name!r}.")
        return InputError("The model is unbounded: its objective can be improved without end.")

    def _untrusted(self, x: Floats) -> SolverError:
        broken = some(violations(self._written, tidied(self._program, x)))
        return SolverError(f"The solution from {self._solver.name!r} breaks {broken}. Is a big M far too large?")


def _rounded(y: Floats) -> Floats:
    """Round up the largest fractions, as many as make up their sum."""
    rounded = np.floor(y + ABSOLUTE)
    fraction = y - rounded
    rounded[np.argsort(-fraction, kind="stable")[: max(0, math.ceil(fraction.sum() - 1e-3))]] += 1
    return rounded
