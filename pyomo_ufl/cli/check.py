"""Recompute a saved result's cost and price bound from the data."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from pyomo_ufl.cli import flags
from pyomo_ufl.cli.terminal import FAILED, OK
from pyomo_ufl.data.precision import relative_gap
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io import saved

TOLERANCE = 1e-9


class Finding(NamedTuple):
    """``holds`` is None for a claim that the file has no proof of."""

    holds: bool | None
    text: str


VERDICTS = {True: "ok", False: "WRONG", None: "unproven"}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a JSON file from solve --out or --json")
    parser.add_argument("file", metavar="FILE", nargs="?", help="the data; by default the copy inside RESULT")
    flags.declare_problem(parser)
    flags.declare_reading(parser)


def run(arguments: argparse.Namespace) -> tuple[str, int]:
    document = saved.read_document(arguments.result)
    if document.get("kind") != "result":
        raise InputError(f"{arguments.result} holds an instance, but no result.")
    arguments.file = arguments.file or arguments.result
    instance = flags.read_instance(arguments, arguments.opening_cost, arguments.max_open)
    result = saved.from_document(document, arguments.result, instance)
    if result.maximize:
        raise InputError(
            f"{arguments.result} has the figures of a model that maximises, which only that model can check."
        )
    findings = [*_solution(result, document), *_bound(result, document)]
    is_wrong = any(finding.holds is False for finding in findings)
    lines = [f"{VERDICTS[holds]:<10}{text}" for holds, text in findings]
    verdict = f"{arguments.result} does not match the data." if is_wrong else f"{arguments.result} matches the data."
    return "\n".join([*lines, verdict]), FAILED if is_wrong else OK


def _solution(result: Result, document: dict[str, Any]) -> Iterator[Finding]:
    parts, instance = result.breakdown, result.instance
    is_served = np.isfinite(parts.plan.unit_cost)
    for t, opened in enumerate(parts.opened):
        is_served &= np.isin(parts.paths[:, t], opened)
    if not is_served.all():
        stranded = some(instance.clients[j] for j in np.flatnonzero(~is_served))
        yield Finding(False, f"Client {stranded} is not served from open sites over allowed links.")
        return
    yield Finding(True, f"All {len(instance.clients):,} clients are served from open sites over allowed links.")
    if math.isinf(instance.cost_of(result.open)):
        yield Finding(False, "The open sites break must_open, must_close or a limit on their number.")
    rows = result.by_facility()
    opening, connection = math.fsum(row.opening_cost for row in rows), math.fsum(row.connection_cost for row in rows)
    noise = TOLERANCE * (abs(opening) + abs(connection))
    for name, value in (("opening_cost", opening), ("connection_cost", connection), ("cost", opening + connection)):
        holds = abs(value - (claimed := getattr(result, name))) <= noise
        yield Finding(
            holds, f"The {name.replace('_', ' ')} is {value:.15g}" + ("." if holds else f", not {claimed:.15g}.")
        )
    if "by_facility" in document and not _is_same(document["by_facility"], list(map(asdict, rows)), noise):
        yield Finding(False, "The figures under by_facility are not those of the open sites.")


def _is_same(claimed: Any, true: Any, noise: float) -> bool:
    if isinstance(true, float):
        return isinstance(claimed, int | float) and math.isclose(claimed, true, rel_tol=TOLERANCE, abs_tol=noise)
    if isinstance(true, dict):
        return isinstance(claimed, dict) and all(_is_same(claimed.get(key), true[key], noise) for key in true)
    if isinstance(true, list | tuple):
        is_alike = isinstance(claimed, list) and len(claimed) == len(true)
        return is_alike and all(_is_same(*pair, noise) for pair in zip(claimed, true, strict=True))
    return bool(claimed == true)


def _bound(result: Result, document: dict[str, Any]) -> Iterator[Finding]:
    claimed, noise = result.lower_bound, TOLERANCE * (abs(result.opening_cost) + abs(result.connection_cost))
    gap = document.get("gap")
    is_gap_right = math.isclose(gap, result.gap, abs_tol=TOLERANCE) if isinstance(gap, int | float) else gap is None
    if claimed > result.cost + noise or document.get("status") != result.status or not is_gap_right:
        yield Finding(False, f"The status and the gap do not follow from the cost and the bound {claimed:.15g}.")
    if result.prices is None or result.instance.is_multilevel:
        yield Finding(None, f"The lower bound {claimed:.15g} comes without prices, so only solving again proves it.")
        return
    from pyomo_ufl.relaxation.certificate import price_bound  # late, because it imports numba

    proven = price_bound(result.instance.view, result.prices)
    gap = relative_gap(result.cost, min(proven, result.cost))
    yield Finding(True, f"The prices prove a lower bound of {proven:.15g}, which leaves a gap of {gap:.4%}.")
    if not claimed <= proven + noise:
        if result.method == "exact":
            yield Finding(None, f"The higher bound {claimed:.15g} rests on branching, which no file keeps.")
        else:
            yield Finding(False, f"They do not prove the claimed lower bound of {claimed:.15g}.")
