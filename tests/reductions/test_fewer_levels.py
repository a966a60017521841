import itertools

import numpy as np
import pytest

from pyomo_ufl import MultilevelInstance, solve
from pyomo_ufl.reductions import multilevel_factors as factors
from pyomo_ufl.reductions.factors import Bifactor
from pyomo_ufl.reductions.fewer_levels import PathReduction, efficient_paths, split
from tests.multilevel_support import in_plane, least_weighted, network_of, set_cover

CUTS = [(2, 1), (3, 1), (3, 2), (4, 1), (4, 2), (5, 1), (5, 3)]
PAIRS = [Bifactor(1, 1), Bifactor(2.5, 1.2), Bifactor(1.1, 1.8)]


def best_for(pair, levels, demand):
    """The solution with the least a F + b C, and that value, which is all that an (a, b)-algorithm promises."""
    weighted = MultilevelInstance([pair.opening * f for f in levels.opening], levels.hops, demand=pair[1] * demand)
    result = solve(weighted, "exact")
    return weighted.mask_of(result.open, "open"), result.cost


def promise(instance, cut, bound):
    is_low = np.arange(instance.levels) < cut
    return least_weighted(instance, np.where(is_low, *bound[:2]), np.where(is_low, *bound[2:])) * (1 + 1e-6)


def cases(levels):
    return [
        (make(levels, seed), PAIRS[seed % 3], PAIRS[seed // 2]) for make in (in_plane, set_cover) for seed in range(5)
    ]


@pytest.mark.parametrize(("levels", "cut"), CUTS)
def test_the_path_reduction_obeys_its_inequality(levels, cut):
    for instance, pair, _ in cases(levels):
        reduction = PathReduction(network_of(instance), cut)
        chosen, value = best_for(pair, reduction.levels, instance.demand)
        assert instance.view.cost(reduction.expanded(chosen)) <= value + 1e-9
        assert value <= promise(instance, cut, factors.path_reduction(pair))


@pytest.mark.parametrize(("levels", "cut"), CUTS)
def test_the_split_reduction_obeys_its_inequality(levels, cut):
    for instance, low, high in cases(levels):
        lower, upper = split(network_of(instance), cut)
        (below, halved), (above, value) = best_for(low, lower, instance.demand), best_for(high, upper, instance.demand)
        assert instance.view.cost(np.concatenate([below, above])) <= 2 * halved + value + 1e-9
        assert 2 * halved + value <= promise(instance, cut, factors.split_reduction(low, high))


def test_the_efficient_paths_hold_the_best_one_for_every_load():
    instance = in_plane(3, 1, sizes=(3, 9, 9))
    (f1, f2, f3), (_, c2, c3) = instance.opening_costs, instance.costs
    paths = efficient_paths(network_of(instance), 1)
    for start, load in itertools.product(range(3), [0, *np.geomspace(0.01, 100, 30)]):
        best = f1[start] + (f2 + f3[:, None] + load * (c2[:, start] + c3)).min()
        assert (paths.opening + load * paths.length)[paths.facilities[:, 0] == start].min() == pytest.approx(best)
    assert len(paths.length) < 30


def test_the_reduced_instances_are_metric():
    for instance, *_ in cases(4):
        network = network_of(instance)
        for levels in (PathReduction(network, 1).levels, PathReduction(network, 2).levels, *split(network, 2)):
            assert MultilevelInstance(*levels).is_metric()
