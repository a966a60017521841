"""Section 6's lemmas as building blocks."""

import numpy as np

from pyomo_ufl._support.arrays import Mask
from pyomo_ufl.data.view import plain_view
from pyomo_ufl.methods.multilevel.run import MultilevelRun
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.reductions import fewer_levels as reductions
from pyomo_ufl.reductions import multilevel_factors as factors
from pyomo_ufl.reductions.algorithm import Algorithm, BuiltIn, common_levels
from pyomo_ufl.rounding import quasi_greedy as greedy


def quasi_greedy() -> Algorithm:
    """Zhang's algorithm for two levels: (1.756, 1.7764). A little scaling brings it to 1.77 (Lemma 6.1)."""
    return BuiltIn(
        lambda run: run.without_idle(greedy.quasi_greedy(run.network)),
        factors.QUASI_GREEDY,
        levels=2,
        name="quasi_greedy",
    )


def reduced(low: Algorithm, high: Algorithm, *, on_paths: Algorithm | None = None) -> Algorithm:
    """An algorithm for ``low.levels + high.levels`` levels: the cheaper of the path and the split reduction.

    From (a, b) for ``low`` and (alpha, beta) for ``high`` it makes (max(a, (a + alpha) / 2), (3 b + beta) / 2), which
    is Lemma 6.3. If ``on_paths`` is given, it takes the place of ``low`` in the path reduction, and the bounds of the
    two reductions are mixed in the best proportion instead of evenly.
    """
    parts = (low, high) if on_paths is None else (low, high, on_paths)
    cut, levels = common_levels(low, *parts[2:]), common_levels(low) + common_levels(high)
    for_paths = on_paths or low
    bounds = factors.path_reduction(for_paths.bifactor), factors.split_reduction(low.bifactor, high.bifactor)

    def cheaper_reduction(run: MultilevelRun) -> Mask:
        paths = reductions.PathReduction(run.network, cut)
        by_paths = run.without_idle(paths.expanded(_solved(for_paths, paths.levels, run)))
        run.consider(by_paths)
        lower, upper = reductions.split(run.network, cut)
        by_split = run.without_idle(np.concatenate([_solved(low, lower, run), _solved(high, upper, run)]))
        return min(by_paths, by_split, key=run.cost_of)

    return BuiltIn(
        cheaper_reduction,
        factors.best_mixed(*bounds) if on_paths else factors.mixed(*bounds),
        levels=levels,
        name=f"reduced({low.name}, {high.name}{f', on_paths={on_paths.name}' if on_paths else ''})",
        in_expectation=any(part.in_expectation for part in parts),
    )


def _solved(algorithm: Algorithm, levels: reductions.Levels, run: MultilevelRun) -> Mask:
    view = plain_view(*levels, run.view.demand)
    return algorithm.open_in((OneLevelRun if view.depth == 1 else MultilevelRun).start(view, run.settings))
