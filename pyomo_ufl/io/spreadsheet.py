"""CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NUMERAL = re.compile(r"-\d+(\.\d+)?")


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *([_cell(value) for value in row] for row in rows)])
    # Excel takes a file without a byte-order mark to be in the local code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", errors="backslashreplace")


def _cell(value: Any) -> Any:
    """An apostrophe keeps a name such as =SUM(A1) from being run."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    is_formula = isinstance(value, str) and FORMULA.match(value) and not NUMERAL.fullmatch(value)
    return f"'{value}" if is_formula else value


def unescaped(cell: str) -> str:
    """Without the apostrophe that ``to_csv`` puts before a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell, 1) else cell
