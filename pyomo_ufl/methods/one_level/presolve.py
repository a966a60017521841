"""The facilities and clients that a run can leave out without changing the optimum or the LP."""

import numpy as np

from pyomo_ufl._support.arrays import Mask
from pyomo_ufl.data.instance import Instance

MANY_TWINS = 0.1  # a smaller share does not lengthen the lists enough to matter


def facilities_that_matter(instance: Instance) -> Mask:
    """Of several facilities in one place, the cheapest will do. Customers geocoded by postcode make thousands."""
    available = ~instance._must_close
    if instance._open_range[0] > 1:
        return available
    cheapest_first = np.lexsort((instance.opening_costs, ~available))
    matters = instance._must_open | (instance.opening_costs < 0)
    matters[cheapest_first[np.unique(instance._storage.places()[cheapest_first], return_index=True)[1]]] = True
    matters &= available
    return matters if matters.sum() <= (1 - MANY_TWINS) * available.sum() else available


def clients_that_matter(instance: Instance) -> Mask:
    """A client without demand need only be reached, which it is if another client of its reach class is."""
    matters = instance.demand > 0
    if not matters.all():
        classes = instance._storage.reach_classes()
        by_demand = np.argsort(~matters, kind="stable")
        matters[by_demand[np.unique(classes[by_demand], return_index=True)[1]]] = True
    return matters
