"""The declarative models: Section 2.1's integer program, as a block or as a model of its own."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, declare_custom_block

from pyomo_ufl._support.arguments import Labels
from pyomo_ufl.data import limits
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.errors import InputError

if TYPE_CHECKING:
    UFLBlock = pyo.Block


def build_model(instance: Any, relax: bool = False) -> pyo.ConcreteModel:
    """A model with the components of ``UFLBlock`` and an ``objective`` that minimises ``cost``."""
    model = pyo.ConcreteModel(name="facility location")
    declare(model, instance, relax)
    model.objective = pyo.Objective(expr=model.cost)
    return model


@declare_custom_block("UFLBlock", rule="build")
class UFLBlockData(BlockData):
    """Facility location inside any model: ``model.network = UFLBlock(instance=instance, relax=False)``.

    ``open[i]`` is binary, or between 0 and 1 if ``relax`` is true. ``assign[i, j]`` is the share of client j that
    facility i serves. The Expression ``cost`` is for the model's own objective. An indexed block takes one instance,
    or a dict of them.
    """

    def build(self, *index: Hashable, instance: Any = None, relax: bool = False) -> None:
        declare(self, instance.get(self.index()) if isinstance(instance, dict) else instance, relax)


def declare(block: BlockData, instance: Any, relax: bool) -> None:
    with PauseGC():
        if isinstance(instance, Instance):
            _declare_one_level(block, instance, relax)
        elif hasattr(instance, "levels"):
            from pyomo_ufl.formulations import multilevel

            multilevel.declare(block, instance, relax)
        else:
            raise InputError(f"instance must be an Instance or a MultilevelInstance, not a {type(instance).__name__}.")
    block.instance = instance


def _declare_one_level(b: BlockData, instance: Instance, relax: bool) -> None:
    limits.refuse_above(
        instance._storage.most_links(),
        limits.MODEL_ARCS,
        "The model's assignment variables",
        "Pass the instance to solve(), which builds no such model.",
    )
    facilities, clients = instance.facilities, instance.clients
    facility, client, cost = (column.tolist() for column in instance._storage.links())
    links = [_flat(facilities[i], clients[j]) for i, j in zip(facility, client, strict=True)]
    if len(set(links)) < len(links):
        raise InputError("Pyomo flattens tuples in an index, and then two links get the same one. Use other labels.")

    b.facilities = pyo.Set(initialize=facilities, dimen=_dimension(facilities))
    b.clients = pyo.Set(initialize=clients, dimen=_dimension(clients))
    b.links = pyo.Set(initialize=links, dimen=_dimension(links))
    b.opening_cost = _param(b.facilities, instance.opening_costs.tolist())
    b.demand = _param(b.clients, instance.demand.tolist())
    b.unit_cost = _param(b.links, cost)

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
    b.served = _rows(b.clients, [pyo.quicksum(of_client) == 1 for of_client in shares])
    b.only_if_open = _rows(b.links, [share <= y[i] for i, share in zip(facility, x, strict=True)])
    if instance.min_open is not None or instance.max_open is not None:
        b.open_count = pyo.Constraint(expr=(instance.min_open, pyo.quicksum(y), instance.max_open))

    opening = pyo.quicksum(f * y_i for f, y_i in zip(b.opening_cost.values(), y, strict=True))
    connection = pyo.quicksum(demand[j] * c * x_ij for j, c, x_ij in zip(client, b.unit_cost.values(), x, strict=True))
    b.cost = pyo.Expression(expr=opening + connection)


def _flat(*labels: Hashable) -> tuple[Hashable, ...]:
    """Pyomo flattens tuples within an index."""
    return tuple(part for label in labels for part in (_flat(*label) if isinstance(label, tuple) else (label,)))


def _dimension(labels: Labels | list[tuple[Hashable, ...]]) -> int | None:
    lengths = {len(_flat(label)) for label in labels}
    return lengths.pop() if len(lengths) == 1 else None


def _param(index: pyo.Set, values: list[float]) -> pyo.Param:
    return pyo.Param(index, initialize=dict(zip(index, values, strict=True)), mutable=True, within=pyo.Any)


def _rows(index: pyo.Set, rows: list[Any]) -> pyo.Constraint:
    return pyo.Constraint(index, rule=dict(zip(index, rows, strict=True)))
