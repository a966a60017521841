import re
import shlex
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

import pyomo_ufl as ufl
from pyomo_ufl.cli import flags
from tests.files_support import written


@pytest.fixture
def read(tmp_path, monkeypatch):
    """``ufl.read`` on the content of files instead of their names. The main one is called data.txt."""
    monkeypatch.chdir(tmp_path)

    def read_content(content, opening_cost=None, sites=(), clients=None, **options):
        tables = [sites] if isinstance(sites, str) else sites
        options["sites"] = [written(Path(f"sites{k or ''}.csv"), table) for k, table in enumerate(tables)]
        options["clients"] = clients and written(Path("clients.csv"), clients)
        return ufl.read(written(Path("data.txt"), content), opening_cost, **options)

    return read_content


class Reading(NamedTuple):
    """``instance`` is None after an error, and ``said`` is the error or the warnings."""

    instance: ufl.Instance | None
    said: str

    def advice(self, start):
        """The run of flags in the message that starts like this, as a user would copy it."""
        flag = r"--[a-z-]+(?: (?:'[^']*'|\w+=[^\s,;]*|-?\d[\d.e+]*(?<!\.)|sites|clients|radians|plane|degrees|none))?"
        return next(run for run in re.findall(rf"{flag}(?: {flag})*", self.said) if run.startswith(start))


@pytest.fixture
def reading(tmp_path, monkeypatch):
    """What the command makes of a table and its flags. Keywords are further files, such as sites.csv."""
    monkeypatch.chdir(tmp_path)
    parser = flags.Parser()
    parser.add_argument("file")
    flags.declare_problem(parser)
    flags.declare_reading(parser)

    def read_content(content, arguments="", **tables):
        more = [f"--{side}={written(Path(f'{side}.csv'), table)}" for side, table in tables.items()]
        path = content if isinstance(content, Path) else written(Path("data.txt"), content)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                given = parser.parse_args([str(path), "--max-open=9", *shlex.split(arguments), *more])
                return Reading(flags.read_instance(given), "\n".join(str(warning.message) for warning in caught))
            except ufl.UFLError as error:
                return Reading(None, str(error))

    return read_content
