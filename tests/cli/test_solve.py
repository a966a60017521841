import csv
import json
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import pyomo_ufl as ufl
from tests.files_support import TOWNS, answer, cheapest, command, written

SAN_FRANCISCO = "spopt_sf/SF_network_distance_candidateStore_16_censusTract_205_new.csv"
COLUMNS = ("--column", "site=name", "--column", "client=DestinationName")


def test_san_francisco_asks_which_column_is_which(data):
    ran = command("solve", data / SAN_FRANCISCO, "--opening-cost", 1e8)
    assert ran.code == 2
    assert " ".join(COLUMNS) in ran.err


def test_san_francisco_with_an_opening_cost(data):
    found = answer("solve", data / SAN_FRANCISCO, *COLUMNS, "--opening-cost", 1e8)
    assert (found["cost"], len(found["open"])) == (pytest.approx(2854687610.638, abs=1e-3), 8)
    assert "060750479.01" in found["assignment"]


def test_san_francisco_with_four_stores_on_a_map(data, tmp_path):
    sites, clients = (next(data.glob(f"spopt_sf/SF_{name}*")) for name in ("store", "demand"))
    tables = "--sites", sites, "--clients", clients
    found = answer("solve", data / SAN_FRANCISCO, *COLUMNS, *tables, "--max-open", 4, "--out", tmp_path / "sf.geojson")
    assert found["cost"] == pytest.approx(2848268129.715, abs=1e-3)
    assert found["open"] == ["Store_2", "Store_11", "Store_12", "Store_15"]
    assert len(json.loads((tmp_path / "sf.geojson").read_text())["features"]) == 16 + 2 * 205


def test_the_thousand_largest_cities(data):
    found = answer("solve", data / "cities/us-cities-top-1k.csv", "--opening-cost", 1e9)
    assert (found["cost"], len(found["open"])) == (pytest.approx(36729749738.03, abs=1e-2), 16)
    assert len(found["assignment"]) == 1000


def test_the_cities_of_2014_need_only_an_opening_cost(data):
    found = answer("solve", data / "cities/2014_us_cities.csv", "--opening-cost", 1e8)
    assert len(found["assignment"]) == 3228
    assert "New York" in found["open"]
    assert found["gap"] < 1e-3


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("orlib_uncap/capa.txt", "17156454.478"),
        ("orlib_pmed/pmed1.txt", "5819"),
        ("two_level_tsuflp/input_111.txt", "33868.888"),
    ],
)
def test_the_summary_gives_a_published_optimum(data, name, optimum):
    ran = command("solve", data / name)
    assert (ran.code, ran.out.split()[:4]) == (0, ["Status", "optimal", "Cost", optimum])


@pytest.mark.parametrize(
    ("flags", "most"), [((), None), (("--max-open", 2), 2), (("--method", "exact", "--solver", "highs"), None)]
)
def test_json_is_one_repeatable_object_with_the_names_of_result(tmp_path, flags, most):
    costs = np.random.default_rng(0).integers(1, 99, (8, 15))
    np.savetxt(path := tmp_path / "costs.csv", costs, "%d", ",")
    arguments = "solve", path, "--rows", "sites", "--opening-cost", 20, "--seed", 3, "--verbose", *flags
    found = answer(*arguments)
    assert found["cost"] == cheapest([20] * 8, costs, most) == found["opening_cost"] + found["connection_cost"]
    assert {"lower_bound", "gap", "status", "guarantee", "open", "assignment", "prices"} <= found.keys()
    assert found == answer(*arguments)


def test_one_command_writes_every_kind_of_file(tmp_path):
    outs = [word for name in ("a.csv", "a.json", "a.geojson") for word in ("--out", tmp_path / name)]
    found = answer("solve", TOWNS, *outs, "--plot", tmp_path / "a.png")
    with open(tmp_path / "a.csv", newline="") as table:
        assert {row["client"]: row["facility"] for row in csv.DictReader(table)} == found["assignment"]
    assert ufl.load(tmp_path / "a.json").cost == found["cost"]
    assert json.loads((tmp_path / "a.geojson").read_text())["type"] == "FeatureCollection"
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_no_name_steers_the_terminal(tmp_path):
    path = written(tmp_path / "names.csv", "name,x,y,remarks\n[bold]A[/],0,0,a long remark\n\x1b[2JB\u202e,9,9,\n")
    out = command("solve", path, "--opening-cost", 1).out
    assert "\n[bold]A[/] " in out
    assert r"\x1b[2JB\u202e" in out
    assert out.replace("\n", "").isprintable()


def test_ctrl_c_prints_the_best_solution_so_far(tmp_path):
    """A gap that the search cannot close, and effort for days."""
    np.savetxt(path := tmp_path / "hard.csv", np.random.default_rng(0).integers(1000, 2000, (80, 80)), "%d", ",")
    instance = ufl.read(path, 3000, rows="sites")
    ufl.solve(instance, effort=0.01)  # compiles the kernels
    flags = ["--rows=sites", "--opening-cost=3000", "--effort=1e6", "--time-limit=150", "--verbose", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "pyomo_ufl", "solve", path, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith("cost"))
            while process.poll() is None:  # Python drops a Ctrl-C that lands in one of the compiler's callbacks
                process.send_signal(signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    out, err = process.communicate(timeout=20)
        finally:
            process.kill()
    found = json.loads(out)
    assert (process.returncode, found["stopped"], "Traceback" in err) == (0, "interrupt", False)
    assert found["lower_bound"] < found["cost"] == instance.cost_of(found["open"])


def test_ctrl_c_before_there_is_a_solution(monkeypatch):
    def interrupt(path):
        raise KeyboardInterrupt

    monkeypatch.setattr("pyomo_ufl.io.reading.read_bytes", interrupt)
    assert command("solve", TOWNS) == (130, "", "Interrupted.\n")
