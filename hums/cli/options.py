"""Options that mean the same in every command."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from hums.errors import HumsError

OBJECTIVES = ("uptime", "hours-per-price", "price-per-hour", "long-run-cost")


class Finite(click.FloatRange):
    """A number within bounds; click alone lets "nan" and "inf" through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class _OutputFile(click.Path):
    """A file that can be written. Finding out at the end would waste the work and leave other outputs."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = super().convert(value, param, ctx)
        if not Path(value).exists():
            folder = next(above for above in Path(os.path.realpath(value)).parents if above.exists())
            if not folder.is_dir() or not os.access(folder, os.W_OK):
                cause = "read-only" if folder.is_dir() else "a file"
                raise HumsError(f"{value}: cannot write here ({folder} is {cause}); choose another place")
        return path


def check_outputs(inputs: Sequence[Path | None], *outputs: Path | None) -> None:
    """Refuse to write over a file that the command reads, or twice to one file."""
    named = [output for output in outputs if output]
    places = [os.path.realpath(output) for output in named]
    for output, place in zip(named, places, strict=True):
        if places.count(place) > 1:
            raise HumsError(f"{output}: two outputs have this name; give each its own")
        if output.is_file():
            from hums.io.logbook.files import find_files

            read = [path for path in inputs if path and path.exists()]
            if read and any(output.samefile(file.path) for file in find_files(read)):
                raise HumsError(f"{output}: this is one of the inputs; give the output another name")


POSITIVE = Finite(min=0, min_open=True)
NON_NEGATIVE = Finite(min=0)
OUTPUT_FILE = _OutputFile(dir_okay=False, writable=True, path_type=Path)


def _picture(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path:  # Refuse a bad name before the work, not after it.
        from hums.report.plots.figure import picture_format

        picture_format(path)
    return path


def _note_no_cache(ctx: click.Context, param: click.Parameter, given: bool) -> None:
    ctx.meta["hums.no_cache"] = given


def cache_wanted() -> bool:
    """False if the running command was given --no-cache."""
    return not click.get_current_context().meta.get("hums.no_cache")


no_cache = click.option(
    "--no-cache",
    is_flag=True,
    expose_value=False,
    callback=_note_no_cache,
    help="Solve the model afresh, and keep nothing. HUMS_NO_CACHE=1 does the same.",
)


def model(command: Callable[..., None]) -> Callable[..., None]:
    named = click.option(
        "--model",
        default="camera",
        show_default=True,
        metavar="MODEL",
        help="A model file or a bundled name.",
    )
    return named(no_cache(command))


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed = click.option("--seed", type=click.IntRange(min=0), default=0, help="Fix every random draw.")
plot = click.option("--plot", type=OUTPUT_FILE, callback=_picture, help="Draw to a PNG, SVG or PDF file.")
objective = click.option("--objective", type=click.Choice(OBJECTIVES), help="Replace the model's objective.")
detector = click.option(
    "--detector", type=click.Choice(["ramp", "classic"]), default="ramp", show_default=True
)
false_alarms = click.option(
    "--false-alarms",
    type=Finite(min=1e-4, max=100),
    help="False alarms allowed per 10,000 healthy uses, instead of thresholds set by the objective.",
)
compiler = click.option(
    "--compiler",
    type=click.Choice(["zig", "gcc"]),
    default="zig",
    show_default=True,
    help="The cross-compiler; gcc is arm-none-eabi-gcc.",
)
