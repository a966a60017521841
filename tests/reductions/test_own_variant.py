"""examples/own_variant.py, against brute force."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import pyomo_ufl as ufl

OpenTogether = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_variant.py"))["OpenTogether"]
SITES, BUNDLES = "abcdefg", ("ad", "bcg")


def brute_force(opening, costs, demand, penalty, bundles):
    allowed = (
        np.array(is_open)
        for is_open in itertools.product([False, True], repeat=len(SITES))
        if all(len({is_open[SITES.index(site)] for site in bundle}) == 1 for bundle in bundles)
    )
    return min(opening @ is_open + demand @ costs[is_open].min(axis=0, initial=penalty) for is_open in allowed)


def test_sites_that_open_together_cost_what_brute_force_finds():
    dearer = 0
    for rng in map(np.random.default_rng, range(20)):
        data = rng.uniform(0, 2, 7), rng.random((7, 12)), rng.uniform(0, 3, 12), rng.choice([0.4, np.inf])
        instance = ufl.Instance(*data[:2], demand=data[2], penalty=data[3], facilities=list(SITES))
        result, best = ufl.solve(instance, "exact", reduction=OpenTogether(*BUNDLES)), brute_force(*data, BUNDLES)
        assert (result.status, result.cost) == ("optimal", pytest.approx(best))
        assert all(len({site in result.open for site in bundle}) == 1 for bundle in BUNDLES)
        dearer += best > brute_force(*data, ()) + 1e-9
    assert dearer > 10


def test_a_rule_that_the_reduction_ignores_is_not_broken_in_silence():
    instance = ufl.Instance([1, 1, 9], [[0, 5], [5, 0], [1, 1]], max_open=1)
    with pytest.raises(ufl.InputError, match=r"OpenTogether is infeasible.*max_open"):
        ufl.solve(instance, reduction=OpenTogether([0, 1]))
    with pytest.raises(ufl.InputError, match="one bundle only"):
        ufl.solve(instance, reduction=OpenTogether([0, 1], [1, 2]))
