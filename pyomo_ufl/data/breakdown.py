"""A result taken apart: what each client pays, and what each open facility carries and costs."""

import dataclasses
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints
from pyomo_ufl.data.base import BaseInstance, Outline
from pyomo_ufl.data.view import NOWHERE, Plan, View
from pyomo_ufl.errors import InputError

Splits = Mapping[Hashable, Mapping[Any, float]]
"""For each client that takes more than one path, its share on each. A path is spelled as in ``Result.assignment``."""


@dataclasses.dataclass(frozen=True)
class FacilityRow:
    """``load`` is the demand that passes through. The costs include those of the links down from here."""

    facility: Hashable
    level: int
    clients: int
    load: float
    opening_cost: float
    connection_cost: float
    cost: float


@dataclasses.dataclass(frozen=True)
class ClientRow:
    """``facility`` is as in ``Result.assignment``. ``unit_cost`` covers the whole path; if split, it is the mean."""

    client: Hashable
    facility: Any
    demand: float
    unit_cost: float
    cost: float


def view_of(instance: Outline) -> View:
    if not isinstance(instance, BaseInstance):
        raise InputError("No instance describes this result's model, so its figures are in the model's own variables.")
    return instance.view


def described(instance: BaseInstance, plan: Plan) -> dict[str, Any]:
    """A plan under the instance's labels, as the fields of a Result."""
    view, (opening, connection) = instance.view, instance.view.cost_parts(plan)
    labels = [(*level.labels, None) for level in view.levels]  # NOWHERE is the last
    columns = [[of_level[i] for i in stops] for of_level, stops in zip(labels, plan.stops.T.tolist(), strict=True)]
    paths: list[Any] = list(zip(*columns, strict=True)) if instance.is_multilevel else columns[0]
    for row in np.flatnonzero(plan.stops[:, -1] == NOWHERE).tolist():
        paths[row] = None
    splits: dict[Hashable, dict[Any, float]] = {}
    for row in np.flatnonzero(np.bincount(plan.client)[plan.client] > 1).tolist():
        shares = splits.setdefault(view.clients[plan.client[row]], {})
        shares[paths[row]] = shares.get(paths[row], 0.0) + float(plan.share[row])
    order = np.argsort(plan.client, kind="stable")
    assignment = dict(
        zip([view.clients[j] for j in plan.client[order].tolist()], [paths[r] for r in order.tolist()], strict=True)
    )
    assignment |= {client: largest_path(shares) for client, shares in splits.items()}
    return {
        "cost": opening + connection + view.constant,
        "opening_cost": opening,
        "connection_cost": connection,
        "open": instance.shaped(view.labels_of(plan.is_open)),
        "assignment": assignment,
        "splits": {client: shares for client, shares in splits.items() if len(shares) > 1},
    }


def largest_path(shares: Mapping[Any, float]) -> Any:
    """None only if the client is wholly unserved."""
    return max(shares, key=lambda path: (path is not None, shares[path]))


def shares_of(
    instance: Outline, assignment: Mapping[Hashable, Any], splits: Splits
) -> Iterator[tuple[int, Any, float]]:
    """The position of each client, with each of its paths and its share on it."""
    for j, client in enumerate(instance.clients):
        if client in splits:
            yield from ((j, path, share) for path, share in splits[client].items())
        else:
            yield j, assignment.get(client), 1.0


class Breakdown:
    """A result by position. ``opened`` holds positions within each level, and ``plan`` the paths."""

    def __init__(self, instance: Outline, open: Any, assignment: Mapping[Hashable, Any], splits: Splits) -> None:
        self.instance, self.view, self._assignment = instance, view_of(instance), assignment
        self.levels = self.view.levels
        positions = [{label: k for k, label in enumerate(level.labels)} for level in self.levels]
        self.opened = [
            np.array([position[label] for label in labels], np.int64)
            for position, labels in zip(positions, instance.each_level(open), strict=True)
        ]
        clients, paths, shares = zip(*shares_of(instance, assignment, splits), strict=True)
        self.client, self.share = np.array(clients), np.array(shares, float)
        ways = zip(*(instance.each_level(path) or [None] * len(positions) for path in paths), strict=True)
        self.stops = np.column_stack(
            [
                [position.get(label, NOWHERE) for label in labels]
                for position, labels in zip(positions, ways, strict=True)
            ]
        )
        self.amount = self.view.demand[self.client] * self.share

    @cached_property
    def plan(self) -> Plan:
        is_open = [
            np.isin(np.arange(len(level.labels)), on) for level, on in zip(self.levels, self.opened, strict=True)
        ]
        return self.view.priced(np.concatenate(is_open), self.client, self.stops, self.share)

    @cached_property
    def paths(self) -> Ints:
        """For each client, the stops of its largest share."""
        paths = np.full((len(self.view.clients), self.view.depth), NOWHERE)
        order = np.lexsort((self.share, self.stops[:, -1] != NOWHERE))
        paths[self.client[order]] = self.stops[order]
        return paths

    def ends(self, t: int) -> tuple[Ints, Ints]:
        """The upper and the lower end of the link on hop t, counted from 0, of each path that has one."""
        rows = self.stops[:, max(t - 1, 0)] != NOWHERE
        return self.stops[rows, t], self.stops[rows, t - 1] if t else self.client[rows]

    def flows(self, t: int) -> tuple[Ints, Ints, Floats]:
        """The two ends of each link in use on hop t, and the demand that it carries."""
        (upper, lower), link = np.unique(self.ends(t), axis=1, return_inverse=True)
        amount = self.amount[self.stops[:, max(t - 1, 0)] != NOWHERE]
        return upper, lower, np.bincount(link.ravel(), amount, len(upper)).astype(float)

    def facility_rows(self) -> list[FacilityRow]:
        view, rows = self.view, []
        hop_costs, once = view.hop_costs(self.client, self.stops), view.opening + view.trunk_fees(self.stops)
        for t, level in enumerate(self.levels):
            stop, size = self.stops[:, t] + 1, len(level.labels) + 1
            count = np.bincount(np.unique(self.client * size + stop) % size, minlength=size)[1:].tolist()
            load, links = (
                np.bincount(stop, weights, size)[1:].tolist()
                for weights in (self.amount, self.amount * hop_costs[:, t])
            )
            rows += [
                FacilityRow(level.labels[i], t + 1, count[i], load[i], fixed, links[i], fixed + links[i])
                for i, fixed in zip(self.opened[t].tolist(), once[view.spans[t]][self.opened[t]].tolist(), strict=True)
            ]
        return rows

    def client_rows(self) -> list[ClientRow]:
        # A model of the user's may leave a client unserved at no cost that its instance knows of.
        is_free = (self.stops[:, -1] == NOWHERE) & np.isinf(self.plan.unit_cost)
        unit_costs = np.bincount(self.client, self.share * np.where(is_free, 0, self.plan.unit_cost))
        figures = zip(self.view.clients, self.view.demand.tolist(), unit_costs.tolist(), strict=True)
        return [
            ClientRow(client, self._assignment.get(client), demand, unit_cost, demand * unit_cost)
            for client, demand, unit_cost in figures
        ]

    def client_table(self) -> tuple[list[str], list[list[Any]]]:
        """The clients' rows under a header, with a column for the facility on each level."""
        count, each_level = len(self.levels), self.instance.each_level
        facilities = [f"facility_{t}" for t in range(1, count + 1)] if self.instance.is_multilevel else ["facility"]
        rows = [
            [row.client, *(each_level(row.facility) or [None] * count), row.demand, row.unit_cost, row.cost]
            for row in self.client_rows()
        ]
        return ["client", *facilities, "demand", "unit_cost", "cost"], rows
