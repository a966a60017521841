"""The format of Holmberg, Ronnqvist and Yuan.

``m n``; m pairs ``capacity opening_cost``; n demands; then for each facility its n costs, each for a whole demand.
"""

import itertools
from typing import Any

from pyomo_ufl.io.benchmarks import orlib, whole_costs
from pyomo_ufl.io.benchmarks.stream import WORD, Stream, refuse_matrix
from pyomo_ufl.io.options import Options


def read(text: str, name: str, options: Options) -> Any:
    header = [word.end() for word in itertools.islice(WORD.finditer(text), 2)]
    m, n = Stream(text[: header[-1]], name).sizes("facilities", "clients")
    refuse_matrix(m, n, name)
    # Some of the published files end in stray words.
    if stray := next(itertools.islice(WORD.finditer(text), orlib.length(m, n), None), None):
        line, text = 1 + text.count("\n", 0, stray.start()), text[: stray.start()]
        options.doubt(f"{name}, line {line}: {stray[0][:40]!r} and what follows is more than the header announces.")
    stream = Stream(text, name)
    stream.sizes("facilities", "clients")
    opening, capacity = stream.facilities(m, "facility")
    demand = stream.demands(n)
    costs = stream.block(m, n, lambda i: f"the costs of facility {i} of {m}")
    options.notes.append(f"{name}: Holmberg's format, whose published optima need --use-capacities --single-source.")
    return whole_costs.instance_of(name, opening, capacity, demand, costs, options)
