"""Solve the problem in a file."""

import argparse

from pyomo_ufl.cli import flags
from pyomo_ufl.cli.terminal import OK, amounts, table
from pyomo_ufl.data.result import Result
from pyomo_ufl.io import geojson, saved, writing
from pyomo_ufl.methods.solve import solve

MOST_ROWS = 30


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="points or costs (CSV, TSV, xlsx, AMPL), or a benchmark file")
    flags.declare_problem(parser)
    flags.declare_reading(parser)
    flags.declare_solving(parser)
    flags.declare_output(parser, writing.EXTENSIONS, "a map, or each site's load and cost")


def run(arguments: argparse.Namespace) -> tuple[str, int]:
    flags.check_outputs(arguments, writing.EXTENSIONS)
    instance = flags.read_instance(arguments, arguments.opening_cost, arguments.max_open)
    if any(path.suffix.lower() == ".geojson" for path in arguments.out):
        geojson.require_map(instance)
    result = solve(instance, **flags.solve_options(arguments))
    for path in arguments.out:
        writing.save(result, path)
    if arguments.plot:
        result.plot(arguments.plot)
    if arguments.json:
        return saved.dumps(saved.answer(result) | {"data_notes": instance.notes}), OK
    written = [f"Wrote {path}." for path in filter(None, [*arguments.out, arguments.plot])]
    return "\n".join([result.summary(), "", _sites(result), *written]), OK


def _sites(result: Result) -> str:
    rows = sorted(result.by_facility(), key=lambda row: (-row.level, -row.load))
    shown = rows[:MOST_ROWS]
    columns: dict[str, list[str]] = {"Site": [str(row.facility) for row in shown]}
    if rows[0].level > 1:
        columns["Level"] = [str(row.level) for row in shown]
    for name in ("clients", "load", "opening_cost", "connection_cost"):
        columns[name.replace("_", " ").capitalize()] = amounts([getattr(row, name) for row in shown])
    rest = f"\n... and {len(rows) - len(shown):,} more, which --json and --out list." * (len(rows) > len(shown))
    return table(list(columns), list(zip(*columns.values(), strict=True))) + rest
