"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from pyomo_ufl.errors import InputError


def check_target(path: Path, extensions: Collection[str]) -> str:
    """The extension of a file that can be written."""
    if path.suffix.lower() not in extensions:
        raise InputError(f"Cannot tell what to write to {path}. End its name in one of: {', '.join(extensions)}.")
    obstacles = {
        "it is a folder": os.path.isdir(path),
        f"there is no folder {path.parent}": not os.path.isdir(path.parent),
        "permission denied": not os.access(path if os.path.exists(path) else path.parent, os.W_OK),
    }
    for reason, applies in obstacles.items():
        if applies:
            raise InputError(f"Cannot write {path}: {reason}.")
    return path.suffix.lower()


def write(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".pyomo-ufl-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
