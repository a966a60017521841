"""Long tables of costs: a row for each pair of site and client."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import amounts, guesses, nodes
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import RULES
from pyomo_ufl.io.tables.links import join
from pyomo_ufl.io.tables.nodes import ListedCosts, Nodes, Tabled
from pyomo_ufl.io.tables.table import refuse


def read(main: Columns, sites: Sequence[Columns], clients: Columns | None, options: Options) -> Tabled:
    ends = dict(zip(("site", "client"), _ends(main, sites, clients), strict=True))
    names = {side: main.table.labels(column) for side, column in ends.items()}
    for side, end in ends.items():
        main.use(end, side)
        refuse(np.array([not name for name in names[side]]), main.table.down(end), names[side], "needs a name")
    if (column := main.find("cost")) is None:
        raise main.missing("the cost", guesses.links(main, *ends.values()))
    cost = main.cells(column, "cost").costs(options.no_route)
    listed = nodes.sites_by_level(sites, list(dict.fromkeys(names["site"]))) if sites else []
    level = _levels(main, ends["site"], names["site"], listed)
    hops = []
    for t in range(1, level.max() + 1):
        rows = np.flatnonzero(level == t)
        upper, site = _nodes(main, ends["site"], names["site"], rows, amounts.ROLES["site"])
        lower, client = _nodes(main, ends["client"], names["client"], rows, amounts.ROLES["client"] if t == 1 else ())
        hops.append(_without_repeats(main, ListedCosts(upper, lower, site, client, cost[rows]), rows, options))
    if len(hops) > 1:
        hops = [replace(hop, sites=_on_level(hop.sites, t)) for t, hop in enumerate(hops, 1)]
        listed = [_on_level(of_level, t) for t, of_level in enumerate(listed, 1)]
    served = nodes.read(clients, "client", known=hops[0].clients.labels) if clients else None
    unit = main.unit(column)
    return join(
        hops, listed, served, main.table.title(column) + (f" in {unit}" if unit else " (no unit given)"), options
    )


def _on_level(sites: Nodes, level: int) -> Nodes:
    return replace(sites, source=f"level {level} of {sites.source}")


def _ends(main: Columns, sites: Sequence[Columns], clients: Columns | None) -> tuple[int, int]:
    """The columns of the sites and of the clients: by header, or as the only one left, or by the names they hold."""
    site, client = (_by_header(main, side) for side in ("site", "client"))
    if site == client is not None or (site in main.chosen("client") and not main.chosen("site")):
        site, client = (site, None) if main.chosen("site") else (None, client)
    spare = [k for k in main.spare() if k not in (site, client) and main.table.header[k]]
    texts = [k for k in spare if main.is_text(k)]
    rules = sum(meant.role in ("capacity", *RULES) for meant in main.meanings)
    spare = texts if len(spare) + rules > 2 and len(texts) >= [site, client].count(None) else spare
    if site is None and len(found := [k for k in spare if _are_listed(main, k, sites)]) == 1:
        spare.remove(site := found[0])
    if client is None and len(found := [k for k in spare if clients and _are_listed(main, k, [clients])]) == 1:
        spare.remove(client := found[0])
    open_roles = [role for role, column in (("site", site), ("client", client)) if column is None]
    what = " or ".join(f"the {role}" for role in open_roles)
    if len(spare) < len(open_roles):
        raise main.missing(what, guesses.links(main, site, client))
    if open_roles and len(spare) > 1:
        raise main.undecided(spare, what, guesses.links(main, site, client))
    return spare[0] if site is None else site, spare[0] if client is None else client


def _by_header(main: Columns, side: str) -> int | None:
    """Of two columns such as "site id" and "site name", which name the same places, either will do."""
    found = [main.table.cells(k) for k in main.candidates(side)]
    if len(found) > 1 and {len(set(cells)) for cells in found} == {len(set(zip(*found, strict=True)))}:
        return main.candidates(side)[0]
    return main.find(side)


def _are_listed(main: Columns, column: int, tables: Sequence[Columns]) -> bool:
    """Whether these tables list most of the column's names."""
    names = set(main.table.labels(column))
    return 2 * sum(max((table.overlap(k, names) for k in table.spare()), default=0) for table in tables) > len(names)


def _levels(main: Columns, column: int, names: list[str], listed: list[Nodes]) -> Ints:
    """The level of each row's site: from a level column, or else from the tables of sites."""
    level = nodes.levels(main, lowest=1)
    if level is None and len(listed) > 1:
        on_level = np.array([_among(names, of_level.labels) for of_level in listed])
        where, sources = main.table.down(column), " and ".join(dict.fromkeys(of_level.source for of_level in listed))
        refuse(on_level.sum(axis=0) == 0, where, names, f"is absent from {sources}")
        refuse(on_level.sum(axis=0) > 1, where, names, "is a site on several levels, so the costs need a level column")
        for of_level, rows in zip(listed, on_level, strict=True):
            refuse(~rows.any(keepdims=True), of_level.where, of_level.labels, f"is absent from {main.table.name}")
        return on_level.argmax(axis=0) + 1
    level = np.ones(len(names), np.int64) if level is None else level
    if listed and len(listed) != level.max():
        raise InputError(f"{main.table.name} has {level.max()} levels, but --sites gives {len(listed)}.")
    return level


def _among(names: list[str], labels: list[str]) -> Mask:
    known = set(labels)
    return np.array([name in known for name in names])


def _nodes(main: Columns, column: int, names: list[str], rows: Ints, roles: Sequence[str]) -> tuple[Nodes, Ints]:
    """The distinct names in these rows, and each row's position among them."""
    position: dict[str, int] = {}
    of_row = np.array([position.setdefault(names[row], len(position)) for row in rows.tolist()], np.int64)
    first = rows[np.unique(of_row, return_index=True)[1]]
    values = {role: main.if_possible(role, partial(_of_each, main, role, names, rows, of_row, first)) for role in roles}
    given = {role: each for role, each in values.items() if each is not None}
    return Nodes(main.table.name, list(position), lambda k: main.table.where(int(first[k]), column), given), of_row


def _of_each(main: Columns, role: str, names: list[str], rows: Ints, of_row: Ints, first: Ints) -> Floats | None:
    """A node's value may stand in all its rows or in one of them."""
    if (values := amounts.of_role(main, role, np.full(len(names), role in RULES))) is None:
        return None
    column = ((role == "demand" and main.summed()) or main.candidates(role))[0]
    cells = main.table.cells(column)
    if role in RULES:
        values[np.array([not cell for cell in cells])] = np.nan
    given = ~np.isnan(values[rows])
    stated = first.copy()
    stated[of_row[given][::-1]] = rows[given][::-1]
    if role in ("demand", "opening_cost"):
        blank = np.isin(np.arange(len(values)), stated[np.isnan(values[stated])])
        refuse(blank, main.table.down(column), cells, "is blank, but needs a number", names=names)
    _refuse_conflict(main, column, rows[given], stated[of_row[given]], values, role.replace("_", " "), names)
    return np.where(np.isnan(values[stated]), np.inf if role == "capacity" else 0, values[stated])


def _without_repeats(main: Columns, hop: ListedCosts, rows: Ints, options: Options) -> ListedCosts:
    _, first, pair = np.unique(hop.site * len(hop.clients.labels) + hop.client, return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return hop
    cost, pairs = np.full(rows.max() + 1, np.inf), [("", "")] * (rows.max() + 1)
    cost[rows] = np.where(np.isnan(hop.cost), np.inf, hop.cost)
    for row, i, j in zip(rows.tolist(), hop.site.tolist(), hop.client.tolist(), strict=True):
        pairs[row] = hop.sites.labels[i], hop.clients.labels[j]
    _refuse_conflict(main, main.candidates("cost")[0], rows, rows[first[pair]], cost, "cost", pairs)
    options.notes.append(f"{main.table.name}: {len(rows) - len(first):,} rows repeat a pair and its cost.")
    return replace(hop, site=hop.site[first], client=hop.client[first], cost=hop.cost[first])


def _refuse_conflict(
    main: Columns, column: int, rows: Ints, earlier: Ints, values: Floats, what: str, owners: Sequence[object]
) -> None:
    """Each row must have the value of its ``earlier`` one."""
    if (differs := values[rows] != values[earlier]).any():
        table, row, before = main.table, int(rows[differs.argmax()]), int(earlier[differs.argmax()])
        raise InputError(
            f"{table.where(row, column)}: the {what} of {owners[row]!r} is {table.rows[row][column]!r}, "
            f"but {table.rows[before][column]!r} in {table.row_name(before)}."
        )
