"""What differs between the supported versions of Pyomo."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

from pyomo.common import tee
from pyomo.contrib.solver.common import solution_loader

# Up to Pyomo 6.10.0 it is SolutionLoaderBase.
SolutionLoader: type = vars(solution_loader).get("SolutionLoader") or vars(solution_loader)["SolutionLoaderBase"]


@contextlib.contextmanager
def without_pyomos_capture() -> Iterator[None]:
    """Meanwhile ``capture_output`` leaves the streams alone. Pyomo 6.9.5 has no switch for that."""
    if hasattr(tee, "OVERRIDE_CAPTURE_OUTPUT"):
        with _replaced(tee, OVERRIDE_CAPTURE_OUTPUT=tee.CaptureOutputMode.DISABLE):
            yield
    else:
        with _replaced(tee.capture_output, __enter__=lambda _: io.StringIO(), __exit__=lambda *_: None):
            yield


@contextlib.contextmanager
def _replaced(owner: Any, **attributes: Any) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for name, value in attributes.items():
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield
