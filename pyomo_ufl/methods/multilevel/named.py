"""The published algorithms for k levels: first as compositions of the lemmas, then as methods."""

from pyomo_ufl.errors import InputError
from pyomo_ufl.methods.multilevel.lemmas import quasi_greedy, reduced
from pyomo_ufl.methods.multilevel.run import MultilevelRun
from pyomo_ufl.methods.one_level.named import a1, myz
from pyomo_ufl.methods.one_level.run import OneLevelRun
from pyomo_ufl.reductions import multilevel_factors as factors
from pyomo_ufl.reductions.algorithm import Algorithm, scaled
from pyomo_ufl.rounding import path_rounding
from pyomo_ufl.search.run import Answer, Run

ZHANG_LEVELS = 4


def zhang(levels: int) -> Algorithm:
    """1.77 for two levels, 2.49 for three and 2.81 for four. On one level the quasi-greedy algorithm is JMS."""
    if levels == 1:
        return myz()
    if levels == 2:
        return scaled(quasi_greedy(), factors.two_level_delta())
    if levels == 3:
        path_gamma, split_gamma, delta = factors.three_levels()
        return reduced(a1(split_gamma), scaled(quasi_greedy(), delta), on_paths=a1(path_gamma))
    if levels == ZHANG_LEVELS:
        pair = scaled(quasi_greedy(), factors.four_level_delta())
        return reduced(pair, pair)
    raise InputError(
        f"zhang is for at most {ZHANG_LEVELS} levels, and this instance has {levels}. "
        'Use "acs", whose factor of 3 is the best here, or "ayz", or the default "auto".'
    )


def ayz(levels: int) -> Algorithm:
    """Ageev, Ye and Zhang's recursion over A1: 2.373 for two levels, and 3.236 in the limit."""
    algorithm = one_level = a1(factors.recursive_gamma(levels))
    for _ in range(levels - 1):
        algorithm = reduced(one_level, algorithm)
    return algorithm


def run_zhang(run: Run) -> Answer:
    return _answer(zhang(run.view.depth), run)


def run_ayz(run: Run) -> Answer:
    return _answer(ayz(run.view.depth), run)


def _answer(algorithm: Algorithm, run: Run) -> Answer:
    run.certify()  # first, so that a time limit finds a good solution to return
    return algorithm.answer(run)


def run_acs(run: MultilevelRun | OneLevelRun) -> Answer:
    layered = run if isinstance(run, MultilevelRun) else MultilevelRun(run.view, run.settings, run.given)
    is_open = layered.without_idle(path_rounding.round_flows(layered.network, layered.flows))
    run.consider(is_open)
    return Answer(is_open, path_rounding.FACTOR)
