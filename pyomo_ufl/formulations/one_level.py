"""The declarative model for one level: Section 2.1's integer program."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from pyomo_ufl.data import limits
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.errors import InputError
from pyomo_ufl.formulations.components import dimension_of, flat_index, param_over, rows_over


def declare(b: BlockData, instance: Instance, relax: bool) -> None:
    limits.refuse_above(
        instance.view.costs.most_links(),
        limits.MODEL_ARCS,
        "The model's assignment variables",
        "Pass the instance to solve(), which builds no such model.",
    )
    facilities, clients = instance.facilities, instance.clients
    facility, client, cost = (column.tolist() for column in instance.view.costs.links())
    links = [flat_index(facilities[i], clients[j]) for i, j in zip(facility, client, strict=True)]
    if len(set(links)) < len(links):
        raise InputError("Pyomo flattens tuples in an index, and then two links get the same one. Use other labels.")

    b.facilities = pyo.Set(initialize=facilities, dimen=dimension_of(facilities))
    b.clients = pyo.Set(initialize=clients, dimen=dimension_of(clients))
    b.links = pyo.Set(initialize=links, dimen=dimension_of(links))
    b.opening_cost = param_over(b.facilities, instance.opening_costs.tolist())
    b.demand = param_over(b.clients, instance.demand.tolist())
    b.unit_cost = param_over(b.links, cost)

    b.open = pyo.Var(b.facilities, domain=pyo.UnitInterval if relax else pyo.Binary)
    b.assign = pyo.Var(b.links, bounds=(0, 1))
    for label in instance.must_open:
        b.open[label].setlb(1)
    for label in instance.must_close:
        b.open[label].setub(0)

    y, x, demand = list(b.open.values()), list(b.assign.values()), list(b.demand.values())
    shares: list[list[Any]] = [[] for _ in clients]
    for j, share in zip(client, x, strict=True):
        shares[j].append(share)
    b.served = rows_over(b.clients, [pyo.quicksum(of_client) == 1 for of_client in shares])
    b.only_if_open = rows_over(b.links, [share <= y[i] for i, share in zip(facility, x, strict=True)])
    if instance.min_open is not None or instance.max_open is not None:
        b.open_count = pyo.Constraint(expr=(instance.min_open, pyo.quicksum(y), instance.max_open))

    opening = pyo.quicksum(f * y_i for f, y_i in zip(b.opening_cost.values(), y, strict=True))
    connection = pyo.quicksum(demand[j] * c * x_ij for j, c, x_ij in zip(client, b.unit_cost.values(), x, strict=True))
    b.cost = pyo.Expression(expr=opening + connection)
