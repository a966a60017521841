"""The sites, and the level of each: a route passes at most one site of every level."""

from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Ints, Mask
from pyomo_ufl.data.program import Program, mask_of
from pyomo_ufl.recognition.network import NONE
from pyomo_ufl.recognition.routes import Misfit


def with_idle_sites(program: Program, sites: Mask, busy: Mask) -> Mask:
    """Add the sites that can serve nobody. They belong to the same Var as other sites, or are counted with them."""
    is_binary = np.isin(program.lower, (0, 1)) & np.isin(program.upper, (0, 1))
    spare = is_binary & ~busy & (program.integer | ~program.integer[sites].any())
    counted = program.count_by_row(sites[program.entries.column])
    counts = program.uniform_rows & (counted == sites.sum()) & ~program.rows_with(~sites & ~spare)
    return sites | (spare & (np.isin(program.family, program.family[sites]) | program.columns_in(counts)))


def by_level(program: Program, sites: Mask, passed: Ints) -> list[Ints]:
    """The columns of each level's sites. ``passed`` holds the gates of each route."""
    depth = passed.shape[1]
    level = _coloured(passed[passed[:, -1] != NONE], program.width) if depth > 1 else np.zeros(program.width, int)
    for site in np.flatnonzero(sites & (level == NONE)):
        level[site] = level[sites & (program.family == program.family[site])].max(initial=0)
    return [_as_declared(program, np.flatnonzero(sites & (level == t))) for t in range(depth)]


def stops_of(passed: Ints, levels: list[Ints], width: int) -> Ints:
    """For each route and level, the position of its site there; one past the last if it passes none."""
    stops = np.tile([len(sites) for sites in levels], (len(passed), 1)).astype(np.int32)
    for t, sites in enumerate(levels):
        position = np.full(width + 1, NONE, np.int32)
        position[sites] = np.arange(len(sites))
        found = position[passed]
        if ((found != NONE).sum(axis=1) > 1).any():
            raise Misfit("its opening variables do not form levels")
        stops[:, t] = np.where(found.max(axis=1) == NONE, stops[:, t], found.max(axis=1))
    return stops


def _coloured(full: Ints, width: int) -> Ints:
    """One route names the levels. Then a route with one site of unknown level gives it the level that is left."""
    depth, level = full.shape[1], np.full(width, NONE)
    while len(full := full[(level[full] == NONE).any(axis=1)]):
        known = level[full]
        last_one = (known == NONE).sum(axis=1) == 1
        if last_one.any():
            known = known[last_one]
            left = depth * (depth - 1) // 2 - np.maximum(known, 0).sum(axis=1)
            level[full[last_one][known == NONE]] = np.clip(left, 0, depth - 1)
        else:
            seed = (known != NONE).sum(axis=1).argmax()
            new, left = full[seed][known[seed] == NONE], ~mask_of(known[seed][known[seed] != NONE], depth)
            level[new] = np.flatnonzero(left)[: len(new)]
    return level


def _as_declared(program: Program, columns: Ints) -> Ints:
    """In the order of their Var components, whatever the order of the rows."""
    column_of = {id(program.variables[column]): column for column in columns.tolist()}
    owners: dict[int, Any] = {int(program.family[c]): program.variables[c].parent_component() for c in columns}
    members = (id(member) for owner in owners.values() for member in owner.values())
    return np.array([column_of[member] for member in members if member in column_of], int)
