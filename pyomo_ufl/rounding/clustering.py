"""Sections 2.2 and 7: clusters whose centres share no close facility. Both return each client's centre."""

import numpy as np

from pyomo_ufl._support.arrays import Ints
from pyomo_ufl._support.compiling import kernel
from pyomo_ufl.data.nearest import Arcs
from pyomo_ufl.rounding.sparsening import Sparsened


def greedy_clusters(sparsened: Sparsened) -> Ints:
    """The next centre is the unclustered client with the least D_av^C + D_max^C."""
    close = sparsened.close
    return _clusters(close.arcs, np.argsort(close.average() + close.greatest(), kind="stable"), len(sparsened.opening))


def random_clusters(sparsened: Sparsened, rng: np.random.Generator) -> Ints:
    """The next centre is any unclustered client, so j is as likely to be the centre of j' as the reverse."""
    close = sparsened.close.arcs
    return _clusters(close, rng.permutation(len(close.start) - 1), len(sparsened.opening))


@kernel
def _clusters(close: Arcs, order: Ints, facilities: int) -> Ints:
    centre = np.empty(len(order), np.int64)
    claimed_at = np.full(facilities, len(order))
    for turn, j in enumerate(order):
        earliest = turn
        for arc in range(close.start[j], close.start[j + 1]):
            earliest = min(earliest, claimed_at[close.end[arc]])
        centre[j] = order[earliest]
        if earliest == turn:
            for arc in range(close.start[j], close.start[j + 1]):
                claimed_at[close.end[arc]] = turn
    return centre
