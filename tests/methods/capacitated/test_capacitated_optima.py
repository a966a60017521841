"""The published optima with capacities."""

import csv

import pytest

import pyomo_ufl as ufl


def published(data, *names):
    with open(data / "optima_capacitated.csv", newline="") as table:
        rows = [row for row in csv.DictReader(table) if (row["file"] + row["capacity"]).endswith(names)]
    assert len(rows) == len(names)
    for row in rows:
        capacity = {"capacity": float(row["capacity"])} if row["capacity"] else {"use_capacities": True}
        yield ufl.read(data / row["file"], single_source=row["sourcing"] == "single", **capacity), float(row["value"])


def test_exact_proves_the_optima(data):
    for instance, best in published(data, "cap41.txt", "cap124.txt", "capa.txt8000", "i300_1.plc", "p9", "p50"):
        result = ufl.solve(instance, "exact")
        assert result.status == "optimal" and result.cost == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize(
    "names, excess",
    [
        (("cap93.txt", "capc.txt5000", "i300_11.plc"), 0.0005),
        (("p13", "p25", "p41", "p70"), 0.001),
        (("PSC1-C2-50.txt", "PSC1-C4-50.txt"), 0.005),
    ],
)
def test_the_default_method_comes_close(data, names, excess):
    for instance, best in published(data, *names):
        result = ufl.solve(instance)
        assert 0.97 * best <= result.lower_bound <= best * (1 + 2e-6)
        assert best * (1 - 2e-6) <= result.cost <= best * (1 + excess)
