"""The flags of solve that ask about the result."""

import csv
import re
import sys

import pytest

from tests.files_support import TOWNS, answer, command, written

COSTS = "site,p,q,r,opening cost\nOld,1,2,9,9\nBoth,9,9,1,1\nNew,2,1,9,4\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "costs.csv", COSTS)
    written(tmp_path / "today.txt", "Old\nBoth\n")


def test_the_summary_shows_which_names_were_taken_for_what():
    assert re.search("Sites: 'Old', 'Both', 'New'.*Clients: 'p', 'q', 'r'", command("solve", "costs.csv").out)


def test_a_baseline_in_the_text_the_json_and_the_table():
    out = command("solve", "costs.csv", "--baseline", "today.txt", "--out", "plan.csv").out
    assert re.search(r"Baseline +14\nSaving +5 \(35.7%\)\nOpens +1: 'New'\nCloses +1: 'Old'\nMoves +2 of 3", out)
    with open("plan.csv", newline="") as file:
        assert [row["baseline_facility"] for row in csv.DictReader(file)] == ["Old", "Old", "Both"]
    assert answer("solve", "costs.csv", "--baseline", "today.txt")["baseline"] == {
        **{"cost": 14, "saving": 5, "opened": ["New"], "closed": ["Old"], "kept": ["Both"]},
        **{"moved": {"p": ["Old", "New"], "q": ["Old", "New"]}, "notes": []},
    }


def test_a_printed_result_is_a_baseline(tmp_path):
    written(tmp_path / "old.json", command("solve", "costs.csv", "--must-open", "Old", "--json").out)
    assert answer("solve", "costs.csv", "--baseline", "old.json")["baseline"]["saving"] == 5


def test_service_and_what_each_site_is_worth():
    flags = "solve", "costs.csv", "--within", 1, "--what-if"
    printed, out = answer(*flags), command(*flags).out
    assert printed["service"] == {"mean": pytest.approx(4 / 3), "longest": 2, "within": {"1": pytest.approx(2 / 3)}}
    assert {row["facility"]: row["change"] for row in printed["marginal_costs"]} == {"Old": 8, "Both": 7, "New": 11}
    assert re.search(r"66.7% within 1\n.*If closed\nNew .* 11\nBoth .* 7\n\nClosed site +If opened\nOld +8", out, re.S)


def test_a_site_that_cannot_close_is_marked():
    assert re.search(r"If closed\n.* infeasible", command("solve", "costs.csv", "--max-open", 1, "--what-if").out)


def test_a_sweep_over_a_radius_and_over_a_capacity():
    for flag, values, fixed in (("--radius", (80, 200), ["--penalty", 150]), ("--capacity", (1200, 9000), [])):
        swept = answer("sweep", TOWNS, flag, *values, *fixed, "--workers", 1)["scenarios"]
        assert [row["cost"] for row in swept] == [answer("solve", TOWNS, flag, x, *fixed)["cost"] for x in values]
        assert swept[0]["cost"] > swept[1]["cost"]


def refusal(tmp_path, *arguments):
    """The error of a command that must leave its output files as they were."""
    old = [written(tmp_path / name, "old") for name in ("plan.csv", "plan.xlsx", "map.html", "map.png")]
    before = set(tmp_path.iterdir())
    ran = command("solve", *arguments, "--out", "plan.csv", "--out", "plan.xlsx")
    assert (ran.code, ran.out, {path.read_text() for path in old}, set(tmp_path.iterdir())) == (2, "", {"old"}, before)
    return ran.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([TOWNS, "--baseline", "today.txt"], "'Old', 'Both', which is no site"),
        ([TOWNS, "--baseline", "absent.txt"], "Cannot read absent.txt"),
        ([TOWNS, "--baseline", "plan.csv"], "one of the input files"),
        ([TOWNS, "--within", -1], "within"),
        ([TOWNS, "--crop", 0, 0, 1, 1], "--plot"),
        ([TOWNS, "--plot", "map.png", "--crop", 0, 0, 1, 1], "the data spans -103"),
        ([TOWNS, "--plot", "map.gif"], ".html"),
        (["costs.csv", "--plot", "map.html"], "needs coordinates"),
        (["costs.csv", "--plot", "map.png", "--crop", 0, 0, 1, 1], "needs coordinates"),
    ],
)
def test_bad_input_damages_no_file(tmp_path, arguments, words):
    assert words in refusal(tmp_path, *arguments)


@pytest.mark.parametrize(("module", "package"), [("bokeh.models", "bokeh"), ("openpyxl", "openpyxl")])
def test_a_missing_extra_gives_its_command(tmp_path, monkeypatch, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install {package}" in refusal(tmp_path, TOWNS, "--plot", "map.html")


def test_the_page_needs_no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert command("solve", TOWNS, "--plot", "map.html", "--crop", -105, 44, -100, 48).code == 0


def test_each_plot_that_is_asked_for_is_drawn(tmp_path):
    assert command("solve", "costs.csv", "--plot", "a.png", "--plot", "a.svg").code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "a.svg").read_text()
