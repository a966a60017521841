"""OR-Library's format: ``m n``; m pairs ``capacity opening_cost``; then for each client its demand and m costs."""

import re
from typing import Any

from pyomo_ufl.io.benchmarks import whole_costs
from pyomo_ufl.io.benchmarks.stream import Stream, refuse_matrix
from pyomo_ufl.io.options import Options


def length(m: int, n: int) -> int:
    return 2 + 2 * m + n * (m + 1)


def read(text: str, name: str, options: Options) -> Any:
    # capa, capb and capc have the word in place of a number, and files without capacities have 0.
    stream = Stream(re.sub("[cC](?:apacity|APACITY)", "0       ", text), name)
    m, n = stream.sizes("facilities", "clients")
    refuse_matrix(m, n, name)
    capacity, opening = stream.block(m, 2, lambda i: f"the opening cost of facility {i} of {m}").T
    clients = stream.block(n, m + 1, lambda j: f"the costs of client {j} of {n}")
    stream.refuse_as_demand(clients[:, :1])
    stream.finish()
    options.notes.append(f"{name}: OR-Library format.")
    has_capacities = capacity.any() and (options.wants_capacities or capacity.min() >= 0)
    return whole_costs.instance_of(
        name, opening, capacity if has_capacities else None, clients[:, 0], clients[:, 1:].T, options
    )
