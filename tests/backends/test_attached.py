"""A user's own model through a named solver: what the conformance suite finds must also reach the user."""

import io
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.backends.models import with_market_split, with_side_row
from tests.backends.ways import made
from tests.oracles import full_lp
from tests.plugins.models import capacitated
from tests.plugins.oracles import assert_solved, optimum

NAMES = ["highs", "glpk", "cbc", "scip", "scip_direct", "gurobi", "cplex_direct", "xpress"]
Ending = pyo.TerminationCondition


def solved(model, way, **options):
    results = pyo.SolverFactory("ufl", solver=made(way)).solve(model, **options)
    return results.solver.termination_condition


@pytest.mark.parametrize("way", NAMES)
def test_a_proof_is_reported_as_one(way):
    model = with_side_row()
    assert solved(model, way, method="exact", timelimit=600) == Ending.optimal
    assert assert_solved(model, optimum(model)).stopped is None


@pytest.mark.parametrize("way", NAMES)
def test_a_stop_at_the_gap_is_a_success(way):
    model = with_market_split(constant=1e5)
    assert solved(model, way, mipgap=0.05, timelimit=600) == Ending.optimal
    result = assert_solved(model)
    assert (result.stopped, result.status) == (None, "feasible")
    assert result.lower_bound <= model.best + 1e-6 and result.gap <= 0.05


@pytest.mark.parametrize("way", ["gurobi", "cplex_direct", "xpress"])
def test_the_time_limit_ends_a_search_that_would_not_end(way):
    assert solved(with_market_split(), way, timelimit=0.5) == Ending.maxTimeLimit


@pytest.mark.parametrize("way", NAMES)
def test_a_model_without_an_optimum_says_why(way):
    tight, loose = with_side_row(), with_side_row()
    tight.odd = pyo.Constraint(expr=2 * tight.x["s0", "c0"] + 4 * tight.y["s3"] == 3)
    loose.z = pyo.Var()
    loose.above = pyo.Constraint(expr=loose.z <= loose.y["s0"] + loose.y["s1"])
    loose.total.expr += loose.z
    assert solved(tight, way) == solved(capacitated(3, 4, room=0.5, single_source=True), way) == Ending.infeasible
    assert solved(loose, way) == Ending.unbounded


def test_the_factory_takes_an_object_whose_own_gap_is_no_proof():
    own, model = pyo.SolverFactory("highs"), with_side_row()
    own.options["mip_rel_gap"] = 0.5
    assert pyo.check_optimal_termination(pyo.SolverFactory("ufl", solver=own).solve(model, method="exact"))
    assert_solved(model, optimum(model))
    assert own.options["mip_rel_gap"] == 0.5


def test_a_persistent_solver_still_holds_the_users_model():
    own, model = made("legacy:gurobi_persistent"), with_side_row()
    own.set_instance(model)
    pyo.SolverFactory("ufl").solve(model, solver=own)
    site = next(y for y in model.y.values() if y.value == 0)
    site.fix(1)
    own.update_var(site)
    own.solve()
    assert pyo.value(model.total) == pytest.approx(optimum(model), rel=1e-4)


def test_cplex_is_found_by_its_name_without_its_program():
    made("cplex_direct")
    plane = ufl.generators.projective_plane(3)
    assert ufl.solve(plane, "a1", solver="cplex").lower_bound == pytest.approx(full_lp(plane)[0])


def test_ipopt_relaxes_a_model_and_says_that_it_cannot_branch():
    plane = ufl.generators.projective_plane(3, noise=0.1)
    assert ufl.solve(plane, "a1", solver=made("ipopt")).lower_bound == pytest.approx(full_lp(plane)[0], rel=1e-5)
    model = with_side_row()
    with pytest.raises(ufl.SolverError, match="'ipopt' cannot keep variables whole"):
        solved(model, "ipopt")
    assert {x.value for x in model.x.values()} == {None}


def test_tee_survives_a_name_that_stdout_cannot_encode(monkeypatch):
    model, stdout = ufl.build_model(ufl.Instance({"Łódź": 1, "b": 9}, np.ones((2, 1)))), io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(stdout, "cp1252"))
    pyo.SolverFactory("ufl").solve(model, tee=True)
    assert pyo.value(model.objective) == 2
    assert rb"\u0141\xf3d\u017a" in stdout.getvalue()
