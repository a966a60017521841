"""Costs that a routing engine wrote in place of "no route", such as -1 and 2147483647."""

import re

import numpy as np

from pyomo_ufl._support.arrays import Floats
from pyomo_ufl.errors import some
from pyomo_ufl.io.options import Options
from pyomo_ufl.io.tables import square
from pyomo_ufl.io.tables.nodes import ListedCosts
from pyomo_ufl.io.tables.table import flag

CONFIRMED = "none"
LARGEST_INTEGERS = (2.0**31 - 1, 2.0**32 - 1, 2.0**63)


def doubt(hop: ListedCosts, options: Options) -> None:
    """They stay costs, as documented, but with a warning."""
    _doubt_zeros(hop, options)
    is_allowed = np.isfinite(hop.cost)
    if CONFIRMED in options.no_route or not (suspects := _suspects(np.unique(hop.cost[is_allowed]))):
        return
    is_suspect = np.isin(hop.cost, suspects)
    count = len(hop.clients.labels)
    has_suspect, has_other = (
        np.bincount(hop.client[links], minlength=count) > 0 for links in (is_suspect, is_allowed & ~is_suspect)
    )
    stranded = [hop.clients.labels[j] for j in np.flatnonzero(has_suspect & ~has_other)]
    texts = [f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e19 else repr(value) for value in suspects]
    options.doubt(
        f"{hop.sites.source}: {is_suspect.sum():,} of the costs are {' or '.join(texts)}, which looks like a mark for "
        f"no route, but is read as a cost. {' '.join(flag('no-route', text) for text in texts)} forbids those links, "
        f"and --no-route {CONFIRMED} confirms that they are costs."
        + f" Client {some(stranded, 8)} has no other link, and would then need --penalty."
        * bool(stranded)
    )


def _doubt_zeros(hop: ListedCosts, options: Options) -> None:
    """A pivot table or an adjacency matrix has 0 where there is no link. One 0 for each client is a place's own."""
    spare = int((hop.cost == 0).sum()) - len(hop.clients.labels)
    if CONFIRMED in options.no_route or spare <= len(hop.clients.labels) / 2:
        return
    counts = np.unique(hop.cost[np.isfinite(hop.cost) & (hop.cost > 0)], return_counts=True)[1]
    if len(counts) >= 5 and spare > 3 * counts.max() and not square.is_triangular(hop):
        own = " --self-cost 0" * bool(set(hop.sites.labels) & set(hop.clients.labels))
        options.doubt(
            f"{hop.sites.source}: {(hop.cost == 0).sum():,} of the costs are 0, which may be a mark for no route, but "
            f"is read as free. --no-route 0{own} forbids those links, and --no-route {CONFIRMED} confirms that they "
            "are costs."
        )


def _suspects(values: Floats) -> list[float]:
    """Of the distinct costs, in rising order: a lone negative one, and a few that stand far above the rest."""
    negative, positive = values[values < 0].tolist(), values[values > 0].tolist()
    found = negative if len(negative) == 1 or (len(negative) == 2 and -1 in negative) else []
    for count in range(min(3, len(positive) - 1), 0, -1):
        low, below = positive[-count], positive[-count - 1]
        is_round = re.fullmatch(r"9{3,}(\.9+|\.0)|10{3,}\.0|32767\.0|65535\.0", repr(low))
        gap = (1.5 if "9" in repr(low) else 10) if is_round else 100
        if low >= max(999, gap * below) and (count == 1 or len(positive) > 2 * count):
            return found + positive[-count:]
    return found + [value for value in positive[-3:] if value in LARGEST_INTEGERS]
