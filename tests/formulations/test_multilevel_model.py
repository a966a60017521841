import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from pyomo_ufl.backends.solver import Solver
from tests.multilevel_support import awkward, optimum, path_lp, set_cover


def solved(model):
    assert Solver().solve(model).status == "optimal"
    return pyo.value(model.objective)


@pytest.mark.parametrize("levels", [1, 2, 3, 4])
def test_the_flow_model_equals_the_path_model(levels):
    instance = set_cover(levels, 0)
    assert solved(ufl.build_model(instance)) == pytest.approx(optimum(instance))
    assert solved(ufl.build_model(instance, relax=True)) == pytest.approx(path_lp(instance)[0])


def test_forbidden_links_and_decided_facilities_are_respected():
    instances = [awkward(3, seed) for seed in range(30)]
    for instance in (each for each in instances if 1 <= abs(optimum(each)) < 1e6):
        assert solved(ufl.build_model(instance)) == pytest.approx(optimum(instance))


def test_the_block_is_indexed_by_labels_and_takes_side_constraints():
    first = {("a", "x"): 1, (("b", 1), "x"): 3, (("b", 1), "y"): 1}
    instance = ufl.MultilevelInstance([1, 2], [first, {("P", "a"): 1, ("P", ("b", 1)): 1, ("Q", ("b", 1)): 9}])
    m = pyo.ConcreteModel()
    m.network = ufl.UFLBlock(instance=instance)
    m.objective = pyo.Objective(expr=m.network.cost)
    assert solved(m) == pytest.approx(8)
    assert m.network.flow[2, "P", "a", "x"].value == pytest.approx(1)
    assert (2, "P", "a", "y") not in m.network.flow
    m.ban = pyo.Constraint(expr=m.network.open[1, "a"] == 0)
    assert solved(m) == pytest.approx(9)
    assert m.network.assign["b", 1, "x"].value == pytest.approx(1)


def test_a_model_too_large_for_memory_is_refused():
    sites = np.random.default_rng(0).random((2000, 2))
    with pytest.raises(ufl.TooLargeError, match="flow variables"):
        ufl.build_model(ufl.MultilevelInstance.from_points([sites[:100], sites[:50]], sites, [1, 1]))
