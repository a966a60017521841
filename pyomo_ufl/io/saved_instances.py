"""An instance as JSON. A field of version 2 is written only where the instance has it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.data.base import BaseInstance
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.view import Level, SiteRows
from pyomo_ufl.io import saved_costs
from pyomo_ufl.io.saved_costs import with_nulls, without_nulls

Document = dict[str, Any]


def encode(instance: BaseInstance) -> Document:
    view, hops = instance.view, (instance.first_hop, *instance.view.hops[1:])
    decided = zip(view.labels_of(view.must_open), view.labels_of(view.must_close), strict=True)
    return {
        "multilevel": instance.is_multilevel,
        "notes": instance.notes,
        "min_open": None if instance.is_multilevel else instance.min_open,
        "max_open": None if instance.is_multilevel else instance.max_open,
        **_written(_later_fields(instance)),
        "clients": instance.clients,
        "demand": instance.demand.tolist(),
        "levels": [
            {
                "facilities": level.labels,
                "opening_costs": level.opening.tolist(),
                "must_open": must_open,
                "must_close": must_close,
                "costs": saved_costs.encode(hop),
                **_written(_later_fields_of_level(level, instance.is_multilevel)),
            }
            for level, hop, (must_open, must_close) in zip(view.levels, hops, decided, strict=True)
        ],
    }


def needs_version_2(instance: BaseInstance) -> bool:
    of_levels = (_later_fields_of_level(level, instance.is_multilevel) for level in instance.view.levels)
    return any(value is not None for fields in (_later_fields(instance), *of_levels) for value in fields.values())


def _later_fields(instance: BaseInstance) -> Document:
    view = instance.view
    rules = {"single_source": view.single_source or None, "site_rows": view.site_rows}
    return {"radius": instance.radius, "penalty": view.penalty, **rules}


def _later_fields_of_level(level: Level, is_multilevel: bool) -> Document:
    counts = {"min_open": level.min_open, "max_open": level.max_open} if is_multilevel else {}
    costs = {"handling_costs": level.handling, "direct_costs": level.direct, "trunk_opening_costs": level.trunk_opening}
    return {**counts, "capacity": level.capacity, **costs}


def _written(fields: Document) -> Document:
    def plain(name: str, value: Any) -> Any:
        if isinstance(value, SiteRows):
            return {part: with_nulls(numbers) for part, numbers in value._asdict().items()}
        if isinstance(value, np.ndarray):
            return with_nulls(value)
        return saved_costs.encode(value) if name == "direct_costs" else value

    return {name: plain(name, value) for name, value in fields.items() if value is not None}


def decode(fields: Document) -> BaseInstance:
    """Raises ValueError, TypeError or KeyError where the fields make no sense."""
    levels = fields["levels"]
    each: Document = {
        key: [as_label(level[key]) for level in levels]
        for key in ("facilities", "opening_costs", "must_open", "must_close")
    }
    sizes = [len(fields["clients"]), *map(len, each["facilities"])]
    each["costs"] = [saved_costs.decode(level["costs"], (sizes[t + 1], sizes[t])) for t, level in enumerate(levels)]
    each["capacity"] = [_numbers(level, "capacity") for level in levels]
    shared = {key: as_label(fields[key]) for key in ("clients", "demand", "notes")}
    shared |= {"radius": fields.get("radius"), "penalty": _numbers(fields, "penalty")}
    instance: BaseInstance
    if fields["multilevel"]:
        each |= {key: [level.get(key) for level in levels] for key in ("min_open", "max_open", "handling_costs")}
        each["trunk_opening_costs"] = [_numbers(level, "trunk_opening_costs") for level in levels[1:]] or None
        direct = {
            t: saved_costs.decode(level["direct_costs"], (sizes[t], sizes[0]))
            for t, level in enumerate(levels, 1)
            if "direct_costs" in level
        }
        instance = MultilevelInstance(**each, **shared, direct_costs=direct)
    else:
        shared |= {key: fields[key] for key in ("min_open", "max_open")}
        only = {key: value for key, (value,) in each.items()}
        instance = Instance(**only, **shared, single_source=fields.get("single_source", False))
    return _with_site_rows(instance, fields["site_rows"]) if "site_rows" in fields else instance


def _with_site_rows(instance: BaseInstance, rows: Document) -> BaseInstance:
    """Only the instance of a Pyomo model has these, so no constructor takes them."""
    lower, upper = without_nulls(rows["lower"], -np.inf), without_nulls(rows["upper"])
    matrix = np.array(rows["matrix"], float).reshape(len(lower), len(instance.view.opening))
    site_rows = SiteRows(matrix, lower, upper.reshape(len(lower)))
    return instance.of_view(replace(instance.view, site_rows=site_rows), instance.notes)


def _numbers(fields: Document, key: str) -> Floats | None:
    return None if fields.get(key) is None else without_nulls(fields[key])


def as_label(value: Any) -> Any:
    """JSON turns tuples into lists, and a label is never a list."""
    if isinstance(value, dict):
        raise TypeError("an object stands where a name or a number belongs")
    return tuple(map(as_label, value)) if isinstance(value, list) else value
