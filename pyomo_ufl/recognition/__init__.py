"""Finding facility location in a linear model, from its coefficients alone.

    bounds       rows that only fix variables
    links        rows by which a site shuts off flows
    definitions  variables that only name a total
    network      rows that serve clients and conserve flow
    layout       the four above, put together
    routes       every way to serve a client in full
    levels       the sites of each level
    core, proof  what the routes explain, and what is left outside
    hops         unit costs and demands from the routes' costs
    instances    the Instance or MultilevelInstance

The steps up to ``layout`` guess. ``proof`` takes none of their guesses on trust.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Ints
from pyomo_ufl._support.clock import Clock
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.program import Program, mask_of
from pyomo_ufl.errors import InfeasibleError
from pyomo_ufl.recognition import expressions, labels
from pyomo_ufl.recognition.bounds import tightened
from pyomo_ufl.recognition.core import Core, Outside, extract
from pyomo_ufl.recognition.expressions import read
from pyomo_ufl.recognition.hints import Hints, gather
from pyomo_ufl.recognition.instances import as_instance, find_tariff
from pyomo_ufl.recognition.layout import Layout, NoStructureError, layouts, nothing_found
from pyomo_ufl.recognition.levels import by_level
from pyomo_ufl.recognition.links import closing_variables
from pyomo_ufl.recognition.routes import Misfit, all_routes, without_stray_links
from pyomo_ufl.recognition.structure import Structure

__all__ = ["NoStructureError", "Structure", "read", "recognise", "structure_of"]


def recognise(
    model: Any, open_vars: Any = None, assign_vars: Any = None, demand: Any = None, clock: Clock | None = None
) -> Structure:
    expressions.check_is_model(model)
    hints = gather(model, open_vars, assign_vars, demand)
    written = read(model, clock, also=hints.opening)
    if (structure := structure_of(written, hints, clock)) is None:
        raise nothing_found(written, model.name)
    return structure


def structure_of(written: Program, hints: Hints, clock: Clock | None = None) -> Structure | None:
    structure = _first_structure(written, hints)
    if structure is None and (closing := closing_variables(written)).any():
        structure = _first_structure(written.with_complements(closing), hints)
    return structure


def _first_structure(written: Program, hints: Hints) -> Structure | None:
    program = tightened(written)
    for layout in layouts(program, hints):
        structure = _structure(written, layout, hints)
        # A continuous variable that may exceed 1 is an amount of capacity, unless 1 is all that it ever needs.
        is_amount = (layout.rounded & (program.upper > 1))[layout.links.gate]
        if hints.opening or not structure.outside.rows[layout.links.row[is_amount]].any():
            return structure
    return None


def _structure(written: Program, layout: Layout, hints: Hints) -> Structure:
    """As much as can be made out: an instance if there is one, and otherwise the sites and clients."""
    own_levels = _levels_of_block(layout, hints)
    hints = hints if own_levels else hints._replace(block=None)
    levels, outside = own_levels or [np.flatnonzero(layout.sites)], _unexplained(layout)
    try:
        if not len(layout.network.clients):
            raise Misfit("no row asks for a plain sum of flows, as a client's does")
        if not layout.is_linked:
            raise Misfit("no site shuts off a client's flows by itself")
        routes = all_routes(layout.reduced, layout.network, layout.sites)
        links, passed = without_stray_links(routes, layout.links, layout.sites)
        layout, levels = replace(layout, links=links), own_levels or by_level(layout.reduced, layout.sites, passed)
        core = extract(layout, routes, passed, levels)
        outside = core.outside
        return _with_instance(_labelled(written, layout, levels, outside, hints), core, hints)
    except Misfit as misfit:
        return replace(_labelled(written, layout, levels, outside, hints), misfit=str(misfit))


def _with_instance(structure: Structure, core: Core, hints: Hints) -> Structure:
    own = getattr(hints.block, "instance", None)
    tariff, order = find_tariff(core, structure.levels, hints.demand_of(structure.clients), own)
    levels, names = [structure.levels[t] for t in order], [structure.labels[t] for t in order]
    try:
        instance = as_instance(structure.layout.reduced, core, tariff, levels, names, structure.clients, own)
    except InfeasibleError as error:
        if core.is_relaxation:
            raise InfeasibleError(f"The model is infeasible under {core.counted_by}. {error}") from None
        raise Misfit(f"{core.counted_by} allows no choice of sites") from None
    core = replace(core, stops=core.stops[:, order])
    return replace(structure, levels=levels, labels=names, core=core, instance=instance)


def _labelled(written: Program, layout: Layout, levels: list[Ints], outside: Outside, hints: Hints) -> Structure:
    program, network, block = layout.reduced, layout.network, hints.block
    if block is None:
        sites = [labels.site_labels(program, columns, network.flows) for columns in levels]
    else:
        sites = (
            list(block.instance.facilities)
            if isinstance(block.instance, MultilevelInstance)
            else [block.instance.facilities]
        )
    known = {} if block is None else dict(zip(map(id, block.served.values()), block.instance.clients, strict=False))
    if known and all(id(program.rows[row]) in known for row in network.clients):
        clients = tuple(known[id(program.rows[row])] for row in network.clients)
    else:
        clients = labels.client_labels(program, network.clients, mask_of(layout.links.arc, program.width))
    return Structure(written, layout, levels, sites, clients, outside)


def _levels_of_block(layout: Layout, hints: Hints) -> list[Ints] | None:
    """The sites as our own block has them, if it still has them all."""
    if hints.block is None:
        return None
    column = {id(layout.program.variables[site]): site for site in np.flatnonzero(layout.sites)}
    instance = hints.block.instance
    sizes = (
        [len(level) for level in instance.facilities]
        if isinstance(instance, MultilevelInstance)
        else [len(instance.facilities)]
    )
    if not len(column) == len(hints.opening) == sum(sizes):
        return None
    return np.split(np.array([column[id(variable)] for variable in hints.opening]), np.cumsum(sizes)[:-1])


def _unexplained(layout: Layout) -> Outside:
    """Without a proof, every row but the nodes and the links of single arcs counts as outside."""
    program, links = layout.reduced, layout.links
    rows = program.lengths > 1
    rows[links.row[program.lengths[links.row] == 2]] = False
    rows[np.unique(layout.network.supplies)[1:]] = False
    return Outside(rows, np.zeros(program.width, bool))
