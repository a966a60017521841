"""From any set of facilities to a feasible and tidy one, and rough ones for a run that was stopped early."""

from collections.abc import Iterator

import numpy as np

from pyomo_ufl._support.arrays import Ints, Mask
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data.nearest import Arcs
from pyomo_ufl.data.problem import Problem
from pyomo_ufl.data.view import View


def reaching_everyone(problem: Problem, is_open: Mask, stranded: Mask) -> Mask:
    """Each stranded client in turn opens the facility that it would choose alone, unless another's reaches it.

    On metric costs that gives a region without demand its one cheapest facility, so the factors still hold.
    """
    while problem.lists.grow(stranded & (problem.demand == 0)):
        pass
    is_open = is_open.copy()
    _open_in_turn(problem.lists.arcs, np.flatnonzero(stranded), problem.alone()[0], is_open)
    return is_open


@kernel
def _open_in_turn(arcs: Arcs, clients: Ints, choice: Ints, is_open: Mask) -> None:
    for j in clients:
        is_reached = False
        for arc in range(arcs.start[j], arcs.start[j + 1]):
            is_reached |= is_open[arcs.end[arc]]
        is_open[choice[j]] |= not is_reached


def without_idle(view: View, is_open: Mask) -> Mask:
    """Close the facilities that serve nobody, unless a rule or a negative cost keeps them open."""
    idle = is_open & ~view.must_open & (view.opening >= 0)
    idle[view.serve(is_open)[0]] = False
    is_open = is_open.copy()
    is_open[np.flatnonzero(idle)[: is_open.sum() - view.first.open_range[0]]] = False
    return is_open


def guesses(view: View, forced: Mask, rng: np.random.Generator) -> Iterator[Mask]:
    """Some of the facilities that are nearest to most demand, in a few amounts."""
    fewest, most = view.first.open_range
    load = np.bincount(view.shortest[0][:, 0], view.demand + 1e-300, len(forced))
    with np.errstate(divide="ignore", over="ignore"):
        order = np.argsort(np.where(forced, -1, rng.exponential(size=len(load)) / load))
    for count in np.unique(np.geomspace(max(1, fewest, int(forced.sum())), most, 4).round().astype(int)):
        yield np.isin(np.arange(len(load)), order[:count])
