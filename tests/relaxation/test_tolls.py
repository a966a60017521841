"""The certificate, the ascent on it, and the fixing that follows from it."""

import itertools

import numpy as np
import pytest

from pyomo_ufl.relaxation.multilevel_ascent import MultilevelAscent
from pyomo_ufl.relaxation.multilevel_certificate import TollBound
from pyomo_ufl.relaxation.multilevel_fixing import fixing
from tests.multilevel_support import all_paths, all_solutions, in_plane, network_of, optimum, path_lp, set_cover

CASES = list(itertools.product([in_plane, set_cover], [1, 2, 3, 5]))


def slow_bound(instance, charges):
    passes, hops = all_paths(instance)
    first, opening = len(instance.facilities[0]), np.concatenate(instance.opening_costs)
    tolls, prices = charges[:, :-1], charges[:, -1]
    offers = np.maximum(prices - hops.sum(axis=2) * instance.demand - passes[:, first:] @ tolls.T, 0)
    parent = passes[:, first:].argmax(axis=1) if instance.levels > 1 else np.zeros(len(passes))
    income = [max(offers[passes[:, i] & (parent == u)].max(axis=0).sum() for u in set(parent)) for i in range(first)]
    return prices.sum() + np.minimum(opening - np.append(income, tolls.sum(axis=0)), 0).sum()


def climbed(instance, rounds):
    ascent, target = MultilevelAscent(network_of(instance), optimum(instance)), optimum(instance)
    for _ in range(rounds):
        ascent.climb(target)
    return ascent


@pytest.mark.parametrize(("make", "levels"), CASES)
def test_any_charges_prove_what_the_formula_says_and_no_more_than_the_optimum(make, levels):
    for seed in range(5):
        instance, rng = make(levels, seed), np.random.default_rng(seed)
        network = network_of(instance)
        lagrangian = TollBound(network)
        charges, others = 0.01 + 0.3 * rng.random((2, *lagrangian.shape))
        charges[:, -1], others[:, -1] = network.floor + 2 * rng.random((2, len(charges)))
        bound, slope, _ = lagrangian(charges)
        assert bound == pytest.approx(slow_bound(instance, charges))
        assert bound <= optimum(instance)
        assert slow_bound(instance, others) <= bound + slope @ (others - charges).ravel() + 1e-9


@pytest.mark.parametrize(("make", "levels"), CASES)
def test_the_ascent_reaches_the_lp(make, levels):
    for seed in range(3):
        instance = make(levels, seed)
        assert 0.998 * path_lp(instance)[0] <= climbed(instance, 30).bound <= optimum(instance) + 1e-9


@pytest.mark.parametrize("levels", [2, 3])
def test_fixing_keeps_every_solution_that_is_good_enough(levels):
    for instance in (make(levels, seed) for make in (in_plane, set_cover) for seed in range(4)):
        masks, opening, connection = all_solutions(instance)
        good = masks[(opening + connection).sum(axis=1).argsort()[:3]]
        network = network_of(instance)
        arcs, must_open = fixing(network, climbed(instance, 10), good[-1])
        kept = set(zip(*(column.tolist() for column in arcs[:3]), strict=True))
        assert len(kept) < len(network.links.end) + len(instance.clients) * len(network.trunks.end)
        for is_open in good:
            assert (is_open >= must_open).all()
            for j, path in enumerate((instance.view.route(is_open)[0] + network.starts[:-1]).tolist()):
                assert {(j, *link) for link in itertools.pairwise([-1, *path])} <= kept
