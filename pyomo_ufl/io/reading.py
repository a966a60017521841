"""``read``: recognise a file's format from its content, and hand it to that format's reader."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pyomo.common.gc_manager import PauseGC

from pyomo_ufl._support.arguments import as_flag
from pyomo_ufl.errors import InputError, unknown
from pyomo_ufl.io import benchmarks, saved, tables
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import ampl_data, excel
from pyomo_ufl.io.tables.headers import ROLES
from pyomo_ufl.io.text import FileName, as_path, decode, read_bytes, split_sheet

READERS: dict[str, Callable[[str, str, Options], Any]] = {
    **benchmarks.READERS,
    "csv": tables.read_delimited,
    "ampl": tables.read_ampl,
    "json": saved.read_instance,
}
ONLY_FOR_TABLES = ("sites", "clients", "columns", "rows", "metric", "rate", "decimal")


def read(
    path: FileName,
    opening_cost: Any = None,
    *,
    min_open: int | Sequence[int | None] | None = None,
    max_open: int | Sequence[int | None] | None = None,
    capacity: Any = None,
    use_capacities: bool = False,
    single_source: bool = False,
    radius: float | None = None,
    penalty: Any = None,
    must_open: Any = None,
    must_close: Any = None,
    sites: FileName | Sequence[FileName] | None = None,
    clients: FileName | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    sheet: str | int | None = None,
    rows: str | None = None,
    metric: str | None = None,
    rate: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
    format: str | None = None,
) -> Any:
    """The ``Instance`` or ``MultilevelInstance`` in a file. Its ``notes`` say how the file was understood.

    Args:
        path: A table of points or of costs (CSV, TSV, xlsx, AMPL data), a benchmark file (OR-Library, UflLib, pmed,
            two-level, TSPLIB), or what ``save`` wrote.
        opening_cost: For every site, in place of the file's; or a list with one for each level.
        min_open, max_open: Limits on the number of open sites.
        sites: A table of the sites, or a list with one for each level, starting next to the clients.
        clients: A table of the clients.
        columns: ``{role: header}`` where the headers leave doubt; None for a header leaves the role empty.
            The roles are site, client, cost, demand, opening_cost, lat, lon, x, y and level.
        sheet: The sheet of a workbook. Any of the files may also be written as "book.xlsx#Sheet".
        rows: "sites" or "clients": what the rows of a matrix are.
        metric: "euclidean" (the default) or "manhattan", for x and y. Lat and lon give great-circle km.
        rate: The cost of one unit of demand over one unit of distance; or a list with one for each hop.
        decimal: "." or ",", where the numbers leave doubt.
        encoding: For text that is neither Unicode nor Windows-1252.
        format: "orlib", "simple", "pmed", "two-level", "tsplib", "csv", "ampl" or "json", to overrule recognition.
    """
    choices = {"rows": (rows, ("sites", "clients")), "decimal": (decimal, ".,"), "format": (format, READERS)}
    for option, (value, allowed) in choices.items():
        if value is not None and value not in list(allowed):
            raise unknown(f"value of {option}:", value, allowed)
    path, own_sheet = split_sheet(as_path(path))
    options = Options(
        opening_cost=opening_cost,
        min_open=min_open,
        max_open=max_open,
        capacity=capacity,
        use_capacities=as_flag(use_capacities, "use_capacities"),
        single_source=as_flag(single_source, "single_source"),
        radius=radius,
        penalty=penalty,
        must_open=_names(must_open),
        must_close=_names(must_close),
        sites=[as_path(name) for name in ([sites] if isinstance(sites, str | os.PathLike) else sites or ())],
        clients=None if clients is None else as_path(clients),
        columns=_headers_by_role(columns or {}),
        sheet=own_sheet if sheet is None else str(sheet),
        rows=rows,
        metric=metric,
        rate=rate,
        decimal=decimal,
        encoding=encoding,
    )
    with PauseGC():  # a large table is millions of lists, and none is garbage
        return _read(read_bytes(path), str(path), format, options)


def _names(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _headers_by_role(columns: Mapping[str, Any]) -> dict[str, list[str]]:
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must be a dict such as {{"demand": "Population"}}, not {columns!r}.')
    if strangers := [role for role in columns if role not in ROLES]:
        raise unknown("role", strangers[0], ROLES)
    return {
        role: [str(name) for name in names] if isinstance(names, list | tuple) else [str(names or "")]
        for role, names in columns.items()
    }


def _read(raw: bytes, name: str, format: str | None, options: Options) -> Any:
    if raw.startswith(excel.MAGIC):
        return tables.read_workbook(raw, name, options)
    if options.sheet is not None:
        raise InputError(f"{name} is no xlsx workbook, so it has no sheet {options.sheet!r}.")
    text = decode(raw, name, options.encoding, options.notes)
    format = format or _recognise(text, name, options)
    idle = [option for option in ONLY_FOR_TABLES if getattr(options, option) not in (None, [], {})]
    if idle and format not in ("csv", "ampl"):
        raise InputError(
            f"--{idle[0].replace('columns', 'column')} applies to tables, but {name} is in {format} format."
        )
    return READERS[format](text, name, options)


def _recognise(text: str, name: str, options: Options) -> str:
    if re.match(r'\s*(\{|\[\s*[{\["])', text):
        return "json"
    return benchmarks.recognise(text, name, options) or ("ampl" if ampl_data.STATEMENT.search(text) else "csv")
