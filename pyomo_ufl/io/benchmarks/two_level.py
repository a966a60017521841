"""The two-level format of the TSUFLP instances.

``clients depots plants``; the demands; the opening costs of the depots, then of the plants; the unit costs from each
client to each depot, then from each depot to each plant.
"""

from typing import Any

from pyomo_ufl.io.assembly import FiledLevel, assemble
from pyomo_ufl.io.benchmarks.stream import Stream, refuse_matrix
from pyomo_ufl.io.options import Options


def length(clients: int, depots: int, plants: int) -> int:
    return 3 + clients + depots + plants + clients * depots + depots * plants


def read(text: str, name: str, options: Options) -> Any:
    stream = Stream(text, name)
    clients, depots, plants = stream.sizes("clients", "depots", "plants")
    refuse_matrix(depots, max(clients, plants), name)
    demand = stream.demands(clients)
    opening = [
        stream.block(depots, 1, lambda i: f"the opening cost of depot {i} of {depots}").ravel(),
        stream.block(plants, 1, lambda i: f"the opening cost of plant {i} of {plants}").ravel(),
    ]
    costs = [
        stream.block(clients, depots, lambda j: f"the costs of client {j} of {clients}").T,
        stream.block(depots, plants, lambda i: f"the costs of depot {i} of {depots}").T,
    ]
    stream.finish()
    options.notes.append(f"{name}: two-level format. Level 1 has the depots, level 2 the plants.")
    levels = [FiledLevel(range(len(fees)), hop, fees) for fees, hop in zip(opening, costs, strict=True)]
    return assemble(name, levels, options, demand=demand)
