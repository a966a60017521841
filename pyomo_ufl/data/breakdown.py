"""A result taken apart: what each client pays, and what each open facility carries and costs."""

import dataclasses
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_ufl._support.arguments import Labels
from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.costs import Costs
from pyomo_ufl.errors import InputError

UNSERVED = -1


class Level(NamedTuple):
    """An instance's facilities on one level, and the hop that leads up to them."""

    labels: Labels
    opening_costs: Floats
    hop: Costs


def is_multilevel(instance: Any) -> bool:
    return hasattr(instance, "levels")


def by_level(instance: Any, value: Any) -> Sequence[Any]:
    """Something that an instance with several levels has for each level, and one with a single level has once."""
    return value if is_multilevel(instance) else [value]


def levels_of(instance: Any) -> list[Level]:
    if not hasattr(instance, "opening_costs"):
        raise InputError("No instance describes this result's model, so its figures are in the model's own variables.")
    hops = instance._storages if is_multilevel(instance) else [instance._storage]
    parts = by_level(instance, instance.facilities), by_level(instance, instance.opening_costs), hops
    return [Level(*level) for level in zip(*parts, strict=True)]


@dataclasses.dataclass(frozen=True)
class FacilityRow:
    """``load`` is the demand that passes through, and ``connection_cost`` that of the links down from here."""

    facility: Hashable
    level: int
    clients: int
    load: float
    opening_cost: float
    connection_cost: float
    cost: float


@dataclasses.dataclass(frozen=True)
class ClientRow:
    """``facility`` is as in ``Result.assignment``, and ``unit_cost`` covers the whole path."""

    client: Hashable
    facility: Any
    demand: float
    unit_cost: float
    cost: float


class Breakdown:
    """``opened`` and ``paths`` hold positions within each level; a row of ``paths`` belongs to a client."""

    def __init__(self, instance: Any, open: Any, assignment: dict[Hashable, Any]) -> None:
        self.instance, self.levels, self._assignment = instance, levels_of(instance), assignment
        positions = [{label: k for k, label in enumerate(level.labels)} for level in self.levels]
        self.opened = [
            np.array([position[label] for label in labels], np.int64)
            for position, labels in zip(positions, by_level(instance, open), strict=True)
        ]
        self.paths = np.full((len(instance.clients), len(positions)), UNSERVED)
        for j, client in enumerate(instance.clients):
            path = by_level(instance, assignment.get(client)) or ()
            self.paths[j] = [p.get(label, UNSERVED) for p, label in zip(positions, path, strict=False)] or UNSERVED
        self.served = np.flatnonzero((self.paths != UNSERVED).all(axis=1))

    def ends(self, t: int) -> tuple[Ints, Ints]:
        """The upper and the lower end of each served client's link on hop t, counted from 0."""
        return self.paths[self.served, t], self.paths[self.served, t - 1] if t else self.served

    def flows(self, t: int) -> tuple[Ints, Ints, Floats]:
        """The two ends of each link in use on hop t, and the demand that it carries."""
        (upper, lower), link = np.unique(self.ends(t), axis=1, return_inverse=True)
        return upper, lower, np.bincount(link.ravel(), self.instance.demand[self.served], len(upper)).astype(float)

    @cached_property
    def unit_costs(self) -> Floats:
        """A row for each client, with its cost on each hop."""
        costs = np.zeros(self.paths.shape)
        for t, level in enumerate(self.levels):
            costs[self.served, t] = _link_costs(level.hop, *self.ends(t))
        return costs

    def through(self, t: int, weights: Floats) -> Floats:
        """For each facility of a level, the total of these weights over its clients."""
        return np.bincount(self.ends(t)[0], weights[self.served], len(self.levels[t].labels)).astype(float)

    def facility_rows(self) -> list[FacilityRow]:
        rows, demand = [], self.instance.demand
        for t, (labels, opening, _) in enumerate(self.levels):
            count, load, links = (
                self.through(t, weights).tolist()
                for weights in (np.ones(len(demand)), demand, demand * self.unit_costs[:, t])
            )
            rows += [
                FacilityRow(labels[i], t + 1, int(count[i]), load[i], fixed, links[i], fixed + links[i])
                for i, fixed in zip(self.opened[t].tolist(), opening[self.opened[t]].tolist(), strict=True)
            ]
        return rows

    def client_rows(self) -> list[ClientRow]:
        figures = zip(self.instance.demand.tolist(), self.unit_costs.sum(axis=1).tolist(), strict=True)
        return [
            ClientRow(client, self._assignment.get(client), demand, unit_cost, demand * unit_cost)
            for client, (demand, unit_cost) in zip(self.instance.clients, figures, strict=True)
        ]

    def client_table(self) -> tuple[list[str], list[list[Any]]]:
        """The clients' rows under a header, with a column for the facility on each level."""
        count = len(self.levels)
        facilities = [f"facility_{t}" for t in range(1, count + 1)] if is_multilevel(self.instance) else ["facility"]
        rows = [
            [
                row.client,
                *(by_level(self.instance, row.facility) or [None] * count),
                row.demand,
                row.unit_cost,
                row.cost,
            ]
            for row in self.client_rows()
        ]
        return ["client", *facilities, "demand", "unit_cost", "cost"], rows


def _link_costs(hop: Costs, upper: Ints, lower: Ints) -> Floats:
    """One upper end at a time, so that no storage builds more than a row."""
    costs, order = np.zeros(len(upper)), np.argsort(upper, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(upper[order])) + 1) if len(order) else ():
        ends, repeat = np.unique(lower[group], return_inverse=True)
        costs[group] = hop.restrict(upper[group[:1]], ends).columns(np.arange(len(ends)))[repeat, 0]
    return costs
