"""The parts that users can replace: a clustering rule, a rounding, and a reduction."""

import dataclasses

import numpy as np
import pytest

import pyomo_ufl as ufl
from pyomo_ufl import lemmas
from pyomo_ufl.paper import Steps
from tests.instances import fractional_instances
from tests.multilevel_support import path_lp, set_cover

PLANE = ufl.generators.projective_plane(3, noise=0.1)


def as_the_paper(steps):
    return sorted(steps.clients, key=lambda j: steps.clients[j].average_close + steps.clients[j].greatest_close)


def last_first(steps):
    return reversed(steps.instance.clients)


def test_a_rule_decides_the_centres_and_keeps_derandomisation():
    for instance, _ in fractional_instances(8):
        assert Steps(instance, clustering=as_the_paper).clusters == Steps(instance).clusters
        steps, result = Steps(instance, clustering=last_first), ufl.solve(instance, "a1", clustering=last_first)
        assert instance.clients[-1] in steps.clusters
        assert result.open == steps.derandomized()
        assert result.cost <= steps.expected_cost * (1 + 1e-9)
        assert (result.guarantee, result.bifactor) == (None, None)


def test_a_rule_may_name_clients_that_the_run_leaves_out():
    instance = PLANE.replace(demand=[0, 0, *[1] * 11])
    assert ufl.solve(instance, "a1", clustering=lambda steps: instance.clients).open


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([*range(13), "moon"], "names 'moon', which is no client"),
        (range(1, 13), "omits client 0"),
        ([0, *range(13)], "client 0 more than once"),
        (None, "must return all the clients"),
    ],
)
def test_a_bad_rule_is_named(answer, message):
    with pytest.raises(ufl.InputError, match=message):
        ufl.solve(PLANE, "a1", clustering=lambda steps: answer)


def support(instance, steps):
    return [list(y) for y in steps.y] if isinstance(steps.y, tuple) else list(steps.y)


def test_a_rounding_sees_the_runs_own_relaxation():
    given = {0: 0.5, 5: 0.5}
    result = ufl.solve(PLANE, ufl.Algorithm(support), fractional=given)
    assert (result.open, result.guarantee) == ((0, 5), None)
    assert "support states no factor" in result.summary()
    assert ufl.solve(PLANE, ufl.Algorithm(support)).open == tuple(Steps(PLANE).y)


def test_on_several_levels_it_sees_an_optimal_y_for_each():
    instance, seen = set_cover(2, 0), []
    ufl.solve(
        instance, ufl.Algorithm(lambda instance, steps: seen.append(steps.y) or support(instance, steps), levels=2)
    )
    y = [level.get(i, 0) for level, labels in zip(seen[0], instance.facilities, strict=True) for i in labels]
    assert y == pytest.approx(path_lp(instance)[1], abs=1e-6)


def test_a_function_with_an_optional_second_argument_gets_the_instance_alone():
    assert ufl.solve(PLANE, ufl.Algorithm(lambda instance, count=2: instance.facilities[:count])).open == (0, 1)


def test_compositions_claim_only_what_their_parts_prove():
    unproven = ufl.Algorithm(support)
    assert ufl.solve(PLANE, lemmas.scaled(unproven, 2)).guarantee is None
    assert ufl.solve(PLANE, lemmas.cheaper(unproven, unproven)).guarantee is None
    assert ufl.solve(PLANE, lemmas.cheaper(unproven, lemmas.jms())).guarantee == 1.61
    assert ufl.solve(PLANE, lemmas.myz(1.2)).open == ufl.solve(PLANE, "myz", delta=1.2).open


def test_an_algorithm_that_returns_nothing_is_named():
    with pytest.raises(ufl.InputError, match="returned None"):
        ufl.solve(PLANE, ufl.Algorithm(lambda instance: None))


class Answering(ufl.Reduction):
    def __init__(self, answer, rewrite=lambda instance: instance):
        self.answer, self.rewrite = answer, rewrite

    def apply(self, instance):
        return self.rewrite(instance)

    def invert(self, result):
        return self.answer(result)


SMALL = ufl.Instance([1, 2, 5], [[1, np.inf], [np.inf, 1], [1, 1]], max_open=2)


def test_a_reduction_may_bring_costs_of_its_own():
    dearer = Answering(lambda result: result, lambda instance: instance.replace(opening_costs=[9, 9, 6]))
    result = ufl.solve(SMALL, reduction=dearer)
    assert (result.instance, result.open, result.cost, result.status, result.prices) == (
        SMALL,
        (2,),
        8,
        "optimal",
        None,
    )


def test_labels_are_priced_by_the_instance_and_a_dearer_answer_forfeits_the_factor():
    result = ufl.solve(SMALL, "exact", reduction=Answering(lambda result: [2]))
    assert (result.cost, result.lower_bound, result.guarantee) == (7, pytest.approx(5), None)


@pytest.mark.parametrize(
    ("reduction", "message"),
    [
        (Answering(lambda result: [0]), "Answering is infeasible.* does not serve client 1"),
        (Answering(lambda result: [0, 1, 2]), "break must_open, must_close, min_open or max_open"),
        (Answering(lambda result: ["moon"]), "'moon', which is no facility"),
        (Answering(lambda result: None), "must return the labels to open, or a Result"),
        (Answering(lambda result: dataclasses.replace(result, open=(0,))), "does not serve client 1"),
        (Answering(lambda result: dataclasses.replace(result, cost=1.0)), "below its lower bound"),
        (Answering(lambda result: result.open, lambda instance: instance.replace(demand=9)), "below its lower bound"),
        (Answering(lambda result: result, lambda instance: None), "Answering.apply must return an Instance"),
        (Answering, "must be an object of a subclass"),
    ],
)
def test_a_bad_reduction_is_named(reduction, message):
    with pytest.raises(ufl.InputError, match=message):
        ufl.solve(SMALL, reduction=reduction)


def test_steps_that_are_optional_are_given_and_other_options_are_not():
    def rounding(instance, steps=None):
        return [max(steps.y, key=steps.y.get)]

    def search(instance, steps=3):
        return instance.facilities[:steps]

    assert len(ufl.solve(PLANE, ufl.Algorithm(rounding)).open) == 1
    assert ufl.solve(PLANE, ufl.Algorithm(search)).open == (0, 1, 2)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda: [0], r"must take \(instance\) or \(instance, steps\), not \(\)"),
        (lambda instance, steps, more: [0], "must take"),
        (lambda instance, steps: steps.y, "not a value for each"),
        (lambda instance: {i: i < 3 for i in instance.facilities}, "not a value for each"),
    ],
)
def test_a_function_of_the_wrong_shape(function, words):
    with pytest.raises(ufl.InputError, match=words):
        ufl.solve(PLANE, ufl.Algorithm(function))
