"""The canvas that every plot is drawn on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.output import whole_file
from hums.report.plots.fonts import make_legible
from hums.report.plots.legends import uncover

_STYLE: Any = {
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a unit's name is not a formula.
    "svg.hashsalt": "hums",
}


def picture_format(path: FilePath) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise HumsError(f"{path}: a plot's name must end in .png, .svg, .pdf or .jpg")
    return kind


@contextmanager
def figure(path: FilePath, width: float = 8, height: float = 4.5) -> Iterator[Figure]:
    """Yield a figure, and save it to `path` in the format that its ending names.

    Names in any script are made legible, and a legend that covers data is moved off it.
    """
    kind = picture_format(path)
    with rc_context(_STYLE):
        canvas = Figure(figsize=(width, height), dpi=110, layout="constrained")
        yield canvas
        make_legible(canvas)
        uncover(canvas)
        with whole_file(path) as scratch:
            canvas.savefig(scratch, format=kind)
