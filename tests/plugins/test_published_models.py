"""Published optima, through the models that users would write for them."""

import csv

import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl
from tests.plugins.oracles import assert_solved
from tests.support import published


def p_median(cost, count):
    m = pyo.ConcreteModel()
    sites, clients = (sorted(set(labels)) for labels in zip(*cost, strict=True))
    m.y, m.x = pyo.Var(sites, domain=pyo.Binary), pyo.Var(sites, clients, bounds=(0, 1))
    m.served = pyo.Constraint(clients, rule=lambda m, j: sum(m.x[i, j] for i in sites) == 1)
    m.link = pyo.Constraint(sites, clients, rule=lambda m, i, j: m.x[i, j] <= m.y[i])
    m.count = pyo.Constraint(expr=sum(m.y.values()) <= count)
    m.total = pyo.Objective(expr=sum(cost[arc] * x for arc, x in m.x.items()))
    return m


def test_san_francisco_with_at_most_four_stores(data):
    with open(next((data / "spopt_sf").glob("SF_network_distance*")), newline="") as table:
        rows = list(csv.DictReader(table))
    model = p_median({(r["name"], r["DestinationName"]): float(r["distance"]) * float(r["demand"]) for r in rows}, 4)
    pyo.SolverFactory("ufl").solve(model)
    assert set(assert_solved(model, 2848268129.715).open) == {"Store_2", "Store_11", "Store_12", "Store_15"}


@pytest.mark.parametrize("name", ["pmed1", "pmed5"])
def test_or_librarys_p_medians(data, name):
    instance = ufl.read(path := data / "orlib_pmed" / f"{name}.txt")
    cost = {(i, j): c for i, row in enumerate(instance.costs.tolist()) for j, c in enumerate(row)}
    model = p_median(cost, instance.max_open)
    pyo.SolverFactory("ufl").solve(model)
    assert_solved(model, published(data, "orlib_pmed")[path])
