"""A figure in the house style, and the file that it ends in."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo_ufl._support.extras import require
from pyomo_ufl.io import atomic
from pyomo_ufl.io.text import FileName, as_path, printable

EXTENSIONS = (".png", ".svg", ".pdf")
# Paul Tol's muted scheme, whose colours stay apart for colour-blind readers.
PALETTE = ("#332288", "#CC6677", "#117733", "#88CCEE", "#DDAA33", "#AA4499", "#44AA99", "#882255", "#999933")
STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.hashsalt": "pyomo_ufl",  # the same picture gives the same file
    "text.parse_math": False,  # a name between dollar signs stays a name
    "text.usetex": False,
}
LONGEST_NAME = 28


def library() -> Any:
    return require("matplotlib", "plot", "Plotting")


@contextmanager
def drawing(path: FileName | None) -> Iterator[Any]:
    """Without a path, the figure is pyplot's, for a notebook or ``pyplot.show()`` to display."""
    extension = path and atomic.check_target(as_path(path), EXTENSIONS)
    with library().rc_context(STYLE), warnings.catch_warnings():
        from matplotlib.figure import Figure

        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = (Figure if path else require("matplotlib.pyplot", "plot", "Plotting").figure)(layout="constrained")
        yield figure
        if path and extension:
            picture, undated = io.BytesIO(), {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
            figure.savefig(picture, format=extension[1:], dpi=130, metadata=undated.get(extension))
            atomic.write(as_path(path), picture.getvalue())


def short_name(label: object) -> str:
    name = printable(" ".join(str(label).split()))
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"
