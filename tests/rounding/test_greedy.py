"""JMS, augmentation and MYZ against their slow, obvious versions."""

import numpy as np
from hypothesis import given, settings

import pyomo_ufl as ufl
from pyomo_ufl.rounding.augmentation import augment
from tests.instances import fractional_instances, problem_of, seeds
from tests.oracles import slow_augmentation, slow_jms


def without_ties(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        return fractional_instances(1, seed)[0][0]
    return ufl.generators.random_points(10, 25, rng.uniform(0.1, 3, 10), seed=seed, demand=rng.uniform(0.1, 3, 25))


@settings(max_examples=30)
@given(seed=seeds)
def test_jms(seed):
    instance = without_ties(seed)
    assert set(ufl.solve(instance, "jms").open) == slow_jms(instance.opening_costs, instance.costs, instance.demand)


@given(seed=seeds)
def test_augmentation(seed):
    instance = without_ties(seed)
    is_open = augment(problem_of(instance), np.arange(instance.shape[0]) == 0, instance.costs[0])
    assert set(np.flatnonzero(is_open)) == slow_augmentation(
        instance.opening_costs, instance.costs, instance.demand, [0]
    )


@settings(max_examples=30)
@given(seed=seeds)
def test_myz_is_jms_scaled_and_augmented(seed):
    instance, delta = without_ties(seed), 1.504 + seed % 3
    f, data = instance.opening_costs, (instance.costs, instance.demand)
    assert set(ufl.solve(instance, "myz", delta=delta).open) == slow_augmentation(f, *data, slow_jms(delta * f, *data))
