"""The format of Fernandes and others, for two levels with capacities.

``plants depots clients``; the demands; a pair ``capacity opening_cost`` for each plant; the unit costs from each plant
to each depot; such a pair for each depot; the unit costs from each depot to each client.
"""

from typing import Any

from pyomo_ufl.io.assembly import FiledLevel, assemble
from pyomo_ufl.io.benchmarks.stream import Stream, refuse_matrix
from pyomo_ufl.io.options import Options


def length(plants: int, depots: int, clients: int) -> int:
    return 3 + clients + plants * (2 + depots) + depots * (2 + clients)


def read(text: str, name: str, options: Options) -> Any:
    stream = Stream(text, name)
    plants, depots, clients = stream.sizes("plants", "depots", "clients")
    refuse_matrix(depots, max(clients, plants), name)
    demand = stream.demands(clients)
    upper, lower = _level(stream, "plant", plants, depots), _level(stream, "depot", depots, clients)
    stream.finish()
    options.notes.append(f"{name}: Fernandes's format. Level 1 has the depots, level 2 the plants.")
    return assemble(name, [lower, upper], options, demand=demand)


def _level(stream: Stream, kind: str, count: int, below: int) -> FiledLevel:
    opening, capacity = stream.facilities(count, kind)
    costs = stream.block(count, below, lambda i: f"the costs of {kind} {i} of {count}")
    return FiledLevel(range(count), costs, opening, capacity)
