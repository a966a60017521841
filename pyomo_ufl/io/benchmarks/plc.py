"""Avella and Boccia's format: ``m n``; n demands; m capacities; m opening costs; then m x n unit costs."""

from typing import Any

from pyomo_ufl.io.assembly import FiledLevel, assemble
from pyomo_ufl.io.benchmarks.stream import Stream, refuse_matrix
from pyomo_ufl.io.options import Options


def read(text: str, name: str, options: Options) -> Any:
    stream = Stream(text, name)
    m, n = stream.sizes("facilities", "clients")
    refuse_matrix(m, n, name)
    demand = stream.demands(n)
    capacity = stream.block(m, 1, lambda i: f"the capacity of facility {i} of {m}")
    stream.refuse(capacity < 0, "is a negative capacity")
    opening = stream.block(m, 1, lambda i: f"the opening cost of facility {i} of {m}")
    costs = stream.block(m, n, lambda i: f"the costs of facility {i} of {m}")
    stream.finish()
    options.notes.append(f"{name}: Avella and Boccia's plc format.")
    return assemble(name, [FiledLevel(range(m), costs, opening.ravel(), capacity.ravel())], options, demand=demand)
