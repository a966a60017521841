import itertools

import numpy as np
import pytest

from pyomo_ufl.reductions import multilevel_factors as factors
from pyomo_ufl.rounding.quasi_greedy import Trees, _paid_at, augment, quasi_greedy
from tests.multilevel_support import all_solutions, in_plane, least_weighted, network_of, set_cover

INSTANCES = [make(2, seed) for make in (in_plane, set_cover) for seed in range(25)]


def all_trees(network):
    first, trees = network.first_size, Trees(network)
    subsets = [list(s) for size in range(1, first + 1) for s in itertools.combinations(range(first), size)]
    return [trees.of([*leaves, root]) for leaves in subsets for root in range(first, len(network.opening))]


def offers(network, tree, budget):
    return network.weight @ np.maximum(budget - tree.distance, 0)


def test_the_oracle_loses_at_most_kappa_of_the_offers():
    rng, hits = np.random.default_rng(0), 0
    for network in map(network_of, INSTANCES):
        budget, price = network.distances.min(axis=1) + rng.uniform(0, 1.5) * rng.random(), network.opening
        found = Trees(network).most_profitable(budget, price)
        profit = offers(network, found, budget) - price[found.facilities].sum() if found else 0
        rivals = [offers(network, t, budget) / factors.KAPPA - price[t.facilities].sum() for t in all_trees(network)]
        assert profit >= max(0, *rivals) - 1e-9
        hits += found is not None
    assert 5 < hits < len(INSTANCES)


def test_a_tree_is_paid_for_when_its_offers_reach_its_price():
    network = network_of(in_plane(2, 3))
    distance = np.where(np.arange(9) % 3, 1.0, np.inf)
    for tree in all_trees(network):
        time = _paid_at(tree, distance, network.weight, network.opening)
        paid = offers(network, tree, np.minimum(time, distance))
        assert paid == pytest.approx(network.opening[tree.facilities].sum())


def test_lemma_6_1_the_pair_holds_against_every_solution():
    for instance in INSTANCES:
        assert instance.view.cost(quasi_greedy(network_of(instance))) <= least_weighted(instance, *factors.QUASI_GREEDY)


def test_lemma_6_2_augmentation_obeys_its_potential_from_any_start():
    for instance in INSTANCES:
        masks, opening, connection = all_solutions(instance)
        opening, connection = factors.KAPPA * opening.sum(axis=1), connection.sum(axis=1)
        for start in (0, int(connection.argmax())):
            excess = connection[start] - connection
            potential = np.where(excess <= opening, excess, opening * (1 + np.log(np.maximum(excess / opening, 1))))
            bound = opening[start] / factors.KAPPA + (connection + potential).min()
            assert instance.view.cost(augment(network_of(instance), masks[start])) <= bound + 1e-9
