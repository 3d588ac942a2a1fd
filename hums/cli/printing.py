"""Results go to standard output; progress and warnings go to standard error."""

import dataclasses
import datetime
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click
import numpy as np

from hums.aliases import Progress
from hums.interpretation import Interpretation, printable


@dataclasses.dataclass
class _Said:
    """What the running command has put on standard error, which its JSON must hold too."""

    warnings: dict[str, None] = dataclasses.field(default_factory=dict)
    interpretation: Interpretation | None = None


def _said() -> _Said:
    context = click.get_current_context(silent=True)
    said: _Said = context.meta.setdefault(__name__, _Said()) if context else _Said()
    return said


def json_text(result: Any) -> str:
    """A command's result as JSON, with every warning so far and how its input was understood.

    JSON has no infinity, so an unbounded value is null.
    """
    said, keys = _said(), _plain(result) or {}
    keys.pop("interpretation", None)
    keys["warnings"] = list(dict.fromkeys([*map(printable, keys.get("warnings", ())), *said.warnings]))
    if said.interpretation:
        keys["input"] = _plain(said.interpretation)
    return json.dumps(keys, indent=2, allow_nan=False)


def print_json(result: Any) -> None:
    """Print when the command ends, so that no warning can come too late for it."""
    click.get_current_context().call_on_close(lambda: click.echo(json_text(result)))


def print_input(data: Any) -> None:
    """Say how a reader's result was understood: in the JSON if there is one, else on standard error."""
    _said().interpretation = data.interpretation
    given = click.get_current_context().params
    if data.interpretation and not (given.get("as_json") or given.get("form") == "json"):
        click.echo(data.interpretation, err=True)
    warn(data.warnings)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        # A field kept out of the repr is working data, such as a curve for a plot.
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value) if f.repr}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def cell(value: Any) -> str:
    """A value as a person reads it: five significant digits, and a dash for nothing."""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return "-"
        return f"{value:.0f}" if 1e5 <= abs(float(value)) < 1e12 else f"{value:.5g}"
    return "-" if value is None else printable(str(value))


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns, never wrapped or cut, whatever the terminal's width."""
    lines = [[cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


def warn(messages: Iterable[str]) -> None:
    """Print each warning once, and keep it for the command's JSON."""
    said = _said().warnings
    for message in map(printable, messages):
        if message not in said:
            said[message] = None
            click.echo(f"Warning: {message}", err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a progress callback, which draws a bar only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda done: bar.update(task, completed=done)
