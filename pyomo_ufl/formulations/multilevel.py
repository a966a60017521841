"""The declarative model for k levels. Each client has a flow of its own: merged flows would give a far weaker LP."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from pyomo_ufl.data import limits
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.formulations.components import dimension_of, flat_index, param_over, rows_over

Key = tuple[Hashable, ...]
Arc = tuple[int, int, int, int, int]
"""A level, the position of a link among all links, its upper and lower end, and a client who may use it."""


def declare(b: BlockData, instance: MultilevelInstance, relax: bool) -> None:
    """``open[t, i]`` opens facility i of level t. ``assign[i, j]`` is client j's share on its link to level 1, and
    ``flow[t, i, u, j]`` its share on the trunk between i on level t and u on level t - 1.
    """
    _check_size(instance)
    labels = (instance.clients, *instance.facilities)
    ends, costs = [], []
    for storage in instance.view.hops:
        upper, lower, cost = (column.tolist() for column in storage.links())
        ends.append(list(zip(upper, lower, strict=True)))
        costs.append(cost)
    arcs = list(_arcs(ends))

    b.levels = pyo.RangeSet(instance.levels)
    b.facilities = _set([(t, i) for t in b.levels for i in labels[t]])
    b.clients = pyo.Set(initialize=instance.clients, dimen=dimension_of(instance.clients))
    b.links = _set([(labels[1][i], labels[0][j]) for i, j in ends[0]])
    b.trunks = _set([(t, labels[t][i], labels[t - 1][u]) for t in b.levels if t > 1 for i, u in ends[t - 1]])
    b.trunk_uses = _set([(t, labels[t][i], labels[t - 1][u], labels[0][j]) for t, _, i, u, j in arcs if t > 1])
    b.opening_cost = param_over(b.facilities, np.concatenate(instance.opening_costs).tolist())
    b.demand = param_over(b.clients, instance.demand.tolist())
    b.unit_cost = param_over(b.links, costs[0])
    b.trunk_cost = param_over(b.trunks, [cost for of_hop in costs[1:] for cost in of_hop])

    b.open = pyo.Var(b.facilities, domain=pyo.UnitInterval if relax else pyo.Binary)
    b.assign = pyo.Var(b.links, bounds=(0, 1))
    b.flow = pyo.Var(b.trunk_uses, bounds=(0, 1))
    for y, must, must_not in zip(b.open.values(), instance.view.must_open, instance.view.must_close, strict=True):
        y.bounds = (int(must), int(not must_not))

    shares = [*b.assign.values(), *b.flow.values()]
    _declare_rows(b, instance, arcs, shares)

    demand, unit_cost = list(b.demand.values()), [*b.unit_cost.values(), *b.trunk_cost.values()]
    opening = pyo.quicksum(b.opening_cost[key] * b.open[key] for key in b.facilities)
    connection = pyo.quicksum(
        demand[j] * unit_cost[link] * share for (_, link, _, _, j), share in zip(arcs, shares, strict=True)
    )
    b.cost = pyo.Expression(expr=opening + connection)


def _declare_rows(b: BlockData, instance: MultilevelInstance, arcs: list[Arc], shares: list[Any]) -> None:
    into: dict[tuple[int, int, int], list[Any]] = defaultdict(list)
    out_of: dict[tuple[int, int, int], list[Any]] = defaultdict(list)
    for (t, _, i, u, j), share in zip(arcs, shares, strict=True):
        into[t, i, j].append(share)
        out_of[t - 1, u, j].append(share)
    key = {(t, i, j): (t, instance.facilities[t - 1][i], instance.clients[j]) for t, i, j in into}
    passing = [visit for visit in into if visit[0] < instance.levels]

    b.visits = _set(list(key.values()))
    b.passages = _set([key[visit] for visit in passing])
    b.served = rows_over(b.clients, [pyo.quicksum(out_of[0, j, j]) == 1 for j in range(len(instance.clients))])
    b.conserved = rows_over(b.passages, [pyo.quicksum(into[visit]) == pyo.quicksum(out_of[visit]) for visit in passing])
    b.only_if_open = rows_over(b.visits, [pyo.quicksum(into[visit]) <= b.open[key[visit][:2]] for visit in into])


def _arcs(ends: list[list[tuple[int, int]]]) -> Iterator[Arc]:
    """A client gets a share only on the links that it can reach."""
    visitors: dict[int, set[int]] = {j: {j} for _, j in ends[0]}
    link = 0
    for level, of_hop in enumerate(ends, 1):
        arrivals: dict[int, set[int]] = defaultdict(set)
        for upper, lower in of_hop:
            clients = visitors.get(lower, set())
            yield from ((level, link, upper, lower, j) for j in sorted(clients))
            arrivals[upper] |= clients
            link += 1
        visitors = arrivals


def _check_size(instance: MultilevelInstance) -> None:
    first, *trunks = instance.view.hops
    arcs = first.most_links()
    if arcs <= limits.MODEL_ARCS:
        visitors = np.bincount(first.links()[0], minlength=first.shape[0])
        for trunk in trunks:
            upper, lower, _ = trunk.links()
            arcs += int(visitors[lower].sum())
            visitors = np.minimum(np.bincount(upper, visitors[lower], trunk.shape[0]), len(instance.clients))
    limits.refuse_above(
        arcs,
        limits.MODEL_ARCS,
        "The model's flow variables",
        "Pass the instance to solve(), which builds no such model.",
    )


def _set(keys: list[Key]) -> pyo.Set:
    flat = [flat_index(*key) for key in keys]
    return pyo.Set(initialize=flat, dimen=dimension_of(flat))
