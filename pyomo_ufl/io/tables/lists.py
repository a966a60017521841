"""A second table that is no more than a list: of opening costs or of demands, with or without names."""

from pyomo_ufl.io.tables import numerals, profiles
from pyomo_ufl.io.tables.headers import meaning, suggested_role
from pyomo_ufl.io.tables.table import Row, Table, as_labels
from pyomo_ufl.io.tables.vocabulary import LETTERS

MOST_TITLES = 10
TITLES = {"opening_cost": "opening cost", "demand": "demand"}


def as_table(name: str, rows: list[Row], role: str, usual_marks: str) -> Table | None:
    """None if the rows are an ordinary table, with a header."""
    rows = _without_titles(rows, role)
    lines = [_filled(cells) for _, cells in rows[:3]]
    if not lines or not any(numerals.is_number(cell) for cells in lines[:2] for cell in cells):
        return None
    if len(rows) == 1 or (all(map(numerals.is_number, lines[0])) and len(lines[0]) != 2):
        return _numbers(name, rows, role, usual_marks)
    if len(rows) == 2 and len(lines[0]) == len(lines[1]) > 2 and _are_names_over_numbers(*lines):
        pairs = [[label, cell] for label, cell in zip(as_labels(lines[0]), lines[1], strict=True)]
        return Table(name, ["name", TITLES[role]], pairs, [0, *[rows[1].number] * len(pairs)], usual_marks)
    pairs = [_filled(cells) for _, cells in rows]
    is_headless = all(len(cells) == 2 and numerals.is_number(cells[1]) for cells in pairs)
    if is_headless and not meaning(pairs[0][0]).exact:
        return Table(name, ["name", TITLES[role]], pairs, [0, *(row.number for row in rows)], usual_marks)
    return None


def _without_titles(rows: list[Row], role: str) -> list[Row]:
    """Above a column of numbers. One unknown word may be the header of a column of ids, and stays."""
    lines = (_filled(cells) for _, cells in rows[:MOST_TITLES])
    first = next((k for k, cells in enumerate(lines) if len(cells) == 1 and numerals.is_number(cells[0])), 0)
    title = rows[first - 1].cells[0] if first else ""
    is_title = first > 1 or role in (LETTERS.get(title.lower()), suggested_role(title))
    is_column = all(len(_filled(cells)) == 1 for _, cells in rows[first : first + MOST_TITLES])
    return rows[first:] if first and is_title and is_column and not meaning(title).role else rows


def _filled(cells: list[str]) -> list[str]:
    if cells[0].startswith("[") and cells[-1].endswith("]"):  # as Python prints a list
        cells = [cell.strip("[] ") for cell in cells]
    words = cells[0].split() if len(cells) == 1 and not numerals.is_number(cells[0]) else []
    return words if words and all(map(numerals.is_number, words)) else [cell for cell in cells if cell]


def _are_names_over_numbers(names: list[str], numbers: list[str]) -> bool:
    return all(map(numerals.is_number, numbers)) and not any(meaning(name).role for name in names)


def _numbers(name: str, rows: list[Row], role: str, usual_marks: str) -> Table | None:
    """In one row, one column or several lines. pandas writes 0, 1, 2, ... above a row, and an index beside a column."""
    lines = [(number, _filled(cells)) for number, cells in rows]
    first = lines[0][1]
    if len(lines) == 1 and meaning(first[0]).role in (role, "cost"):
        lines = [(lines[0][0], first[1:])]
    elif len(lines) == 2 and profiles.is_count(numerals.to_floats(first, ".")) and len(first) == len(lines[1][1]):
        lines = lines[1:]
    elif not rows[0].cells[0] and first == ["0"]:
        lines = [(number, cells[1:]) for number, cells in lines[1:]]
    cells = [(number, cell) for number, line in lines for cell in line]
    if not cells or not all(numerals.is_number(cell) for _, cell in cells):
        return None
    return Table(name, [TITLES[role]], [[cell] for _, cell in cells], [0, *(n for n, _ in cells)], usual_marks)
