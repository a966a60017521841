"""The links ``x <= most * y`` for single arcs, which a model with big-M rows implies but its relaxation lacks."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.program import Program, first_of_each, least_of_each
from pyomo_ufl.recognition.bounds import implied_upper
from pyomo_ufl.recognition.layout import Layout
from pyomo_ufl.recognition.links import GateRows

FIRST_LINKS = 8  # for each client; the others are added only if the relaxation breaks them
BROKEN = 1e-4


def missing_links(layout: Layout) -> GateRows:
    """One for each arc and integer site whose own rows pull less hard than such a link would."""
    program, links = layout.program, layout.links
    links = links.where(program.integer[links.gate] & layout.is_linked)
    pair = links.arc.astype(np.int64) * program.width + links.gate
    hardest = first_of_each(pair, -links.pull)
    links = links.where(hardest)
    most = implied_upper(program)[links.arc]
    weak = (most > 0) & (links.pull * np.where(np.isfinite(most), most, 1 / links.pull) < 1 - BROKEN)
    return links.where(weak)._replace(pull=1 / most[weak])


def likely(layout: Layout, links: GateRows) -> Mask:
    """Those on each client's cheapest arcs."""
    return least_of_each(layout.network.supplies[links.arc], layout.reduced.cost[links.arc] / links.pull, FIRST_LINKS)


def broken(links: GateRows, x: Floats) -> Mask:
    return links.pull * x[links.arc] > x[links.gate] + BROKEN


def with_links(program: Program, links: GateRows) -> Program:
    """The new rows come last, and have no components in ``rows``."""
    count = len(links.arc)
    entries = np.concatenate([np.ones(count), -1 / links.pull])
    places = np.tile(np.arange(count), 2), np.concatenate([links.arc, links.gate])
    return replace(
        program,
        matrix=csr_array(vstack([program.matrix, csr_array((entries, places), shape=(count, program.width))])),
        row_lower=np.append(program.row_lower, np.full(count, -np.inf)),
        row_upper=np.append(program.row_upper, np.zeros(count)),
    )
