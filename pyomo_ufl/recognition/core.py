"""The part of a model that is uncapacitated facility location, as routes, and what lies outside it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_ufl._support.arrays import Floats, Ints, Mask
from pyomo_ufl.data.program import Program, distinct_rows, first_of_each, mask_of
from pyomo_ufl.errors import InfeasibleError, some
from pyomo_ufl.recognition import proof
from pyomo_ufl.recognition.layout import Layout
from pyomo_ufl.recognition.levels import stops_of
from pyomo_ufl.recognition.network import NONE
from pyomo_ufl.recognition.routes import Misfit, Routes


class Outside(NamedTuple):
    """The rows, and the variables' bounds or domains, that say more than the instance does."""

    rows: Mask
    columns: Mask


@dataclass(frozen=True)
class Core:
    """The cheapest route for each client and choice of sites, in the order of the clients.

    ``stops`` are as in ``stops_of``. A route is ``automatic`` if its variable is the site's own, as x[j, j] may be.
    ``rest`` holds the values of the variables that are neither sites nor flows. The rows ``counted_by`` allow from
    ``fewest`` to ``most`` open sites. If ``is_relaxation``, no solution of the model costs less than the best one here.
    """

    routes: Routes
    stops: Ints
    leg_costs: Floats
    automatic: Mask
    rest: Floats
    fewest: int | None
    most: int | None
    counted_by: str
    outside: Outside
    is_relaxation: bool


def extract(layout: Layout, routes: Routes, passed: Ints, levels: list[Ints]) -> Core:
    program, links, sites = layout.reduced, layout.links, layout.sites
    rest, endless = _rest(program, ~sites & ~layout.network.flows & ~layout.definitions.columns)
    doubtful_rows, doubtful_columns = proof.doubts(program, layout.network, links, routes, sites)
    is_relaxation = not (doubtful_rows.any() or doubtful_columns.any() or endless.any())

    stops, leg_costs = stops_of(passed, levels, program.width), routes.leg_costs(np.where(sites, 0, program.cost))
    automatic = np.append(sites, False)[routes.legs[:, 0]]
    allowed = np.flatnonzero(_respects_fixed_arcs(program, routes))
    choice = distinct_rows(np.column_stack([routes.client, stops])[allowed])
    kept = allowed[first_of_each(choice, leg_costs[allowed].sum(axis=1), ~automatic[allowed])]
    routes, stops, leg_costs, automatic = routes.where(kept), stops[kept], leg_costs[kept], automatic[kept]

    usable = np.append(program.upper, 1)[passed[kept]].min(axis=1) > 0
    _check_reachable(layout, routes.client[usable], is_relaxation)
    lifted = _lifted(layout, routes.where(usable), rest)
    rows = lifted.unproven_rows(program, links)
    rows[layout.network.clients[_keeps_to_own_site(routes, leg_costs, automatic)]] = False
    counts, fewest, most = proof.count_limits(program, rows & (len(levels) == 1), sites)
    rows = (rows & ~counts) | doubtful_rows
    beyond, fractional = lifted.unproven_columns(program, layout.definitions.matrix, layout.definitions.shift)
    beyond &= ~layout.definitions.columns | rows.any()  # a total's row holds its bounds, and may be a count
    outside = Outside(rows, ((beyond | fractional) & ~sites) | doubtful_columns | endless)
    needs_a_site = not mask_of(routes.client[stops[:, 0] == len(levels[0])], len(layout.network.clients)).all()
    if most is None and (fewest or 0) <= needs_a_site:
        counts, fewest = counts & False, None
    counted_by = some(program.rows[row].name for row in np.flatnonzero(counts))
    return Core(routes, stops, leg_costs, automatic, rest, fewest, most, counted_by, outside, is_relaxation)


def _rest(program: Program, others: Mask) -> tuple[Floats, Mask]:
    """Each of the other variables at its cheapest value, and those that have none."""
    idle = np.clip(0, program.lower, program.upper)
    cheapest = np.select([program.cost > 0, program.cost < 0], [program.lower, program.upper], idle)
    endless = others & np.isinf(cheapest)
    return np.where(others, np.where(endless, idle, cheapest), 0.0), endless


def _respects_fixed_arcs(program: Program, routes: Routes) -> Mask:
    """A client with an arc that is fixed to serve it in full has no other choice."""
    first, amount = routes.legs[:, 0], routes.amounts[:, 0]
    forced = (first != NONE) & (program.lower[first] >= amount * (1 - proof.NEARLY))
    return forced | ~np.isin(routes.client, routes.client[forced])


def _check_reachable(layout: Layout, reached: Ints, is_relaxation: bool) -> None:
    stranded = layout.network.clients[~mask_of(reached, len(layout.network.clients))]
    if len(stranded):
        reason = f"no site that may open can meet {some(layout.program.rows[row].name for row in stranded)}"
        closing = layout.program.rows_with(layout.sites) & ~layout.program.rows_with(layout.program.upper > 0)
        closing[layout.links.row] = False
        if closing.any():
            reason += f", given {some(layout.program.rows[row].name for row in np.flatnonzero(closing))}"
        raise InfeasibleError(f"The model is infeasible: {reason}.") if is_relaxation else Misfit(reason)


def _lifted(layout: Layout, routes: Routes, rest: Floats) -> proof.Lifted:
    program, sites = layout.reduced, layout.sites
    flows = routes._replace(legs=np.where(np.append(sites, False)[routes.legs], NONE, routes.legs))
    lowest, highest = ((sites & (bound > 0)).astype(float) for bound in (program.lower, program.upper))
    return proof.Lifted(routes.client, flows.matrix(program.width), lowest, highest, rest)


def _keeps_to_own_site(routes: Routes, leg_costs: Floats, automatic: Mask) -> Ints:
    """The clients with an automatic route that nothing beats, so that they take it whenever its site is open."""
    return np.setdiff1d(routes.client[automatic], routes.client[leg_costs.sum(axis=1) < 0])
