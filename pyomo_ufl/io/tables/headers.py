"""What the usual column headers mean, in any case and spacing."""

import re
import unicodedata
from typing import NamedTuple

ROLES = ("site", "client", "cost", "demand", "opening_cost", "lat", "lon", "x", "y", "level")
NUMERIC_ROLES = ROLES[2:]
NAMING_ROLES = ("name", "id", "city")  # these name sites or clients, whichever the table lists

TOTALS = ("total", "totals", "sum", "grandtotal")

SITES = "site facility warehouse depot plant hub store candidate supplier dc factory"
CLIENTS = "client customer demandpoint"
SYNONYMS = {
    "site": " ".join(word + ending for word in SITES.split() for ending in ("", "s", "id", "name")) + " facilities",
    "client": " ".join(word + ending for word in CLIENTS.split() for ending in ("", "s", "id", "name")),
    "name": "name label",
    "id": "id code",
    "city": "city town place location",
    "cost": "cost costs distance dist price duration time km miles minutes",
    "demand": "demand demands population pop weight volume quantity qty",
    "opening_cost": "openingcost openingcosts fixedcost fixedcosts setupcost opencost fixcost fixedcharge "
    "fixed opening facilitycost sitecost buildcost",
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "x": "x xcoord xcoordinate easting",
    "y": "y ycoord ycoordinate northing",
    "level": "level echelon",
}
ROLE_OF = {word: role for role, words in SYNONYMS.items() for word in words.split()}

UNITS = (
    "km|m|mi|miles|meters|metres|kilometers|kilometres|ft|min|mins|minutes|h|hours|s|seconds|deg|degrees|dd"
    "|usd|eur|gbp|chf|t|tons|tonnes|kg|lbs|units|pallets|k|thousands|millions"
)
UNIT = re.compile(
    rf"[(\[]([^()\[\]]*)[)\]]\W*$|(?<=[^\W_])[\W_]+(?:in[\W_]+)?({UNITS}|(?:{UNITS})?[\W_]*(?<![a-z])per[\W_].+)$|([$€£¥])$",
    re.IGNORECASE,
)
YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d$")


class Meaning(NamedTuple):
    """``exact`` is false if only the header's last words are known, as in "annual demand"."""

    role: str | None
    exact: bool = False


def key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def unit_of(header: str) -> str | None:
    found = UNIT.search(header)
    return found[found.lastindex or 0].strip() if found else None


def meaning(header: str) -> Meaning:
    bare = YEAR.sub("", UNIT.sub("", header).strip())
    if role := ROLE_OF.get(key(bare)):
        return Meaning(role, exact=True)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())
    endings = ("".join(words[first:]) for first in range(1, len(words)))
    # "Lead time" and "service level" are neither costs nor levels.
    return Meaning(next((ROLE_OF[end] for end in endings if end in ROLE_OF and end not in ("time", "level")), None))
