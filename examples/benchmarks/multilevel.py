"""The default method on k levels: against the textbook path model on HiGHS, and on large made-up instances."""

import numpy as np
import pyomo.environ as pyo
from common import data_folder, peak_megabytes, published, timed, yardstick

import pyomo_ufl as ufl

SLOW_SECONDS = 5
# Opening costs on each level, and rates on each hop. Cheap trunks with dear facilities give the widest gaps.
SETTINGS = [
    ((1, 5, 20), (1, 1, 1)),
    ((10, 30, 100), (1, 1, 1)),
    ((5, 20, 80), (1, 0.5, 0.25)),
    ((20, 60, 150), (1, 0.6, 0.3)),
]


def textbook_paths(instance, relax=False):
    """Build the model with a variable for every client, depot and plant, solve it on HiGHS, and return its value."""
    (f, g), (first, trunk) = (costs.tolist() for costs in instance.opening_costs), instance.costs
    cost = (instance.demand[:, None, None] * (first.T[:, :, None] + trunk.T)).tolist()
    m, domain = pyo.ConcreteModel(), pyo.UnitInterval if relax else pyo.Binary
    m.J, m.I, m.K = (pyo.RangeSet(0, len(each) - 1) for each in (cost, f, g))
    m.depot, m.plant, m.x = (
        pyo.Var(m.I, domain=domain),
        pyo.Var(m.K, domain=domain),
        pyo.Var(m.J, m.I, m.K, bounds=(0, 1)),
    )
    m.served = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[j, i, k] for i in m.I for k in m.K) == 1)
    m.via_depot = pyo.Constraint(m.J, m.I, rule=lambda m, j, i: sum(m.x[j, i, k] for k in m.K) <= m.depot[i])
    m.via_plant = pyo.Constraint(m.J, m.K, rule=lambda m, j, k: sum(m.x[j, i, k] for i in m.I) <= m.plant[k])
    opening = sum(f[i] * m.depot[i] for i in m.I) + sum(g[k] * m.plant[k] for k in m.K)
    m.cost = pyo.Objective(expr=opening + sum(cost[j][i][k] * m.x[j, i, k] for j, i, k in m.x))
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.cost)


def in_plane(clients, sizes, opening_costs, rates, seed):
    rng = np.random.default_rng(seed)
    sites = [rng.random((size, 2)) for size in sizes]
    return ufl.MultilevelInstance.from_points(sites, rng.random((clients, 2)), opening_costs, rates=rates)


def three_levels():
    print("5,000 clients and 200, 40 and 10 random sites in the unit square")
    print(f"{'opening costs':16}{'rates':18}{'gap':>8}{'seconds':>9}")
    slowest = 0
    for seed, (opening_costs, rates) in enumerate(SETTINGS):
        result, seconds = timed(ufl.solve, in_plane(5000, (200, 40, 10), opening_costs, rates, seed))
        print(f"{opening_costs!s:16}{rates!s:18}{result.gap:8.3%}{seconds:9.2f}")
        slowest = max(slowest, seconds)
    peak, unit = peak_megabytes(), yardstick()
    print(f"peak memory {peak:.0f} MB; slowest {slowest / unit:.2f} T, where T = {unit:.1f} s on MED 500-100\n")


def two_levels():
    print(f"{'two_level_tsuflp':16}{'above published':>16}{'below LP':>10}{'auto, s':>9}{'HiGHS, s':>10}{'ratio':>7}")
    excess, ratios = [], []
    for path, value in published(data_folder() / "two_level_tsuflp").items():
        result, ours = timed(ufl.solve, instance := ufl.read(path))
        theirs, lp = timed(textbook_paths, instance)[1], textbook_paths(instance, relax=True)
        excess.append(result.cost / value - 1)
        ratios += [theirs / ours] if theirs > SLOW_SECONDS else []
        below = 1 - result.lower_bound / lp
        print(f"{path.stem:16}{excess[-1]:z16.4%}{below:z10.4%}{ours:9.3f}{theirs:10.2f}{theirs / ours:7.0f}")
    print(f"above published: mean {np.mean(excess):z.4%}, worst {max(excess):z.4%}")
    print(f"least ratio on the {len(ratios)} that take HiGHS over {SLOW_SECONDS} s: {min(ratios, default=np.nan):.0f}")


if __name__ == "__main__":
    warm_up = in_plane(200, (20, 10, 5), (1, 2, 4), (1, 0.5, 0.2), 0)
    ufl.solve(warm_up)  # load the compiled kernels
    three_levels()  # first, so that the peak memory is its own
    two_levels()
