"""Location models with other rows, as scripts write them. All the data is made up."""

import itertools

import numpy as np
import pyomo.environ as pyo


class Region:
    """Random sites and clients in a square, and a model with sets for them."""

    def __init__(self, sites, clients, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.at = 100 * rng.random((sites, 2))
        self.km = np.linalg.norm(self.at[:, None] - 100 * rng.random((clients, 2)), axis=2).round(2)
        self.demand, room = rng.integers(5, 36, clients), rng.uniform(0.5, 1.5, sites)
        self.room = np.round(3 * self.demand.sum() * room / room.sum())
        self.rent = np.round(rng.uniform(250, 350, sites) * np.sqrt(self.room))
        self.model = pyo.ConcreteModel()
        self.model.I, self.model.J = pyo.RangeSet(0, sites - 1), pyo.RangeSet(0, clients - 1)


def total(*terms):
    """An objective from pairs of an array and a Var, whose indices begin with the array's."""
    return pyo.Objective(expr=sum(float(cost[_key(k)[: cost.ndim]]) * x[k] for cost, x in terms for k in x))


def _key(index):
    return index if isinstance(index, tuple) else (index,)


def capacities(sites, clients, seed=0):
    r = Region(sites, clients, seed)
    m = r.model
    m.y, m.x = pyo.Var(m.I, domain=pyo.Binary), pyo.Var(m.I, m.J, domain=pyo.NonNegativeReals)
    m.cost = total((r.rent, m.y), (r.km, m.x))
    m.served = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) == r.demand[j])
    m.room = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, j] for j in m.J) <= r.room[i] * m.y[i])
    return m


def sizes(sites, clients, seed=0):
    r = Region(sites, clients, seed)
    m, mean = r.model, r.room.mean()
    small, large, rent = round(0.8 * mean), round(2.2 * mean), np.outer(r.rent, [0.8, 1.5])
    m.y, m.x = pyo.Var(m.I, [0, 1], domain=pyo.Binary), pyo.Var(m.I, m.J, domain=pyo.NonNegativeReals)
    m.cost = total((rent, m.y), (r.km, m.x))
    m.served = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) == r.demand[j])
    m.room = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, j] for j in m.J) <= small * m.y[i, 0] + large * m.y[i, 1])
    m.one = pyo.Constraint(m.I, rule=lambda m, i: m.y[i, 0] + m.y[i, 1] <= 1)
    return m


def products(sites, clients, seed=0):
    """A site needs a line for each product that it ships."""
    r = Region(sites, clients, seed)
    m, kinds = r.model, range(3)
    demand = np.ceil(r.demand[:, None] * r.rng.dirichlet([2] * 3, clients))
    m.y, m.line = pyo.Var(m.I, domain=pyo.Binary), pyo.Var(m.I, kinds, domain=pyo.Binary)
    m.x = pyo.Var(m.I, m.J, kinds, domain=pyo.NonNegativeReals)
    m.cost = total((0.6 * r.rent, m.y), (r.rent[:, None] * r.rng.uniform(0.1, 0.2, (sites, 3)), m.line), (r.km, m.x))
    m.served = pyo.Constraint(m.J, kinds, rule=lambda m, j, k: sum(m.x[i, j, k] for i in m.I) == demand[j, k])
    m.room = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, j, k] for j in m.J for k in kinds) <= r.room[i] * m.y[i])
    m.made = pyo.Constraint(m.I, kinds, rule=lambda m, i, k: sum(m.x[i, j, k] for j in m.J) <= r.room[i] * m.line[i, k])
    return m


def periods(sites, clients, seed=0):
    """Demand grows, and a site that has opened stays open."""
    r = Region(sites, clients, seed)
    m, years = r.model, range(3)
    demand = np.round(r.demand[:, None] * np.cumprod(r.rng.uniform(1, 1.5, (clients, 3)), axis=1) / 1.5)
    m.y, m.x = pyo.Var(m.I, years, domain=pyo.Binary), pyo.Var(m.I, m.J, years, domain=pyo.NonNegativeReals)
    m.cost = total((r.rent, m.y), (r.km, m.x))
    m.served = pyo.Constraint(m.J, years, rule=lambda m, j, t: sum(m.x[i, j, t] for i in m.I) == demand[j, t])
    m.room = pyo.Constraint(m.I, years, rule=lambda m, i, t: sum(m.x[i, j, t] for j in m.J) <= r.room[i] * m.y[i, t])
    m.stays = pyo.Constraint(m.I, years[1:], rule=lambda m, i, t: m.y[i, t - 1] <= m.y[i, t])
    return m


def scenarios(sites, clients, seed=0):
    """The sites are chosen before the demand is known. What they cannot ship is lost."""
    r = Region(sites, clients, seed)
    m, futures = r.model, range(4)
    demand = np.round(r.demand[:, None] * r.rng.uniform(0.5, 1.5, (clients, 4)) * [0.7, 0.9, 1.1, 1.3])
    m.y, m.x = pyo.Var(m.I, domain=pyo.Binary), pyo.Var(m.I, m.J, futures, domain=pyo.NonNegativeReals)
    m.lost = pyo.Var(m.J, futures, domain=pyo.NonNegativeReals)
    m.cost = total((r.rent, m.y), (r.km / 4, m.x), (np.full(clients, 40), m.lost))
    m.served = pyo.Constraint(
        m.J, futures, rule=lambda m, j, s: sum(m.x[i, j, s] for i in m.I) + m.lost[j, s] == demand[j, s]
    )
    m.room = pyo.Constraint(m.I, futures, rule=lambda m, i, s: sum(m.x[i, j, s] for j in m.J) <= r.room[i] * m.y[i])
    return m


def hubs(places, count, seed=0):
    """Each pair of places is joined through one or two of ``count`` hubs, between which travel is cheaper."""
    r = Region(places, places, seed)
    m, km = r.model, np.linalg.norm(r.at[:, None] - r.at, axis=2)
    pairs, weight = list(itertools.combinations(m.I, 2)), r.rng.integers(1, 20, (places, places, 1, 1))
    m.y, m.x = pyo.Var(m.I, domain=pyo.Binary), pyo.Var(pairs, m.I, m.I, domain=pyo.NonNegativeReals)
    m.cost = total((weight * (km[:, None, :, None] + 0.6 * km + km[None, :, None, :]), m.x))
    m.served = pyo.Constraint(pairs, rule=lambda m, i, j: sum(m.x[i, j, a, b] for a in m.I for b in m.I) == 1)
    m.first = pyo.Constraint(pairs, m.I, rule=lambda m, i, j, a: sum(m.x[i, j, a, b] for b in m.I) <= m.y[a])
    m.second = pyo.Constraint(pairs, m.I, rule=lambda m, i, j, b: sum(m.x[i, j, a, b] for a in m.I) <= m.y[b])
    m.count = pyo.Constraint(expr=sum(m.y.values()) == count)
    return m


def centres(places, count, seed=0):
    """The p-center problem: the longest distance is to be least."""
    r = Region(places, places, seed)
    m = r.model
    m.y, m.x, m.longest = pyo.Var(m.I, domain=pyo.Binary), pyo.Var(m.I, m.J, domain=pyo.Binary), pyo.Var()
    m.cost = pyo.Objective(expr=m.longest)
    m.served = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) == 1)
    m.link = pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.x[i, j] <= m.y[i])
    m.reach = pyo.Constraint(m.J, rule=lambda m, j: sum(r.km[i, j] * m.x[i, j] for i in m.I) <= m.longest)
    m.count = pyo.Constraint(expr=sum(m.y.values()) == count)
    return m


def covering(sites, clients, seed=0):
    """A tenth of the sites are to have as much demand as they can within reach."""
    r = Region(sites, clients, seed)
    m, is_near = r.model, r.km <= 170 / np.sqrt(sites)
    m.y, m.covered = pyo.Var(m.I, domain=pyo.Binary), pyo.Var(m.J, domain=pyo.Binary)
    m.cost = total((-r.demand, m.covered))
    m.near = pyo.Constraint(m.J, rule=lambda m, j: m.covered[j] <= sum(m.y[i] for i in m.I if is_near[i, j]))
    m.count = pyo.Constraint(expr=sum(m.y.values()) <= sites // 10)
    return m


SHAPES = {
    capacities: {"small": (20, 110), "large": (60, 300)},
    sizes: {"small": (15, 60), "large": (60, 300)},
    products: {"small": (10, 30), "large": (30, 100)},
    periods: {"small": (10, 40), "large": (30, 120)},
    scenarios: {"small": (12, 40), "large": (30, 120)},
    hubs: {"small": (9, 3), "large": (16, 4)},
    centres: {"small": (25, 4), "large": (70, 7)},
    covering: {"small": (60, 400), "large": (300, 3000)},
}
