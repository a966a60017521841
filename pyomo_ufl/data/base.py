"""What the two kinds of instance share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from pyomo_ufl._support.arguments import Labels, as_mask, as_notes, as_number, as_vector
from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data.costs import Costs
from pyomo_ufl.data.levels import as_demand, as_limit, for_each_level, on_level
from pyomo_ufl.data.obstacles import check_feasible
from pyomo_ufl.data.places import within_radius
from pyomo_ufl.data.view import Level, View
from pyomo_ufl.errors import InfeasibleError, InputError, unknown


class Outline:
    """The labels and the demand of a problem. A Result has no more than this where no instance describes its model.

    What a problem on several levels has for each level, a problem on one level has once, without a tuple around it.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, facilities: Sequence[Labels], clients: Labels, demand: Floats, is_multilevel: bool) -> None:
        self.is_multilevel = is_multilevel
        self.facilities, self.clients, self.demand = self.shaped(facilities), clients, demand

    def shaped(self, each_level: Iterable[Any]) -> Any:
        """From an entry for each level to the shape that users of this problem see."""
        return tuple(each_level) if self.is_multilevel else next(iter(each_level))

    def each_level(self, shaped: Any) -> Sequence[Any]:
        """The inverse of ``shaped``."""
        return shaped if self.is_multilevel else [shaped]


class BaseInstance(Outline, ABC):
    """An instance is a face with labels on a ``view``, which is what the rest of the package works on.

    ``first_hop`` is the hop to the clients before ``radius`` has cut it.
    """

    REPLACEABLE: ClassVar[tuple[str, ...]] = (
        *("opening_costs", "demand", "must_open", "must_close", "min_open", "max_open"),
        *("capacity", "radius", "penalty", "notes"),
    )

    unused_capacity: tuple[Floats, Floats] | None = None

    def _adopt(self, view: View, radius: float | None, notes: Any) -> None:
        self.first_hop, self.notes = view.costs, as_notes(notes)
        self.radius = (
            None if radius is None or (isinstance(radius, float) and radius == np.inf) else as_number(radius, "radius")
        )
        if self.radius is not None:
            view = replace(
                view, levels=(replace(view.first, hop=within_radius(view.costs, self.radius)), *view.levels[1:])
            )
        super().__init__([level.labels for level in view.levels], view.clients, view.demand, self.is_multilevel)
        self.view = view

    def _take(self, view: View, radius: float | None, notes: Any) -> None:
        may_skip = view.penalty is not None or any(level.direct is not None for level in view.levels)
        if may_skip and any(None in level.labels for level in view.levels):
            raise InputError("With penalty or direct_costs, None stands for no facility, so it cannot be a label.")
        self._adopt(view, radius, notes)
        check_feasible(self.view, self.is_multilevel, None if self.radius is None else self.first_hop)

    @classmethod
    def of_view(cls, view: View, notes: Iterable[str] = ()) -> Self:
        """For the package's own use. The caller answers for the view's feasibility."""
        instance = cls.__new__(cls)
        instance._adopt(view, None, notes)
        return instance

    def _of_levels(self, name: str) -> Any:
        """A field of each level; None if no level has it."""
        values = [getattr(level, name) for level in self.view.levels]
        return None if all(value is None for value in values) else self.shaped(values)

    @property
    def opening_costs(self) -> Any:
        """What it costs to open each facility."""
        return self._of_levels("opening")

    @property
    def costs(self) -> Any:
        """The unit costs as a facilities x clients array for each hop, built on request unless they came as one."""
        return self.shaped(hop.dense() for hop in self.view.hops)

    @property
    def must_open(self) -> Any:
        """The labels of the facilities that are open in every solution."""
        return self.shaped(self.view.labels_of(self.view.must_open))

    @property
    def must_close(self) -> Any:
        """The labels of the facilities that are open in none."""
        return self.shaped(self.view.labels_of(self.view.must_close))

    @property
    def min_open(self) -> Any:
        """The fewest facilities that may be open, or None."""
        return self._of_levels("min_open")

    @property
    def max_open(self) -> Any:
        """The most facilities that may be open, or None."""
        return self._of_levels("max_open")

    @property
    def capacity(self) -> Any:
        """The most demand that may pass each facility, or None."""
        return self._of_levels("capacity")

    @property
    def penalty(self) -> Floats | None:
        """What each client pays for a unit of demand that goes unserved, or None."""
        return self.view.penalty

    def is_metric(self) -> bool | None:
        """Whether no link costs more than a detour over other links; None if they are too many to check.

        >>> ufl.Instance(1, [[1, 1], [1, 9]]).is_metric()
        False
        """
        return self._metric

    @cached_property
    def _metric(self) -> bool | None:
        from pyomo_ufl.data.multilevel_metric import check_metric  # late, because it imports numba

        return check_metric(self.view.hops, Clock())

    def replace(self, **changes: Any) -> Self:
        """A variant that shares this instance's costs and labels.

        Args:
            **changes: Any keywords of the constructor but ``costs``, ``facilities`` and ``clients``.

        Raises:
            InputError: For another keyword, or a value that the constructor would refuse.

        >>> ufl.Instance([4, 5], [[1, 9], [8, 1]]).replace(max_open=1).max_open
        1
        """
        if strangers := [name for name in changes if name not in self.REPLACEABLE]:
            raise unknown("field", strangers[0], self.REPLACEABLE)
        costs = self.shaped([self.first_hop, *self.view.hops[1:]])
        variant = self._rebuilt(costs, self._fields() | changes)
        if self.view.site_rows is not None:  # those of a user's model, which no constructor takes
            variant.view = replace(variant.view, site_rows=self.view.site_rows)
        if not changes.keys() & {"capacity", "demand"}:
            variant.unused_capacity = self.unused_capacity
        return variant

    def with_unused_capacity(self, capacity: Any, demand: Any = None) -> Self:
        """For the readers: a file's capacities that bind nothing, but that a plan should not exceed in silence.

        ``demand`` is the file's, where the instance has it multiplied into the costs instead.
        """
        limits = self._read(
            capacity, "capacity", lambda given, level: as_limit(given, level.labels, "capacity", "facility")
        )
        each = [
            np.full(len(level.labels), np.inf) if of is None else of
            for level, of in zip(self.view.levels, limits, strict=True)
        ]
        variant = copy.copy(self)
        variant.unused_capacity = (
            np.concatenate(each),
            self.demand if demand is None else as_demand(demand, self.clients),
        )
        return variant

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.REPLACEABLE}

    @abstractmethod
    def _rebuilt(self, costs: Costs | tuple[Costs, ...], fields: dict[str, Any]) -> Self: ...

    def cost_of(self, open: Any) -> float:
        """The least cost with exactly these facilities open; inf if that strands a client or breaks a rule.

        With capacities or trunk opening costs the flows are still to be chosen, so this solves for them.

        Args:
            open: Labels; on several levels, a collection of them for each level.

        >>> ufl.Instance([4, 5], [[1, 9], [8, 1]]).cost_of([0])
        14.0
        """
        is_open = self.mask_of(open, "open")
        if self.view.is_settled_by_openings or not self.view.allows(is_open):
            return self.view.cost(is_open)
        from pyomo_ufl.methods.solve import solve  # points up the layers, as Result.plot does

        chosen, others = (self.shaped(self.view.labels_of(mask)) for mask in (is_open, ~is_open))
        try:
            return solve(self.replace(must_open=chosen, must_close=others), "exact", progress=False).cost
        except InfeasibleError:
            return np.inf

    def mask_of(self, labels: Any, name: str) -> Mask:
        """For the package's own use: the facilities that a user has named."""
        return np.concatenate(self._read(labels, name, lambda given, level: as_mask(given, level.labels, name)))

    def vector_of(self, values: Any, name: str) -> Floats:
        """For the package's own use: a number that a user has given for each facility."""
        return np.concatenate(self._read(values, name, lambda given, level: as_vector(given, level.labels, name)))

    def _read(self, given: Any, name: str, reader: Any) -> list[Any]:
        levels: Sequence[Level] = self.view.levels
        if not self.is_multilevel:
            return [reader(given, levels[0])]
        found = []
        for t, of_level in enumerate(for_each_level(given, len(levels), name, optional=True)):
            with on_level(t + 1):
                found.append(reader(of_level, levels[t]))
        return found

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
