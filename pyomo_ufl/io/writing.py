"""``save``: write an instance or a result in the format that the file's extension names."""

from pathlib import Path
from typing import Any

from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InputError
from pyomo_ufl.io import atomic, geojson, saved, spreadsheet
from pyomo_ufl.io.text import FileName, as_path

EXTENSIONS = (".csv", ".json", ".geojson")


def save(item: Result | Instance | MultilevelInstance, path: FileName) -> None:
    """Write a file, whole or not at all.

    ".json" keeps an instance, or a result with its instance, for ``load``. A result can also become ".csv", with a
    row for each client, or ".geojson".
    """
    if not isinstance(item, Result | Instance | MultilevelInstance):
        raise InputError(f"save takes an instance or a result and then a path, not a {type(item).__name__}.")
    path = as_path(path)
    extension = atomic.check_target(path, EXTENSIONS if isinstance(item, Result) else [".json"])
    if isinstance(item, Result) and extension == ".csv":
        atomic.write(path, spreadsheet.to_csv(*item.breakdown.client_table()))
    elif isinstance(item, Result) and extension == ".geojson":
        write_json(path, geojson.to_document(item))
    else:
        write_json(path, saved.to_document(item))


def write_json(path: Path, document: dict[str, Any]) -> None:
    atomic.write(path, saved.dumps(document).encode())
