"""The flow LP and MIP on only the arcs that can matter, with costs shifted and scaled to a size that solvers like."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl._support.clock import OutOfTime
from pyomo_ufl.backends.solver import Outcome, Solver
from pyomo_ufl.data.network import Network
from pyomo_ufl.errors import SolverError
from pyomo_ufl.relaxation.flows import CLIENT, NOISE, FlowArcs, Flows
from pyomo_ufl.relaxation.multilevel_certificate import TollBound
from pyomo_ufl.relaxation.multilevel_fixing import arcs_below

TYPICAL_COST = 100.0
CLOCK_EVERY = 2_000  # variables or rows
FIRST_MARGIN = 0.1
MOST_ROUNDS = 40


class Relaxation(NamedTuple):
    y: Floats
    flows: Flows
    bound: float


class RestrictedFlowModel:
    """The model on these ``arcs``, in which the ``fixed`` facilities are open.

    With ``outside``, a client may go without a path at that cost.
    """

    def __init__(self, network: Network, arcs: FlowArcs, fixed: Mask, outside: Floats | None = None) -> None:
        self._network, self._arcs, self._outside = network, arcs, outside
        self._fixed = fixed | (network.opening == 0)
        self._choices = np.unique(arcs.upper[~self._fixed[arcs.upper]])
        # An arc is charged only for the detour that it makes from the shortest way up.
        onward, weight = network.routes(np.ones(len(fixed), bool)).onward, network.weight[arcs.client]
        shortest = np.where(arcs.lower == CLIENT, network.floor[arcs.client], weight * onward[arcs.lower])
        self._detour = weight * (arcs.cost + onward[arcs.upper]) - shortest
        sizes = np.concatenate([self._detour[self._detour > 0], network.opening[self._choices]])
        self.unit = max(float(np.median(sizes)) / TYPICAL_COST, sizes.max() * 1e-9) if len(sizes) else 1.0
        self.offset = float(network.floor.sum() + network.opening[self._fixed].sum())

    def model(self, integer: bool) -> pyo.ConcreteModel:
        network, m = self._network, pyo.ConcreteModel()
        m.y = pyo.Var(self._choices.tolist(), domain=pyo.Binary if integer else pyo.NonNegativeReals)
        m.z, m.unserved = pyo.VarList(bounds=(0, None)), pyo.VarList(bounds=(0, None))
        m.served, m.only_if_open = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
        m.conserved = pyo.ConstraintList()
        terms = [float(network.opening[i] / self.unit) * y for i, y in m.y.items()]
        into: dict[tuple[int, int], list[Any]] = defaultdict(list)
        out_of: dict[tuple[int, int], list[Any]] = defaultdict(list)
        with PauseGC():
            columns = (*self._arcs[:3], self._detour / self.unit)
            for j, lower, upper, cost in self._timed(zip(*(column.tolist() for column in columns), strict=True)):
                z = m.z.add()
                terms.append(cost * z)
                into[j, upper].append(z)
                out_of[j, lower].append(z)
            for j in self._timed(range(len(network.weight))):
                if self._outside is not None:
                    out_of[j, CLIENT].append(m.unserved.add())
                    terms.append(float((self._outside[j] - network.floor[j]) / self.unit) * out_of[j, CLIENT][-1])
                m.served[j] = pyo.quicksum(out_of[j, CLIENT]) == 1
            for (j, i), arriving in self._timed(into.items()):
                if i < network.top_start:
                    m.conserved.add(pyo.quicksum(arriving) == pyo.quicksum(out_of[j, i]))
                if not self._fixed[i]:
                    m.only_if_open[j, i] = pyo.quicksum(arriving) <= m.y[i]
        m.objective = pyo.Objective(expr=pyo.quicksum(terms))
        return m

    def openings(self, model: pyo.ConcreteModel) -> Floats:
        y = self._fixed.astype(float)
        y[self._choices] = np.clip(_values(model.y), 0, 1)
        return y

    def solve(self, model: pyo.ConcreteModel, solver: Solver, **options: Any) -> Outcome:
        """The outcome, with its bound in the network's own units."""
        status, bound = solver.solve(model, time_limit=self._network.clock.remaining, **options)
        if status == "infeasible":
            raise SolverError(f"The solver {solver.name!r} called a feasible model infeasible.")
        return Outcome(status, None if bound is None else self.offset + self.unit * bound)

    def relaxed(self, solver: Solver) -> tuple[Relaxation, Floats]:
        """The LP's solution, and the share of each client that takes the outside cost."""
        model = self.model(integer=False)
        solver.ask_for_duals(model)
        if self.solve(model, solver).status != "optimal":
            raise OutOfTime
        flows = Flows(self._arcs, _values(model.z))
        return Relaxation(self.openings(model), flows, self._bound(model, solver)), _values(model.unserved)

    def _bound(self, model: pyo.ConcreteModel, solver: Solver) -> float:
        """What the duals prove, recomputed from the data. Without duals, the LP's value, less a solver's tolerance."""
        network, prices = self._network, solver.duals(model, model.served.values())
        if prices is None:
            return self.offset + self.unit * pyo.value(model.objective) * (1 - 1e-7)
        lagrangian = TollBound(network)
        charges = np.zeros(lagrangian.shape)
        charges[:, -1] = np.minimum(network.floor + self.unit * np.array(prices), network.horizon)
        for (j, i), dual in zip(
            model.only_if_open, solver.duals(model, model.only_if_open.values()) or (), strict=False
        ):
            if i >= network.first_size:
                charges[j, i - network.first_size] = self.unit * abs(dual)
        return lagrangian(charges)[0]

    def _timed(self, items: Any) -> Any:
        for count, item in enumerate(items):
            if count % CLOCK_EVERY == 0:
                self._network.clock.check()
            yield item


def solve_relaxation(network: Network, solver: Solver, prices: Floats) -> Relaxation:
    """The flow LP's optimum, from ``prices`` that are nearly optimal.

    Let each client go unserved at a ceiling a little above its price. Then dearer paths are useless, and what is left
    is a small relaxation of the whole LP. If nobody goes unserved, its solution is optimal for the whole LP too.
    """
    spread = prices - network.floor
    typical = spread.mean() or network.opening.mean() or np.abs(prices).mean() or 1.0
    margin, none_fixed = FIRST_MARGIN * (spread + typical), np.zeros(len(network.opening), bool)
    for _ in range(MOST_ROUNDS):
        ceiling = prices + margin
        relaxation, unserved = RestrictedFlowModel(network, arcs_below(network, ceiling), none_fixed, ceiling).relaxed(
            solver
        )
        if unserved.max() <= NOISE:
            return relaxation
        margin *= np.where(unserved > NOISE, 8, 2)
    raise SolverError(f"The solver {solver.name!r} keeps returning flows that leave clients unserved.")


def _values(variables: pyo.Var) -> Floats:
    return np.array([variable.value or 0.0 for variable in variables.values()])
