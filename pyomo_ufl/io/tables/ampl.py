"""AMPL data, laid out as the tables that the other readers know."""

from collections import defaultdict
from dataclasses import replace

from pyomo_ufl.data import limits
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables.ampl_data import Param, load
from pyomo_ufl.io.tables.columns import Columns
from pyomo_ufl.io.tables.headers import meaning
from pyomo_ufl.io.tables.table import Table

LETTERS = {"f": "opening_cost", "d": "demand"}  # as in the textbook's model


def read(text: str, name: str, options: Options) -> tuple[Table, Table | None, Table | None, Options]:
    """The main table, those of the sites and of the clients, and the options with which to read them."""
    sets, params = load(text, name)
    vectors = {param: data for param, data in params.items() if data.indices == 1}
    roles = {meaning(param).role for param in vectors} | options.columns.keys()
    by_letter = {role: [p] for p in vectors if (role := LETTERS.get(p.lower())) and role not in roles}
    cost = _cost_param(params, name, options)
    columns = {role: names for role, names in options.columns.items() if not (role == "cost" and cost)}
    options = replace(options, columns=columns | by_letter)
    lists = _lists(vectors, sets, name)

    def having(role: str) -> Table | None:
        return next((table for table in lists if Columns(table, options).candidates(role)), None)

    sites, clients = having("opening_cost") or having("cost"), having("demand")
    if cost:
        main = _matrix(params[cost], sets, f"param {cost} of {name}")
    elif len(lists) == 1:
        main, sites, clients = lists[0], None, None
    elif len(lists) == 2 and sites is not clients:
        main, sites = lists[::-1] if sites is lists[0] or clients is lists[1] else lists
        clients = None
    else:
        raise InputError(f"{name} has neither a param of costs with two indices, nor coordinates of sites and clients.")
    used = {cost, *(param for table in lists if table in (main, sites, clients) for param in table.header)}
    if unused := [param for param in params if param not in used]:
        options.notes.append(f"{name}: not used: param {some(unused, 12)}.")
    return main, sites, clients, options


def _cost_param(params: dict[str, Param], name: str, options: Options) -> str | None:
    tables = [param for param, data in params.items() if data.indices == 2]
    chosen = options.columns.get("cost")
    if chosen and not (tables := [param for param in tables if param in chosen]):
        raise InputError(f"{name} has no param {chosen[0]!r} with two indices.")
    if len(tables) > 1:
        raise InputError(f"{name}: {some(tables)} could each be the cost. Say which, as in: --column cost={tables[0]}")
    return tables[0] if tables else None


def _set_of(members: list[str], sets: dict[str, set[str]]) -> str:
    """The name of the one set with these members, which may say what they are."""
    names = [name for name, others in sets.items() if others == set(members)]
    return names[0] if len(names) == 1 else ""


def _lists(vectors: dict[str, Param], sets: dict[str, set[str]], name: str) -> list[Table]:
    """One table for the params of each index set."""
    groups = defaultdict(list)
    for param, data in vectors.items():
        keys = {key for (key,) in data.values}
        if data.default:
            keys = min((members for members in sets.values() if members >= keys), key=len, default=keys)
        groups[frozenset(keys)].append(param)
    tables = []
    for members, params in groups.items():
        ordered = dict.fromkeys([*(key for (key,) in vectors[params[0]].values), *sorted(members)])
        rows = [[key, *(vectors[p].values.get((key,), vectors[p].default) for p in params)] for key in ordered]
        tables.append(Table(f"param {', '.join(params)} of {name}", ["name", *params], rows))
    return [table for table in tables if table.rows]


def _matrix(cost: Param, sets: dict[str, set[str]], name: str) -> Table:
    down, across = (list(dict.fromkeys(key[axis] for key in cost.values)) for axis in (0, 1))
    if not down:
        raise InputError(f"{name} has no entries.")
    limits.refuse_above(len(down) * len(across), limits.DENSE_ENTRIES, f"The pairs of {name}", "Give a CSV table.")
    rows = [[i, *(cost.values.get((i, j), cost.default) for j in across)] for i in down]
    return Table(name, [f"{_set_of(down, sets)}/{_set_of(across, sets)}", *across], rows, is_matrix=True)
