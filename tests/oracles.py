"""Slow, obvious versions of what the package computes on one level. They read only an instance's public data."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def weighted_costs(instance):
    """Demand times unit cost. A forbidden link stays forbidden to a client without demand."""
    allowed = np.isfinite(instance.costs)
    return np.where(allowed, np.where(allowed, instance.costs, 0) * instance.demand, np.inf)


def positions(instance, labels):
    return [instance.facilities.index(label) for label in labels]


def cost_parts(instance, opened):
    """The opening and the connection cost of the facilities at these positions."""
    opened = list(opened)
    return instance.opening_costs[opened].sum(), weighted_costs(instance)[opened].min(axis=0, initial=np.inf).sum()


def allowed_sets(instance):
    needed, barred = set(positions(instance, instance.must_open)), set(positions(instance, instance.must_close))
    free = [i for i in range(instance.shape[0]) if i not in barred]
    for size in range(max(1, instance.min_open or 0), (instance.max_open or len(free)) + 1):
        yield from (chosen for chosen in itertools.combinations(free, size) if needed <= set(chosen))


def brute_force(instance):
    """The optimum, or inf."""
    f, cost = instance.opening_costs, weighted_costs(instance)
    return min(f[list(chosen)].sum() + cost[list(chosen)].min(axis=0).sum() for chosen in allowed_sets(instance))


def full_lp(instance):
    """The value and the y of Section 2.1's LP, with every link, through scipy."""
    (m, n), cost = instance.shape, weighted_costs(instance)
    i, j = np.nonzero(np.isfinite(cost))
    links, ones = np.arange(len(i)), np.ones(len(i))
    served = sparse.coo_array((ones, (j, m + links)), (n, m + len(i)))
    linked = sparse.hstack([sparse.coo_array((-ones, (links, i)), (len(i), m)), sparse.eye(len(i))])
    count = np.append(np.ones(m), 0 * ones)
    bounds = [(label in instance.must_open, label not in instance.must_close) for label in instance.facilities]
    solved = linprog(
        np.append(instance.opening_costs, cost[i, j]),
        A_ub=sparse.vstack([linked, sparse.coo_array([count, -count])]),
        b_ub=[*(0 * ones), instance.max_open or m, -(instance.min_open or 0)],
        A_eq=served,
        b_eq=np.ones(n),
        bounds=bounds + [(0, None)] * len(i),
    )
    assert solved.success
    return solved.fun, solved.x[:m]


def price_bound(instance, prices):
    """What the prices prove when no rule restricts the facilities."""
    offers = np.maximum(prices - weighted_costs(instance), 0).sum(axis=1)
    return prices.sum() + np.minimum(instance.opening_costs - offers, 0).sum()


def obeys_triangle_inequality(costs):
    detours = costs[:, None, :, None] + costs[None, :, :, None] + costs[None, :, None, :]
    return bool((costs <= detours.min(axis=(1, 2)) * (1 + 1e-9)).all())


def slow_jms(opening, costs, demand):
    """Find by bisection when the next facility is paid for, and open it."""
    opened, now = set(), 0.0
    distance = np.full(len(demand), np.inf)

    def paid_at(i):
        def is_paid(time):
            return (demand * np.maximum(np.minimum(time, distance) - costs[i], 0)).sum() > opening[i]

        early, late = now, 1e6
        if not is_paid(late):
            return math.inf
        for _ in range(80):
            middle = (early + late) / 2
            early, late = (early, middle) if is_paid(middle) else (middle, late)
        return late

    while len(opened) < len(opening):
        now, i = min((paid_at(i), i) for i in range(len(opening)) if i not in opened)
        if now == math.inf:
            break
        opened.add(i)
        distance = np.minimum(distance, costs[i])
    return opened


def slow_augmentation(opening, costs, demand, opened):
    opened = set(opened)
    while True:
        savings = (demand * np.maximum(costs[list(opened)].min(axis=0) - costs, 0)).sum(axis=1)
        if (savings <= opening).all():
            return opened
        opened.add(int((savings / opening).argmax()))
