"""The default method with capacities: relax, round, improve and certify."""

import numpy as np

from pyomo_ufl.methods.capacitated.core import infeasible, solve_core
from pyomo_ufl.methods.capacitated.run import CapacitatedRun
from pyomo_ufl.relaxation.supply import FREE
from pyomo_ufl.search.capacitated_branching import SiteTree
from pyomo_ufl.search.run import Answer

WORK = 1_000_000_000  # about a second
CLIENTS = 1_000  # beyond so many, the work grows with their number


def auto(run: CapacitatedRun) -> Answer:
    improve(run)
    return run.answer()


def improve(run: CapacitatedRun) -> SiteTree:
    """Find a good solution, and the bound that prices prove. Returns the tree of the branching that it has begun."""
    search, view = run.search, run.view
    search.begin()
    if run.given is not None:
        search.round(run.given)
    search.ascend()
    assert search.root is not None
    run.certify()
    budget = run.settings.effort * WORK * view.depth**2 * min(max(1, len(view.clients) / CLIENTS), 30)
    tree = SiteTree(search.ascent, search, run.network.state, search.root.prices, search.root_bound)
    if search.root_bound < search.cutoff:
        search.round(search.root.average)
        search.is_movable = search.core() == FREE
        search.dive(0.3)
    assigning = 0
    while search.work < budget and search.root_bound < search.cutoff:
        if not tree.is_finished:
            tree.step()
        if tree.is_finished or assigning < 0.5 * search.work:
            before = search.work
            if not search.assign_next() and tree.is_finished:
                break
            assigning += search.work - before
    if run.best is None and tree.bound == np.inf:
        raise infeasible(run)
    if run.best is None:
        solve_core(run, np.inf)
    return tree
