"""From arrays to a result: auto and exact against the textbook MIP on HiGHS, and A1 against the full LP."""

from common import data_folder, geometric_mean, published, textbook, timed, warm_up

import pyomo_ufl as ufl


def from_arrays(instance, method, **options):
    return ufl.solve(ufl.Instance(instance.opening_costs, instance.costs, demand=instance.demand), method, **options)


def compare(paths, with_lp):
    print(f"{'seconds':10}{'MIP':>8}{'auto':>8}{'exact':>8}" + f"{'full LP':>9}{'a1':>8}" * with_lp)
    ratios = []
    for path in paths:
        instance = ufl.read(path)
        mip, auto = timed(textbook, instance)[1], timed(from_arrays, instance, "auto")[1]
        proof, exact = timed(from_arrays, instance, "exact")
        assert proof.status == "optimal"
        ratios.append({"auto": mip / auto, "exact": mip / exact})
        line = f"{path.name:10}{mip:8.2f}{auto:8.3f}{exact:8.3f}"
        if with_lp:
            lp, a1 = timed(textbook, instance, relax=True)[1], timed(from_arrays, instance, "a1", solver="highs")[1]
            ratios[-1]["a1"] = lp / a1
            line += f"{lp:9.2f}{a1:8.3f}"
        print(line, flush=True)
    for method in ratios[0]:
        own = [ratio[method] for ratio in ratios]
        print(f"{method}: {geometric_mean(own):.0f} times faster (geometric mean), and at least {min(own):.0f} times")
    print()


warm_up()
data = data_folder()
compare([*(data / "orlib_uncap" / f"cap{x}.txt" for x in "abc"), *published(data / "kmedian_med")], with_lp=True)
compare([*(data / "m_kratica" / f"MO{k}" for k in "123"), *published(data / "bilde_krarup")], with_lp=False)
for path in (data / "koerkel_ghosh" / "ga250a-1", data / "m_kratica" / "MR1"):
    result, seconds = timed(from_arrays, ufl.read(path), "auto")
    print(f"auto on {path.name}: {result.cost / published(path.parent)[path] - 1:z.4%} above, in {seconds:.2f} s")
