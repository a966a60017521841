"""The default method on a folder of instances, beside the textbook model on HiGHS."""

import argparse
from pathlib import Path

from common import geometric_mean, published, textbook, timed, warm_up

import pyomo_ufl as ufl

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="its published values are in optima.csv, beside it")
parser.add_argument("--textbook-limit", type=float, default=60, metavar="SECONDS")
arguments = parser.parse_args()

warm_up()
print(f"{'instance':18}{'error':>9}{'gap':>9}{'auto, s':>9}{'its error':>11}{'HiGHS, s':>10}{'ratio':>7}")
ratios = []
for path, value in published(arguments.folder.resolve()).items():
    result, ours = timed(ufl.solve, instance := ufl.read(path))
    found, theirs = timed(textbook, instance, time_limit=arguments.textbook_limit)
    ratios.append(theirs / ours)
    print(
        f"{path.name:18}{result.cost / value - 1:z9.4%}{result.gap:9.4%}{ours:9.3f}"
        f"{found / value - 1:z11.4%}{theirs:10.2f}{ratios[-1]:7.0f}",
        flush=True,
    )
print(f"geometric mean of the ratios: {geometric_mean(ratios):.0f}")
