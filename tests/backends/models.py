"""Made-up models, small enough for every free licence."""

import numpy as np
import pyomo.environ as pyo

from tests.plugins.models import capacitated
from tests.plugins.oracles import optimum

WEIGHTS, WORTHS, ROOM = [23, 31, 29, 44, 53, 38, 63, 85, 89, 82], [92, 57, 49, 68, 60, 43, 67, 84, 87, 72], 165


def diet():
    """An LP. Its optimum is x = (3, 1) at 16, where the rows' duals are 1.5 and 0.5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, None))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.x[0] + m.x[1] >= 4)
    m.rows.add(m.x[0] + 3 * m.x[1] == 6)
    m.cost = pyo.Objective(expr=7 + 2 * m.x[0] + 3 * m.x[1])
    return m


def knapsack(constant=0, sense=pyo.minimize):
    """The objective is the constant, less the worth taken if it is minimised, and plus that worth if not."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(WEIGHTS)), domain=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(w * m.x[k] for k, w in enumerate(WEIGHTS)) <= ROOM)
    m.cost = pyo.Objective(expr=constant - int(sense) * sum(w * m.x[k] for k, w in enumerate(WORTHS)), sense=sense)
    return m


def market_split(rows=6, constant=0.0, may_miss=True):
    """Cornuejols and Dawande's equations, with a solution planted: the optimum is the constant.

    With 6 rows no solver finds it soon. If the rows ``may_miss``, at a cost, anything is a solution.
    """
    rng, count = np.random.default_rng(3), 10 * (rows - 1)
    a = rng.integers(0, 100, (rows, count))
    planted = rng.permutation(count) % 2
    m = pyo.ConcreteModel()
    m.planted = planted.tolist()
    m.x = pyo.Var(range(count), domain=pyo.Binary)
    m.miss = pyo.Var(range(rows), [0, 1], bounds=(0, None if may_miss else 0))
    m.split = pyo.ConstraintList()
    for r, row in enumerate(a.tolist()):
        m.split.add(sum(w * m.x[k] for k, w in enumerate(row)) + m.miss[r, 0] - m.miss[r, 1] == int(a[r] @ planted))
    m.cost = pyo.Objective(expr=constant + sum(m.miss.values()))
    return m


def with_side_row():
    """Facility location with a row on its links, so that it takes a solver."""
    m = capacitated(6, 10, room=1.6, single_source=True)
    m.near = pyo.Constraint(expr=sum(m.c[i, j] ** 2 * m.x[i, j] for i, j in m.x) <= 250)
    return m


def with_market_split(constant=0.0):
    """Facility location beside equations that no solver finishes soon. Its optimum is ``best``."""
    m = capacitated(3, 4)
    m.best = constant + optimum(m)
    m.hard = pyo.Block()
    m.hard.transfer_attributes_from(market_split(constant=constant))
    m.hard.cost.deactivate()
    m.total.expr += m.hard.cost.expr
    return m


def no_optimum(domain, is_feasible, has_ray):
    """With whole numbers the relaxation is feasible, so only the search can tell that the model is not."""
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(range(3), domain=domain, bounds=(0, 1)), pyo.Var(bounds=(None if has_ray else -1, None))
    total = 2 if is_feasible else 1 if domain is pyo.Integers else 3
    m.pairs = pyo.Constraint(range(3), rule=lambda m, k: m.x[k] + m.x[(k + 1) % 3] == total)
    m.below = pyo.Constraint(expr=m.z <= m.x[0] + m.x[1])
    m.cost = pyo.Objective(expr=m.z + m.x[2])
    return m


def holds(model):
    """Whether the model's values are whole where they must be, and satisfy its rows."""
    rows = model.component_data_objects(pyo.Constraint)
    whole = [x.value for x in model.component_data_objects(pyo.Var) if x.is_integer()]
    return all(min(row.lslack(), row.uslack()) > -1e-3 for row in rows) and np.allclose(
        whole, np.round(whole), atol=1e-4
    )
