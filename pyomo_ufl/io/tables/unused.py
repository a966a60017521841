"""A second look at the columns, once a table has been read: what was passed over, and what was only guessed."""

from collections.abc import Sequence

import numpy as np

from pyomo_ufl.errors import some
from pyomo_ufl.io.tables import coordinates, guesses, kinds, vocabulary
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import RULES, Fit, side_of, suggested_role, words_of
from pyomo_ufl.io.tables.table import flag


def review(columns: Columns, has_sites: bool) -> None:
    _translations(columns)
    for rule in RULES if has_sites else ():
        if not columns.options.columns.get(rule) and not columns.candidates(rule):
            _lookalike_rule(columns, rule)


def _translations(columns: Columns) -> None:
    """A table in another language may have more roles than we have words for."""
    roles = {str(meant.role): k for k in sorted(columns.used) if (meant := columns.meanings[k]).fit == Fit.TRANSLATED}
    if roles := {role: k for role, k in roles.items() if not columns.chosen(role) and columns.used[k] != "name"}:
        table = columns.table
        said = ", ".join(f"{table.title(k)} as {role.replace('_', ' ')}" for role, k in roles.items())
        rest = [table.header[k] for k in guesses.measures(columns, [])]
        columns.options.doubt(
            f"{table.name}: read {said}{f', and did not use {some(rest)}' * bool(rest)}. Name any other role with "
            f"--column, and confirm these with: {columns.flags(roles)}"
        )


def _lookalike_rule(columns: Columns, rule: str) -> None:
    table = columns.table
    mistaken = [
        k for k, role in columns.used.items() if role == "opening_cost" and words_of(table.header[k]) == ["fixed"]
    ]
    for column in [*columns.unused(), *mistaken]:
        cells = table.cells(column)
        if len(texts := set(cells)) > kinds.MOST_KINDS:
            continue
        words = {"".join(words_of(text)) for text in texts}
        title = words_of(table.header[column])
        has_site = rule == "must_open" and title[:1] == ["has"] and side_of(table.header[column]) == "site"
        is_titled = has_site or vocabulary.RULE_HEADERS[rule].intersection(title)
        is_worded = rule == "must_open" and words & {"existing", "current", "required"}
        says = kinds.truth(cells, rule)
        if (says == 1).any() and (is_worded or (is_titled and not np.isnan(says).any())):
            state = "open" if rule == "must_open" else "ruled out"
            _offer(columns, table.header[column], rule, f"sites that are {state} already")


def _offer(columns: Columns, header: str, role: str, what: str) -> None:
    if not columns.options.columns.get(role):
        columns.options.doubt(
            f"{columns.table.name}: {header!r} looks like {what}, but is not used as such. "
            f"{flag('column', f'{role}={header}')} uses it, and --column {role}= confirms that it is not."
        )


def offer_kinds(columns: Columns) -> None:
    """Where every row is about to be both a site and a client."""
    if (column := kinds.lookalike(columns)) is not None:
        _offer(
            columns, columns.table.header[column] or str(column + 1), "kind", "row types that tell sites from clients"
        )


def offer_amount(tables: Sequence[Columns], role: str, is_anything: bool = False) -> None:
    """Where no table gave the demand or the opening costs: a column whose header suggests them.

    ``is_anything`` says that any column of numbers will do, since the table has no other purpose.
    """
    for columns in tables:
        header, numbers = columns.table.header, filter(columns.is_numeric, columns.unused())
        found = [k for k in numbers if role in (columns.meanings[k].role, suggested_role(header[k]))][:1]
        if not found and is_anything and not coordinates.axes(columns):
            found = guesses.measures(columns, [])
        if found:
            _offer(columns, "+".join(header[k] for k in found), role, f"the {role.replace('_', ' ')}")
