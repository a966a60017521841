"""Holding what recognition claims against a MIP solve, with no fallback that could hide a wrong claim."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables

import pyomo_ufl as ufl
from pyomo_ufl.recognition import recognise
from tests.plugins.oracles import assert_feasible, objective_of, optimum


def judged(model, **hints):
    """The structure, once its claims have been checked; None if the model is rightly called infeasible."""
    best, objective = optimum(model), objective_of(model)
    least = math.inf if best is None else int(objective.sense) * best
    try:
        structure = recognise(model, **hints)
    except ufl.InfeasibleError:
        assert best is None
        return None
    assert best is None or not structure.obstacle
    if not structure.is_relaxation:
        return structure
    try:
        result = ufl.solve(structure.instance, "exact")
    except ufl.InfeasibleError:
        assert best is None
        return structure
    assert result.lower_bound + structure.offset <= least + 1e-5 * max(1, abs(least))
    if structure.is_exact:
        values = structure.written.translated(structure.values_of(result))
        for variable, value in zip(structure.written.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        assert_feasible(model)
        assert pyo.value(objective) == pytest.approx(best, rel=1e-5, abs=1e-5)
        assert result.cost + structure.offset == pytest.approx(least, rel=1e-5, abs=1e-5)
    return structure


def spoil(model, rng):
    """Change one thing at random: a near miss of whatever the model was."""
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    row = rows[rng.integers(len(rows))]
    everywhere = list(model.component_data_objects(pyo.Var))
    pool = everywhere if rng.random() < 0.4 else list(identify_variables(row.body)) or everywhere
    variable, change = pool[rng.integers(len(pool))], float(rng.choice([-7, -1, -0.5, 0.5, 1, 7]))
    match rng.integers(7):
        case 0 | 1:
            row.set_value((row.lower, row.body + change * variable, row.upper))
        case 2:
            row.set_value((row.lower, row.body + change, row.upper))
        case 3:
            row.deactivate()
        case 4:
            variable.fix(int(change > 0))
        case 5:
            variable.domain = pyo.NonNegativeIntegers if change > 0 or variable.is_continuous() else pyo.Binary
            variable.setub(None if variable.is_binary() else 2)
        case 6:
            objective_of(model).expr += 20 * change * variable
            variable.setub(variable.ub or 30)
