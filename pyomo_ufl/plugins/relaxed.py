"""Models that are relaxations: rounding the values that they hold, and a bound for them as they are written."""

from dataclasses import replace

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.backends.solver import Solver
from pyomo_ufl.data.feasibility import violations
from pyomo_ufl.data.program import distinct_rows
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InputError, some
from pyomo_ufl.methods.side_rows.solving import solve_program
from pyomo_ufl.recognition import Structure
from pyomo_ufl.recognition.bounds import tightened
from pyomo_ufl.recognition.network import NONE
from pyomo_ufl.relaxation.certificate import price_bound


def values_to_round(structure: Structure) -> Floats:
    """The model's present values. Only those of the sites matter."""
    written, program, sites = structure.written, structure.layout.program, structure.layout.sites
    x = written.translated(np.array([variable.value for variable in written.variables], float))
    used = written.columns_in(np.ones(written.height, bool))  # solvers skip the others
    if (missing := np.isnan(x) & sites & used & (program.lower < program.upper)).any():
        names = some((written.variables[site].name for site in np.flatnonzero(missing)), 3)
        raise InputError(f"use_values=True needs values, but there is none for {names}. Solve the relaxation first.")
    x = np.where(np.isnan(x), np.clip(0, program.lower, program.upper), x)
    if structure.is_pure and not violations(replace(written, integer=np.zeros(len(x), bool)), x):
        _raise_to_shares(structure, x)
        x = np.clip(x, program.lower, program.upper)
    return x


def _raise_to_shares(structure: Structure, x: Floats) -> None:
    """A big-M row lets a site open by less than the share of a client that it serves, which is too little to round."""
    core, network = structure.core, structure.layout.network
    assert core is not None
    legs, supplied = core.routes.legs, np.append(np.maximum(x, 0), 0) * network.gives
    node = np.unique(network.supplies, return_inverse=True)[1]
    split = supplied / np.maximum(np.bincount(node, supplied), 1e-300)[node]
    split[network.last_legs.nonzero()] = 1  # the first factor is the share of the client's amount instead
    share = np.where(legs == NONE, 1, split[legs]).prod(axis=1) * np.append(x, 0)[legs[:, 0]]
    share /= np.maximum(core.routes.amounts[:, 0], 1e-300)
    for sites, stops in zip(structure.levels, core.stops.T, strict=True):
        visit = distinct_rows(np.column_stack([core.routes.client, stops]))
        largest = np.zeros(len(sites) + 1)
        np.maximum.at(largest, stops, np.bincount(visit, share)[visit])
        x[sites] = np.maximum(x[sites], largest[:-1])


def with_bound_as_written(structure: Structure, result: Result, solver: Solver, clock: Clock) -> Result:
    """A solver must not call a solution optimal while the model, with its continuous sites, allows a better one."""
    if _is_strong_lp(structure):
        bound = -np.inf if result.prices is None else price_bound(structure.instance.view, result.prices)
        bound += structure.offset
    else:
        linear = replace(structure.written, integer=np.zeros(structure.written.width, bool))
        bound = solve_program(linear, solver, clock).bound
    if bound >= result.lower_bound - 1e-9 * abs(result.cost):
        return result
    note = "The bound is for the model as it is written, in which sites may open in part."
    return replace(result, lower_bound=bound, notes=(*result.notes, note))


def _is_strong_lp(structure: Structure) -> bool:
    """Whether the model is the instance's own relaxation, for which any prices prove a bound."""
    core, layout = structure.core, structure.layout
    if core is None or not structure.is_pure or structure.has_levels or core.counted_by:
        return False
    written = tightened(structure.written)
    same_bounds = (written.lower == layout.program.lower) & (written.upper == layout.program.upper)
    pull = np.zeros(written.width + 1)
    np.maximum.at(pull, layout.links.arc, layout.links.pull)
    opened = (pull[core.routes.legs] * core.routes.amounts).max(axis=1)
    return bool(same_bounds.all() and (opened[core.stops[:, 0] < len(structure.levels[0])] >= 1 - 1e-9).all())
