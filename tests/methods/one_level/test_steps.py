"""Sections 2 to 4 and 7, step by step, on metric instances with a fractional LP."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import pyomo_ufl as ufl
from pyomo_ufl.paper import GAMMA_0, Steps
from pyomo_ufl.rounding.clustering import random_clusters
from tests.instances import fractional_instances
from tests.oracles import cost_parts, weighted_costs

GAMMAS = [1, 1.25, GAMMA_0, 1.95]


@pytest.fixture(scope="module", params=GAMMAS)
def all_steps(request):
    return [Steps(instance, request.param) for instance, _ in fractional_instances(25, seed=2)]


def outcomes(steps):
    """Every result of steps 4 and 5 with its probability, from the split facilities as the paper has them."""
    picks = [list(steps.clients[centre].close.items()) for centre in steps.clusters]
    claimed = {i: share for pick in picks for i, share in pick}
    left = {i: min(1, steps.gamma * y - claimed.get(i, 0)) for i, y in steps.y.items()}
    coins = [[(i, chance), (None, 1 - chance)] for i, chance in left.items() if chance > 1e-9]
    for drawn in itertools.product(*picks, *coins):
        yield {i for i, _ in drawn} - {None}, math.prod(chance for _, chance in drawn)


def test_section_2_1_the_prices_are_an_optimal_dual(all_steps):
    for steps in all_steps:
        instance, prices = steps.instance, np.array([client.price for client in steps.clients.values()])
        assert prices.sum() == pytest.approx(steps.opening_cost + steps.connection_cost)
        assert (np.maximum(prices - weighted_costs(instance), 0).sum(axis=1) <= instance.opening_costs + 1e-6).all()
        assert instance.demand @ [client.opening_cost for client in steps.clients.values()] == pytest.approx(
            steps.opening_cost
        )


def test_section_3_close_and_distant_facilities_share_out_gamma_x(all_steps):
    for steps in all_steps:
        for j, client in steps.clients.items():
            cost = steps.instance.costs[:, j]
            assert sum(client.close.values()) == pytest.approx(1)
            for i, share in client.served_by.items():
                both = client.close.get(i, 0) + client.distant.get(i, 0)
                assert both == pytest.approx(steps.gamma * share, abs=1e-6)
            assert sum(client.distant.values()) == pytest.approx(steps.gamma - 1, abs=1e-6)
            assert client.average_close == pytest.approx(sum(cost[i] * share for i, share in client.close.items()))
            assert client.greatest_close == max(cost[i] for i in client.close)
            assert all(cost[i] >= client.greatest_close for i in client.distant)


def test_section_3_irregularity_links_the_averages(all_steps):
    for steps in all_steps:
        for client in steps.clients.values():
            spread = client.irregularity * client.opening_cost
            assert -1e-6 <= client.irregularity <= 1 + 1e-6
            assert client.average_close == pytest.approx(client.connection_cost - (steps.gamma - 1) * spread)


def test_section_3_a_client_uses_each_copy_wholly_or_not_at_all(all_steps):
    for steps in all_steps:
        assert {i: sum(copies) for i, copies in steps.copies.items()} == pytest.approx(
            {i: steps.gamma * y for i, y in steps.y.items()}
        )
        assert max(map(max, steps.copies.values())) <= 1 + 1e-6
        for client in steps.clients.values():
            for i, share in client.close.items():
                assert np.abs(np.cumsum(steps.copies[i]) - share).min() < 1e-5


@pytest.mark.parametrize("gamma", GAMMAS[1:])
def test_lemma_3_1_for_every_pair_of_neighbours(gamma):
    checked = 0
    for instance, _ in fractional_instances(25, seed=2):
        steps = Steps(instance, gamma)
        for (j, own), (_, other) in itertools.permutations(steps.clients.items(), 2):
            beyond = {i: share - own.close.get(i, 0) - own.distant.get(i, 0) for i, share in other.close.items()}
            beyond = {i: share for i, share in beyond.items() if share > 1e-6}
            if beyond and own.close.keys() & other.close.keys():
                distance = np.average(instance.costs[list(beyond), j], weights=list(beyond.values()))
                assert distance <= own.average_distant + other.greatest_close + other.average_close + 1e-6
                checked += 1
    assert checked > 500


def test_section_2_2_centres_share_no_close_facility_and_come_first(all_steps):
    for steps in all_steps:
        graph = steps.support_graph()
        claims = Counter(facility for centre in steps.clusters for facility in graph["client", centre])
        assert set(claims.values()) == {1}
        for j, client in steps.clients.items():
            centre = steps.clients[client.centre]
            assert j in steps.clusters[client.centre]
            assert client.close.keys() & centre.close.keys()
            assert centre.average_close + centre.greatest_close <= client.average_close + client.greatest_close


@pytest.mark.parametrize("gamma", [1, GAMMA_0, 2.5])
def test_the_exact_expectation_agrees_with_enumeration(gamma):
    for instance, _ in fractional_instances(15, seed=4, most_facilities=7):
        steps = Steps(instance, gamma)
        listed = list(outcomes(steps))
        assert sum(chance for _, chance in listed) == pytest.approx(1)
        assert steps.expected_cost == pytest.approx(sum(p * sum(cost_parts(instance, opened)) for opened, p in listed))
        assert steps.opening_probability == pytest.approx(
            {i: sum(chance for opened, chance in listed if i in opened) for i in steps.y}
        )
        assert instance.cost_of(steps.derandomized()) <= steps.expected_cost + 1e-9


@pytest.mark.parametrize("gamma", [1, GAMMA_0])
def test_section_4_draws_agree_with_the_probabilities_and_the_expectation(gamma):
    instance = ufl.generators.projective_plane(5, noise=0.05, demand=np.arange(31) % 3 + 1)
    steps, count = Steps(instance, gamma), 2000
    draws = [steps.draw(seed) for seed in range(count)]
    times, costs = Counter(itertools.chain(*draws)), [sum(cost_parts(instance, opened)) for opened in draws]
    assert sum(0.05 < chance < 0.95 for chance in steps.opening_probability.values()) > 10
    for i, chance in steps.opening_probability.items():
        assert chance <= gamma * steps.y[i] + 1e-9  # two copies of one facility are paid for once
        assert abs(times[i] / count - chance) <= 4 * math.sqrt(chance * (1 - chance) / count) + 1e-9
    assert abs(np.mean(costs) - steps.expected_cost) <= 4 * np.std(costs) / math.sqrt(count)
    for centre in steps.clusters:
        assert all(steps.clients[centre].close.keys() & set(opened) for opened in draws)


def test_lemma_7_1_random_clustering_is_symmetric():
    class Dealer:
        """Deals every order of the clients once."""

        orders = itertools.permutations(range(6))

        def permutation(self, _):
            return np.array(next(self.orders))

    members = np.array(
        [[1, 0, 1, 1, 0, 0], [1, 1, 0, 0, 0, 0], [0, 1, 1, 0, 1, 0], [0, 0, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1]]
    )
    steps, dealer = Steps(ufl.generators.set_system(members), 1, fractional=[0.5] * 5), Dealer()
    times = np.zeros((6, 6), int)
    for _ in range(math.factorial(6)):
        times[np.arange(6), random_clusters(steps._sparsened, dealer)] += 1
    assert len(set(times.diagonal())) > 1
    assert (times == times.T).all()


def test_solver_noise_changes_neither_clusters_nor_feasibility():
    cycle = ufl.generators.odd_cycle(9)
    instance = ufl.Instance(1, np.vstack([cycle.costs, np.ones(9)]))
    clean = Steps(instance, fractional=[0.5] * 9 + [0])
    noisy = Steps(instance, fractional=[0.499999995] * 9 + [1e-9])
    assert noisy.clusters == clean.clusters
    assert noisy.expected_cost == pytest.approx(clean.expected_cost)
    assert all(instance.cost_of(noisy.draw(seed)) < math.inf for seed in range(20))


def test_steps_speak_in_the_users_labels():
    instance = ufl.Instance(
        1, [[0, 0, 0], [1, 1, 3], [3, 1, 1], [1, 3, 1]], facilities=["shut", "a", "b", "c"], clients=list("xyz")
    ).replace(must_close=["shut"], opening_costs=1.5)
    steps = Steps(instance)
    assert steps.y == pytest.approx({"a": 0.5, "b": 0.5, "c": 0.5})
    assert set(steps.support_graph(sparsened=False)["client", "x"]) == {("facility", "a"), ("facility", "c")}
