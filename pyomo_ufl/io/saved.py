"""The JSON format in which instances and results are saved, on one level or on several."""

import json
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from pyomo_ufl._support.arguments import Labels
from pyomo_ufl.data.breakdown import view_of
from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io import saved_costs
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.text import FileName, as_path, decode, read_bytes

FORMAT, VERSION = "pyomo-ufl", 1

FIGURES = ("cost", "opening_cost", "connection_cost", "lower_bound")
FACTS = ("method", "guarantee", "no_guarantee", "bifactor", "in_expectation", "stopped", "maximize", "notes")

Document = dict[str, Any]


def load(path: FileName) -> Any:
    """The instance or the result that ``save`` wrote. A result brings its instance along."""
    return from_document(read_document(path), str(path))


def read_document(path: FileName) -> Document:
    path = as_path(path)
    return _parse(decode(read_bytes(path), str(path), None, []), str(path))


def read_instance(text: str, name: str, options: Options) -> Any:
    """For ``read``: the instance of a saved instance or result, with the caller's changes."""
    instance = _own_instance(_parse(text, name), name)
    levels = view_of(instance).levels
    opening = options.opening_costs([level.opening for level in levels], name)
    return instance.replace(
        opening_costs=opening if instance.is_multilevel else opening[0],
        notes=(*instance.notes, *options.notes),
        **options.limits(len(levels)),
    )


def dumps(document: Document) -> str:
    """One line for each key, so that the head of a large file can be read."""
    lines = (f' "{key}": {json.dumps(value, allow_nan=False, default=_plain)}' for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def to_document(saved: Any) -> Document:
    if isinstance(saved, Result):
        return answer(saved) | {"instance": _encode_instance(saved.instance)}
    return {"format": FORMAT, "version": VERSION, "kind": "instance", "instance": _encode_instance(saved)}


def answer(result: Result) -> Document:
    """A result without its instance. Infinite figures become null."""
    keys = dict(zip(result.instance.clients, _keys(result.instance.clients), strict=True))
    return {
        "format": FORMAT,
        "version": VERSION,
        "kind": "result",
        "status": result.status,
        **{name: value if math.isfinite(value := getattr(result, name)) else None for name in (*FIGURES, "gap")},
        **{name: getattr(result, name) for name in FACTS},
        "open": result.open,
        "by_facility": [asdict(row) for row in result.by_facility()],
        "assignment": {keys[client]: facility for client, facility in result.assignment.items()},
        "prices": None if result.prices is None else result.prices.tolist(),
    }


def from_document(document: Document, name: str, instance: Any = None) -> Any:
    """A result is laid over ``instance``, if one is given, instead of its own."""
    instance = instance or _own_instance(document, name)
    if document.get("kind") != "result":
        return instance
    with _blaming(name):
        clients = dict(zip(_keys(instance.clients), instance.clients, strict=True))
        if strangers := [key for key in document["assignment"] if key not in clients]:
            raise InputError(f"it serves {some(strangers)}, which is no client of the data")
        unbounded = math.inf if document["maximize"] else -math.inf
        figures: Document = {key: unbounded if document[key] is None else float(document[key]) for key in FIGURES}
        result = Result(
            instance=instance,
            open=_label(list(document["open"])),
            assignment={clients[key]: _label(facility) for key, facility in document["assignment"].items()},
            prices=None if document["prices"] is None else np.array(document["prices"], float).reshape(len(clients)),
            **figures,
            **{key: _label(document[key]) for key in FACTS},
        )
        for level, opened in zip(view_of(instance).levels, instance.each_level(result.open), strict=True):
            if strangers := sorted(set(opened) - set(level.labels), key=repr):
                raise InputError(f"it opens {some(strangers)}, which is no facility of the data")
        for client, path in result.assignment.items():
            if path is not None and len(instance.each_level(path)) != len(instance.each_level(result.open)):
                raise InputError(f"client {client!r} has no facility for each level")
    return result


def _parse(text: str, name: str) -> Document:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{name} is JSON, but no saved instance or result: it lacks "format": "{FORMAT}".')
    if document.get("version") != VERSION:
        raise InputError(
            f"{name} has format version {document.get('version')!r}, and this pyomo-ufl reads version {VERSION}. "
            "A later release may read it."
        )
    return document


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"{name} is not valid: it lacks the field {error}.") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{name} is not valid: {str(error).rstrip('.')}.") from None


def _encode_instance(instance: Any) -> Document:
    decided = zip(instance.each_level(instance.must_open), instance.each_level(instance.must_close), strict=True)
    return {
        "multilevel": instance.is_multilevel,
        "notes": instance.notes,
        "min_open": instance.min_open,
        "max_open": instance.max_open,
        "clients": instance.clients,
        "demand": instance.demand.tolist(),
        "levels": [
            {
                "facilities": level.labels,
                "opening_costs": level.opening.tolist(),
                "must_open": must_open,
                "must_close": must_close,
                "costs": saved_costs.encode(level.hop),
            }
            for level, (must_open, must_close) in zip(view_of(instance).levels, decided, strict=True)
        ],
    }


def _own_instance(document: Document, name: str) -> Any:
    if "instance" not in document:
        raise InputError(f"{name} holds no instance, as --json prints none. --out FILE.json saves one with the result.")
    with _blaming(name):
        fields = document["instance"]
        levels = fields["levels"]
        each: Document = {
            key: [_label(level[key]) for level in levels]
            for key in ("facilities", "opening_costs", "must_open", "must_close")
        }
        sizes = [len(fields["clients"]), *map(len, each["facilities"])]
        each["costs"] = [saved_costs.decode(level["costs"], (sizes[t + 1], sizes[t])) for t, level in enumerate(levels)]
        shared = {key: _label(fields[key]) for key in ("clients", "demand", "notes")}
        if fields["multilevel"]:
            return MultilevelInstance(**each, **shared)
        only = {key: value for key, (value,) in each.items()}
        return Instance(**only, **shared, min_open=fields["min_open"], max_open=fields["max_open"])


def _label(value: Any) -> Any:
    """JSON turns tuples into lists, and a label is never a list."""
    if isinstance(value, dict):
        raise TypeError("an object stands where a name or a number belongs")
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _keys(labels: Labels) -> list[str]:
    """The keys of a JSON object are text: 7 becomes "7", and if that clashes, "7" becomes '"7"'."""
    keys = [label if isinstance(label, str) else json.dumps(label, default=_plain) for label in labels]
    return keys if len(set(keys)) == len(keys) else [json.dumps(label, default=_plain) for label in labels]


def _plain(value: Hashable) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise InputError(f"JSON cannot hold the label {value!r}. Labels to be saved are text, numbers or tuples of those.")
