"""A new variant through public names alone: sites that open together or not at all, as when a lease covers several.

A bundle of sites acts as one facility that costs their sum, and serves each client from its cheapest member.
"""

import numpy as np

import pyomo_ufl as ufl


class OpenTogether(ufl.Reduction):
    """Each of the ``bundles``, which must not overlap, is a collection of the labels of sites on one level."""

    def __init__(self, *bundles):
        self.bundles = [tuple(bundle) for bundle in bundles]

    def apply(self, instance):
        bundled = [site for bundle in self.bundles for site in bundle]
        if len(set(bundled) & set(instance.facilities)) < len(bundled):
            raise ufl.InputError("Each bundled site must be a facility, and be in one bundle only.")
        self.members = self.bundles + [(site,) for site in instance.facilities if site not in bundled]
        rows = [[instance.facilities.index(site) for site in sites] for sites in self.members]
        opening, costs = instance.opening_costs, instance.costs
        return ufl.Instance(
            [opening[own].sum() for own in rows],
            np.array([costs[own].min(axis=0) for own in rows]),
            demand=instance.demand,
            penalty=instance.penalty,
        )

    def invert(self, result):
        """The labels to open. The package routes the clients, recomputes the cost and checks the plan."""
        return [site for position in result.open for site in self.members[position]]


if __name__ == "__main__":
    instance = ufl.generators.random_points(30, 200, opening_cost=2, seed=1)  # made-up places
    leases = OpenTogether(range(5), range(5, 8), [11, 19])
    for title, reduction in (("Each site alone", None), ("With three leases", leases)):
        result = ufl.solve(instance, "exact", reduction=reduction)
        print(f"{title}: {result.open} cost {result.cost:.2f}, and no plan costs less than {result.lower_bound:.2f}.")
