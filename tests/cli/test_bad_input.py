"""Bad input exits 2 with a short message that says where, and damages no file."""

import io
import lzma
import sys
import zipfile

import pytest

import pyomo_ufl as ufl
from tests.files_support import TOWNS, command, written

POINTS = "Towns\n\nname,lat,lon,demand\nAsh,1,2,3\n"
LONG = "site,client,cost\nA,p,1\nB,p,2\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def zipped(name):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), POINTS)
    return packed.getvalue()


def refusal(*arguments):
    ran = command(*arguments)
    assert (ran.code, ran.out) == (2, "")
    assert ran.err.startswith("Error: ") and ran.err.count("\n") == 1
    return ran.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", " is empty"),
        ("\ufeff \r\n", " is empty"),
        (",,\n,,\n", " is empty"),
        ("name,x,y\n", " has a header in row 1, but no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", " is a binary file"),
        (b"\x1f\x8b\x08", " is compressed"),
        (lzma.compress(POINTS.encode()), " is compressed"),
        (zipped("towns.csv"), " is a zip archive of 'towns.csv'. Unpack"),
        (zipped("content.xml"), " is an OpenDocument"),
        ('<?xml version="1.0"?>\n<kml><coordinates>11.5,48.1,0</coordinates>\n</kml>', " is XML or HTML"),
        ("<html><table><tr><td>1,2</td></tr></table></html>", " is XML or HTML"),
        (b"\xd0\xcf\x11\xe0", " is an old or encrypted Excel workbook"),
        (POINTS + "Elm,1,2,many\n", ", row 5, column 'demand': 'many' is not a number"),
        (POINTS + "Elm,1,2,nan\n", ", row 5, column 'demand': 'nan' is not a number"),
        (POINTS + "Elm,1,2,-1\n", ", row 5, column 'demand': '-1' is a negative demand"),
        (POINTS + "Elm,1,,3\n", ", row 5, column 'lon': the cell is blank"),
        (POINTS + "Elm,-90.5,2,3\n", ", row 5, column 'lat': '-90.5' is a latitude beyond 90"),
        (POINTS + "Elm, North,1,2,3\n", ", row 5, column 5: the row has more cells"),
        (POINTS + '"Elm,1,2,3\n', ", row 5: a quote is not closed"),
        (POINTS + "Elm,1,2,3\nOak,1,2", " is truncated: it ends in row 6"),
        (POINTS + "Elm,1,2,3\nTotal,2,4,6\n", ", row 6, column 'name': 'Total' is a row of totals"),
        (POINTS + "Source: made up\n", ", row 5, column 'lat': the cell is blank"),
        ("name,lat,demand\nAsh,1,2\n", ", row 1: found no column for the lon"),
        (LONG + "A,p,3\n", ", row 4, column 'cost': the cost of ('A', 'p') is '3', but '1' in row 2"),
        (LONG + ",p,3\n", ", row 4, column 'site'"),
        (LONG + "A,q,\n", ", row 4, column 'client': no site has a cost for client 'q'"),
        (LONG + "A,q,$1\nB,q,€1\n", ", row 5, column 'cost': '€1' is in another currency"),
        ("site,client,cost,demand\nA,p,1,5\nB,p,2,6\n", ", row 3, column 'demand': the demand of 'p' is '6'"),
        (",p,q\nA,1,2\nB,3,n/a\n", ", row 3, column 'q': 'n/a' is not a number"),
        (",p,q\nA,1,2\nTotal,1,2\n", ", row 3, column 1: 'Total' is no site or client"),
        ("p,q,opening cost\n1.5,2,9\n3,4,9\n", ", row 1: the columns 'p', 'q', 'opening cost' could be a matrix"),
        ("2 2\n0 1\n0 1\n1 5 5\n1 5", " is truncated: it ends at line 5"),
    ],
)
def test_a_bad_file(tmp_path, content, words):
    written(tmp_path / "bad.csv", content)
    earlier = written(tmp_path / "out.csv", "earlier")
    assert f"bad.csv{words}" in refusal("solve", "bad.csv", "--opening-cost", 1, "--out", earlier, "--json")
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize(
    ("flag", "table", "words"),
    [
        ("--sites", "site\nA\n", "costs.csv, row 3, column 'site': site 'B' is absent from side.csv"),
        ("--sites", "site\nA\nB\nC\n", "side.csv, row 4, column 'site': site 'C' is absent from costs.csv"),
        ("--sites", "site\nA\nB\nA\n", "side.csv, row 4, column 'site': 'A' is the name of an earlier row"),
        ("--clients", "client,demand\np,1\nq,2\n", "side.csv, row 3, column 'client': client 'q' is absent from"),
    ],
)
def test_tables_that_disagree(tmp_path, flag, table, words):
    written(tmp_path / "costs.csv", LONG)
    written(tmp_path / "side.csv", table)
    assert words in refusal("solve", "costs.csv", flag, "side.csv", "--opening-cost", 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "Cannot read absent.csv"),
        (["."], "it is a folder"),
        ([TOWNS, "--clients", "absent.csv"], "Cannot read absent.csv"),
        ([TOWNS, "--opening-cost", "nan"], "not a plain number"),
        ([TOWNS, "--max-open", 0], "max_open is 0"),
        ([TOWNS, "--method", "exakt"], "Did you mean 'exact'"),
        ([TOWNS, "--solver", "nobody"], "Available: highs"),
        ([TOWNS, "--time-limit", -1], "time_limit"),
        ([TOWNS, "--column", "demand"], "ROLE=NAME"),
        ([TOWNS, "--column", "size=demand"], "Unknown role"),
        ([TOWNS, "--column", "demand=people"], "names no column"),
        ([TOWNS, "--sheet", "One"], "no xlsx workbook"),
        ([TOWNS, "--encoding", "runes"], "Unknown encoding"),
        ([TOWNS, "--out", "plan.doc"], ".geojson"),
        ([TOWNS, "--out", "plan.csv", "--plot", "absent/map.png"], "no folder"),
    ],
)
def test_a_bad_flag(tmp_path, arguments, words):
    assert words in refusal("solve", *arguments)
    assert not list(tmp_path.iterdir())


def test_the_data_is_never_written_over(tmp_path):
    path = written(tmp_path / "costs.csv", LONG)
    assert "input files" in refusal("solve", "costs.csv", "--opening-cost", 1, "--out", path)
    assert path.read_text() == LONG


def test_what_the_data_lacks_is_named(tmp_path):
    path = written(tmp_path / "costs.csv", LONG)
    assert "--opening-cost" in refusal("solve", path)
    assert "coordinates" in refusal("solve", path, "--opening-cost", 1, "--out", "plan.geojson")


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("matplotlib", "plot", ["solve", TOWNS, "--plot", "map.png"]),
        ("openpyxl", "excel", ["solve", "book.xlsx"]),
        ("distributed", "dask", ["sweep", TOWNS, "--max-open", "1:2", "--scheduler", "never used"]),
    ],
)
def test_a_missing_extra_gives_a_command_that_needs_no_release_on_pypi(tmp_path, monkeypatch, module, extra, arguments):
    written(tmp_path / "book.xlsx", b"PK\x03\x04")
    monkeypatch.setitem(sys.modules, module, None)
    message = refusal(*arguments)
    assert f'pip install ".[{extra}]"' in message
    assert module in message.rpartition("pip install")[2]


def test_a_missing_extra_is_an_import_error_in_python(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        ufl.solve(ufl.Instance(1, [[1]])).client_frame()
