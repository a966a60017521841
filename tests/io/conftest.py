from pathlib import Path

import pytest

import pyomo_ufl as ufl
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
