"""Relax the whole model, round its sites, and free more and more of them while the result is infeasible or poor.

This is kernel search (Angelelli, Mansini and Speranza) with one growing bucket. When every site is free, the solver
has the whole model, so a solution is found whenever there is one.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl._support.clock import Clock, OutOfTime
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.feasibility import ABSOLUTE, tidied, violations
from pyomo_ufl.data.precision import OPTIMAL_GAP, relative_gap
from pyomo_ufl.data.program import Program, least_of_each, mask_of
from pyomo_ufl.errors import InfeasibleError, InputError, SolverError, some
from pyomo_ufl.methods.side_rows import strengthening
from pyomo_ufl.methods.side_rows.solving import Solved, solve_program
from pyomo_ufl.recognition.bounds import implied_upper
from pyomo_ufl.recognition.layout import Layout

PROOF = 0.5 * OPTIMAL_GAP
GOOD_GAP = 2e-3  # no search for less than this, nor a wider one after a smaller gain
FAIR_GAP = 1e-2  # the plain rounding is completed to this, and no search is widened for less
POOR_GAP = 5e-2  # above this the search is widened, whatever the last gain
FIRST_FREE, FIRST_ARCS = 16, 6  # sites, and arcs for each client
FEW_INTEGERS, FEW_VARIABLES = 200, 2000  # a model within both is solved exactly
LINK_ROUNDS = 5


class KernelSearch:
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

    def consider(self, x: Floats) -> bool:
        """Keep these values if they are the best so far. Returns whether they satisfy the model."""
        x = tidied(self._program, x)
        if violations(self._written, x):
            return False
        if (cost := self._written.value(x)) < self.cost:
            self.x, self.cost = x, cost
        return True

    def run(self, given: Floats | None, exact_gap: float | None, effort: float) -> None:
        """Round the ``given`` values, or else the relaxation's. With ``exact_gap``, go on until that is reached."""
        if exact_gap is None and self._program.integer.sum() <= FEW_INTEGERS and self._program.width <= FEW_VARIABLES:
            exact_gap = 0.0
        # Where the side rows do not bind, the model is as well solved as a pure one would be.
        is_settled = exact_gap is None and self.x is not None and self.bound > -math.inf
        if is_settled or self.gap <= max(exact_gap or 0, PROOF):
            return
        relaxed, duals = self._relax()
        y = (relaxed if given is None else given)[self._sites]
        if self.gap > PROOF:
            self._try(self._restricted(_rounded(y), np.zeros(0, int)), FAIR_GAP)
        if exact_gap is None:
            self._widen(y, duals, max(effort, 1e-9))
        elif self.gap > max(exact_gap, PROOF):
            self._try(self._program, max(exact_gap, PROOF))

    def _widen(self, y: Floats, duals: Floats | None, effort: float) -> None:
        """Free the fractional sites and the most doubtful ones, with each client's best arcs; then twice as many."""
        good, fair = min(GOOD_GAP / effort, FAIR_GAP), FAIR_GAP / effort
        doubt, arc_costs = self._reduced_costs(np.zeros(self._program.height) if duals is None else duals)
        is_fractional = np.abs(y - np.round(y)) > ABSOLUTE
        order, count = np.lexsort((doubt, ~is_fractional)), max(FIRST_FREE, int(is_fractional.sum()))
        is_worth_it, width = self.gap > good, 1
        while is_worth_it:
            before = self.cost if width > 1 else math.inf  # a gain over the plain rounding says little
            is_whole = duals is None or (width > 1 and width * count >= len(y))
            part = self._restricted(np.round(y), order[: width * count])
            self._try(self._program if is_whole else self._on_best_arcs(part, arc_costs, width * FIRST_ARCS), good)
            enough = fair if relative_gap(self.cost, before) > good else POOR_GAP / effort
            is_worth_it, width = not is_whole and self.gap > enough, 2 * width

    def _relax(self) -> tuple[Floats, Floats | None]:
        """The strengthened LP's solution, and its duals if the solver has any."""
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
        self.consider(relaxed.x)
        return relaxed.x, relaxed.duals

    def _reduced_costs(self, duals: Floats) -> tuple[Floats, Floats]:
        """About how much it would cost to change each site's value, and to use each variable in full.

        A site's is its reduced cost, less what its arcs would gain. The duals of its own links would hide that gain.
        """
        program, links = self._program, self._layout.links
        single = (program.lengths == 2) & program.rows_with(self._layout.sites) & (program.row_sign == 0)
        most = implied_upper(program)
        reduced = program.cost - np.where(single, 0, duals) @ program.matrix
        in_full = reduced * np.where(np.isfinite(most), most, 1)
        arc, gate = np.unique([links.arc, links.gate], axis=1)
        return np.abs(reduced + np.bincount(gate, np.minimum(in_full, 0)[arc], program.width))[self._sites], in_full

    def _restricted(self, y: Floats, free: Ints) -> Program:
        """With the sites fixed at y, except the free ones."""
        values = np.zeros(self._program.width)
        values[self._sites] = y
        return self._with_fixed(mask_of(np.delete(self._sites, free), len(values)), values)

    def _on_best_arcs(self, program: Program, costs: Floats, count: int) -> Program:
        """Each client keeps that many of its arcs from sites, and those that it uses in the best solution."""
        from_site = self._layout.network.last_legs & mask_of(self._layout.links.arc, program.width)
        arcs = np.flatnonzero(from_site & (program.lower == 0) & (program.upper > 0))
        dropped = mask_of(arcs[~least_of_each(self._layout.network.supplies[arcs], costs[arcs], count)], len(costs))
        dropped &= costs > 0 if self.x is None else (costs > 0) & (self.x == 0)
        return replace(program, upper=np.where(dropped, 0, program.upper))

    def _try(self, program: Program, gap: float) -> None:
        """Let the solver search the whole program, or a part of it."""
        is_whole = np.array_equal([program.lower, program.upper], [self._program.lower, self._program.upper])
        fits = self.x is not None and ((program.lower <= self.x) & (self.x <= program.upper)).all()
        solved = solve_program(program, self._solver, self._clock, gap, self.x if fits else None)
        if is_whole and solved.status != "infeasible":
            self.bound = max(self.bound, solved.bound)
        if solved.x is not None and not self.consider(solved.x):
            self._repair(solved.x)
        if solved.status in ("feasible", "limit"):
            raise OutOfTime
        if is_whole and self.x is None:
            raise self._no_solution() if solved.x is None else self._untrusted(solved.x)

    def _repair(self, x: Floats) -> None:
        """A solver's nearly closed site can leak through a big M. So fix the integers, and solve for the rest again."""
        solved = solve_program(self._with_fixed(self._program.integer, np.round(x)), self._solver, self._clock)
        if solved.x is not None:
            self.consider(solved.x)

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
