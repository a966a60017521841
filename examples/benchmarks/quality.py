"""The default method on every one-level family. With --lp, also its bound against the LP, which takes much longer."""

import sys

import numpy as np
from common import FAMILIES, data_folder, published, timed, warm_up, yardstick

import pyomo_ufl as ufl
from pyomo_ufl.paper import Steps


def below_lp(result):
    steps = Steps(result.instance)
    return 1 - result.lower_bound / (steps.opening_cost + steps.connection_cost)


warm_up()
unit, with_lp = yardstick(), "--lp" in sys.argv
print(f"T = {unit:.1f} s")
print(f"{'family':15}{'optimal':>8}{'mean error':>11}{'worst':>9}{'mean gap':>10}{'slowest, s':>11}{'in T':>7}", end="")
print(f"{'below LP':>10}" * with_lp)
for family in [*FAMILIES, "ghosh_750", "orlib_pmed"]:
    values = published(data_folder() / family)
    results, seconds = zip(*(timed(ufl.solve, ufl.read(path)) for path in values), strict=True)
    error = np.array([result.cost / value - 1 for result, value in zip(results, values.values(), strict=True)])
    print(
        f"{family:15}{f'{(error < 1e-7).sum()}/{len(error)}':>8}{error.mean():z11.4%}{error.max():z9.4%}"
        f"{np.mean([result.gap for result in results]):10.3%}{max(seconds):11.2f}{max(seconds) / unit:7.3f}",
        f"{max(map(below_lp, results)):z9.4%}" if with_lp and family != "orlib_pmed" else "",
        flush=True,
    )
