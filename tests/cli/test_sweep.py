import csv
import json

import numpy as np
import pytest

from tests.files_support import answer, cheapest, command, written

COSTS = np.random.default_rng(1).integers(1, 99, (6, 12))
OPENING = np.arange(10, 16)


@pytest.fixture
def sweep(tmp_path):
    rows = [",".join(map(str, [f"=S{i}", *COSTS[i], OPENING[i]])) for i in range(6)]
    header = ",".join(["site", *(f"c{j}" for j in range(12)), "opening cost"])
    return "sweep", written(tmp_path / "costs.csv", "\n".join([header, *rows])), "--workers", 1


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--opening-cost", "300,0,40"], {f: cheapest([f] * 6, COSTS) for f in (300, 0, 40)}),
        (["--opening-factor", "0.5:1.5:0.5", "9"], {x: cheapest(x * OPENING, COSTS) for x in (0.5, 1, 1.5, 9)}),
        (["--max-open", "1:3"], {p: cheapest(OPENING, COSTS, p) for p in (1, 2, 3)}),
        (["--max-open", "1:2", "--opening-cost", "0"], {p: cheapest([0] * 6, COSTS, p) for p in (1, 2)}),
    ],
)
def test_each_scenario_has_its_optimum_in_the_given_order(sweep, flags, expected):
    assert [(row["value"], row["cost"]) for row in answer(*sweep, *flags)["scenarios"]] == list(expected.items())


def test_a_failed_scenario_is_listed_with_the_others(sweep, tmp_path):
    table, saved, curve = (tmp_path / name for name in ("sweep.csv", "sweep.json", "curve.svg"))
    ran = command(*sweep, "--max-open", "0:2", "--out", table, "--out", saved, "--plot", curve)
    assert (ran.code, "At 0: Too few facilities" in ran.out) == (1, True)
    with open(table, newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["sites"] for row in rows] == ["", "1", "2"]
    assert rows[1]["open"].startswith("'=S")
    assert json.loads(saved.read_text())["scenarios"][2]["cost"] == cheapest(OPENING, COSTS, 2)
    assert "most sites" in curve.read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "several values to one of"),
        (["--max-open", "1:2", "--opening-cost", "1,2"], "several values to one of"),
        (["--max-open", "3:1"], "rising"),
        (["--max-open", "1,2.5"], "whole numbers"),
        (["--opening-cost", "1,000"], "without thousands"),
        (["--opening-cost", "1:1e9"], "10,000 values"),
        (["--max-open", "1:2", "--method", "magic"], "Unknown method"),
    ],
)
def test_bad_values(sweep, flags, words):
    ran = command(*sweep, *flags)
    assert (ran.code, words in ran.err) == (2, True)
