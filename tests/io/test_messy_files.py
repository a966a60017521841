"""A file as people really save it gives the same instance as a clean one."""

import codecs
from dataclasses import dataclass, fields

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_ufl as ufl
from tests.files_support import contents

NAMES = ["Zürich", "Washington, D.C.", "060750479.01", "NA", 'The "Yard"; east']
DEMAND, OPENING = [421878, 1200, 30, 1500, 7], [1250000.5, 2500, 980.25, 1000, 12]
PLACES = [(47.3769, 8.5417), (38.907, -77.037), (-23.5, -46.625), (48.137, 11.575), (0, 0)]
COSTS = [[1.5, 1234.25, 3], [4000, 2.125, 6], [7, 8, 9], [1000, 1, None], [2, 2, 2]]
CLIENTS = ["Ash", "Cédar", "007"]

LAYOUTS = {
    "points": (
        ["name", "lat", "lon", "demand", "opening cost"],
        [[name, *place, *rest] for name, place, *rest in zip(NAMES, PLACES, DEMAND, OPENING, strict=True)],
    ),
    "long": (
        ["site", "client", "cost", "opening cost"],
        [[NAMES[i], client, COSTS[i][j], OPENING[i]] for i in range(5) for j, client in enumerate(CLIENTS)],
    ),
    "matrix": (["site", *CLIENTS, "opening cost"], [[NAMES[i], *COSTS[i], OPENING[i]] for i in range(5)]),
}
ENCODINGS = {
    "utf-8": b"",
    "utf-8-sig": b"",
    "utf-16": b"",
    "utf-16-le": b"",
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-32": b"",
    "cp1252": b"",
}

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_ufl.UFLWarning")


@dataclass
class Style:
    encoding: str = "utf-8"
    separator: str = ","
    marks: tuple = (".", "")  # of decimals and of thousands
    currency: str = "{}"
    line_end: str = "\n"
    title: tuple = ()
    blank_row: str | None = None
    trailing: int = 0
    has_index: bool = False
    padding: str = ""
    quotes_all: bool = False
    ends_line: bool = True


CHOICES = {
    "encoding": list(ENCODINGS),
    "separator": [",", ";", "\t", "|"],
    "marks": [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (",", " "), (".", "'")],
    "currency": ["{}", "${}", "{} €", "EUR {}"],
    "line_end": ["\n", "\r\n", "\r", "\r\r\n"],
    "title": [(), ("Depot study",), ("Depots, second draft", "", "Made up"), ("Sites and costs",)],
    "blank_row": [None, "empty", "separators"],
    "trailing": [0, 1, 3],
    "has_index": [False, True],
    "padding": ["", " "],
    "quotes_all": [False, True],
    "ends_line": [True, False],
}


def saved(layout, style):
    def cell(value, is_money=False):
        if isinstance(value, int | float):
            value = f"{value:,}".translate(dict(zip(map(ord, ".,"), style.marks, strict=True)))
            value = style.currency.format(value) if is_money else value
        text = f"{style.padding}{value}{style.padding}" if value else ""
        needs_quotes = style.quotes_all or style.separator in text or '"' in text
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    header, rows = LAYOUTS[layout]
    table = [list(map(cell, header)), *([*map(cell, row[:-1]), cell(row[-1], is_money=True)] for row in rows)]
    if style.has_index:
        table = [[str(k - 1) if k else "", *row] for k, row in enumerate(table)]
    lines = [style.separator.join(row + [""] * style.trailing) for row in table]
    if style.blank_row:
        lines.insert(3, style.separator * (len(header) - 1) * (style.blank_row == "separators"))
    text = style.line_end.join([*map(cell, style.title), *lines]) + style.line_end * style.ends_line
    return ENCODINGS[style.encoding] + text.encode(style.encoding)


def expected(layout):
    if layout == "points":
        labels = {"facilities": NAMES, "clients": NAMES}
        return contents(ufl.Instance.from_points(PLACES, PLACES, OPENING, "haversine", demand=DEMAND, **labels))
    costs = [[cost or float("inf") for cost in row] for row in COSTS]
    return contents(ufl.Instance(OPENING, costs, facilities=NAMES, clients=CLIENTS))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("habit", [field.name for field in fields(Style)])
def test_each_habit_alone(read, layout, habit):
    for choice in CHOICES[habit]:
        assert contents(read(saved(layout, Style(**{habit: choice})))) == expected(layout), choice


@settings(max_examples=150)
@given(st.sampled_from(list(LAYOUTS)), st.builds(Style, **{k: st.sampled_from(v) for k, v in CHOICES.items()}))
def test_any_habits_together(read, layout, style):
    assert contents(read(saved(layout, style))) == expected(layout)


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\nname;x;y\nKöln;1,5;2\n",
        "Export,2024,12\nname,x,y\nKöln,1.5,2\n",
        "name,x,y\nKo\u0308ln\u200b,1.5,2\n\x1a",
        "name,x,y\nKöln,\uff11\uff0e\uff15,+2e0\n",
        "name  x    y\nKöln  1.5  2\n",
        "name,x,y,note\nKöln,1.5,2,caf".encode() + b"\xe9\n",
    ],
)
def test_rarer_habits(read, content):
    instance = read(content, sites="x,y,fixed cost\n1.5,0,1\n")
    assert (instance.clients, instance.costs.tolist()) == (("Köln",), [[2]])


def test_a_guessed_code_page_is_mentioned_and_can_be_overruled(read):
    content = "name,x,y\nŁódź,0,0\n".encode("cp1250")
    assert "--encoding" in read(content, 1).notes[0]
    assert read(content, 1, encoding="cp1250").clients == ("Łódź",)
