"""What the tests of files and of the command share."""

import csv
import io
import itertools
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyomo_ufl.cli import main

TOWNS = Path(__file__).parents[1] / "examples" / "data" / "towns.csv"


class Ran(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments):
    """pyomo-ufl, in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Ran(code, out.getvalue(), err.getvalue())


def answer(*arguments):
    """What a successful command prints with --json."""
    ran = command(*arguments, "--json")
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def contents(instance):
    """An instance's data as plain lists, for comparing."""
    names = ("facilities", "clients", "opening_costs", "demand", "costs", "must_open", "must_close")
    limits = {name: getattr(instance, name, None) for name in ("min_open", "max_open")}
    return {name: _plain(getattr(instance, name)) for name in names} | limits


def _plain(value):
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def cheapest(opening, costs, most=None):
    """The optimum by brute force. ``costs`` has demand multiplied in."""
    sets = (
        list(s) for size in range(most or len(opening)) for s in itertools.combinations(range(len(opening)), size + 1)
    )
    return min(np.asarray(opening)[s].sum() + np.asarray(costs)[s].min(axis=0).sum() for s in sets)


def table_of(rows):
    """As CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
