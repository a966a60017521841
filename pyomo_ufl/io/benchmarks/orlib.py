"""OR-Library's format: ``m n``; m pairs ``capacity opening_cost``; then for each client its demand and m costs."""

import re

import numpy as np

from pyomo_ufl.data.instance import Instance
from pyomo_ufl.io.benchmarks.stream import Stream, refuse_matrix
from pyomo_ufl.io.options import Options


def length(m: int, n: int) -> int:
    return 2 + 2 * m + n * (m + 1)


def read(text: str, name: str, options: Options) -> Instance:
    # capa, capb and capc have the word in place of a number.
    stream = Stream(re.sub("[cC](?:apacity|APACITY)", "0       ", text), name)
    m, n = stream.sizes("facilities", "clients")
    refuse_matrix(m, n, name)
    opening = stream.block(m, 2, lambda i: f"the opening cost of facility {i} of {m}")[:, 1]
    clients = stream.block(n, m + 1, lambda j: f"the costs of client {j} of {n}")
    stream.refuse((clients[:, :1] < 0) | np.isinf(clients[:, :1]), "is no demand: it must be finite and at least 0")
    stream.finish()
    # A cost in the file covers the client's whole demand, and is due even if that is 0.
    demand = np.where(clients[:, 0] > 0, clients[:, 0], 1)
    options.notes.append(f"{name}: OR-Library format. Its capacities are ignored.")
    (opening,) = options.opening_costs([opening], name)
    return Instance(opening, clients[:, 1:].T / demand, demand=demand, notes=options.notes, **options.limits())
