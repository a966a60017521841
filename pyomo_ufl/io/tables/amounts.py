"""What a table says of each site or client: demand, opening cost, capacity, and whether it must open or close."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.errors import some
from pyomo_ufl.io.tables import kinds, vocabulary
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import RULES, Fit, unit_of, words_of
from pyomo_ufl.io.tables.table import flag

ROLES = {"client": ("demand",), "site": ("opening_cost", "capacity", *RULES)}


def read(columns: Columns, side: str, rows: Mask, is_needed: bool) -> dict[str, Floats]:
    """For a table with a row for each node. A blank capacity is no limit."""
    found = {}
    for role in ROLES[side]:
        is_replaced = role == "opening_cost" and columns.options.opening_cost is not None
        needed = rows & (is_needed and not is_replaced and role != "capacity")
        values = columns.if_possible(role, partial(of_role, columns, role, rows if role in RULES else needed, side))
        if values is None and role == "opening_cost" and not columns.candidates(role):
            values = _plain_cost(columns, needed)
        if values is not None:
            found[role] = np.where(np.isnan(values), np.inf, values) if role == "capacity" else values
    return found


def of_role(columns: Columns, role: str, needed: Mask, side: str | None = None) -> Floats | None:
    """The role's number in each row, with NaN for blanks that are not ``needed``."""
    if role in RULES:
        return kinds.rule(columns, role, needed)
    if role == "demand" and (parts := columns.summed()):
        return total(columns, parts, side)
    return None if (column := columns.find(role)) is None else columns.numbers(column, role, needed, side)


def total(columns: Columns, parts: list[int], side: str | None) -> Floats:
    """The demand over a column for each product, where a blank is none."""
    return np.nansum([columns.numbers(k, "demand", False, side) for k in parts], axis=0)


def with_products(clients: Columns) -> Columns:
    """A table of the clients in which a column for each product, like "Demand A" or "Product 1", is to be summed."""
    table, options = clients.table, clients.options
    if options.columns.get("demand") or clients.fit("demand") == Fit.EXACT:
        return clients
    numeric = [table.header[k] for k in range(1, len(table.header)) if clients.is_numeric(k)]
    parts = [header for header in numeric if vocabulary.PRODUCTS.intersection(words_of(header))]
    others = {word for header in parts for word in words_of(header)}
    if len(parts) < 2 or others & vocabulary.ALTERNATIVES or re.search(r"\+|(19|20)\d\d", " ".join(parts)):
        return clients
    options.doubt(
        f"{table.name}: the demand is read as the sum of {some(parts)}. "
        f"{flag('column', 'demand=' + '+'.join(parts))} confirms that, and --column demand=NAME takes one."
    )
    return Columns(table, replace(options, columns={**options.columns, "demand": ["+".join(parts)]}))


def _plain_cost(columns: Columns, needed: Mask) -> Floats | None:
    """In a table of sites, a plain "cost" can only be that of opening. A distance is not."""
    if columns.fit("cost") < Fit.ENDING or (column := columns.find("cost")) is None:
        return None
    header, options = columns.table.header[column], columns.options
    words = set(words_of(header))
    if columns.is_declined("opening_cost") or not (columns.chosen("cost") or words & {*vocabulary.MONEY, "price"}):
        return None
    is_rate = {"km", "mile", "unit", "ton", "tonne", "pallet", "case", "kg"} & set(words_of(unit_of(header) or ""))
    if (words & vocabulary.HAULAGE or is_rate) and not columns.chosen("cost") and options.opening_cost is None:
        options.doubt(
            f"{columns.table.name}: {header!r} is read as the opening cost, but it looks like a rate. "
            f"{columns.flags({'opening_cost': column})} confirms it, and --column opening_cost= leaves it out."
        )
    return columns.numbers(column, "opening_cost", needed, "site")
