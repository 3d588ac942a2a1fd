"""Results go to standard output; progress and warnings go to standard error."""

import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click
import numpy as np

from hums.aliases import Progress


def json_text(result: Any) -> str:
    """A dataclass or mapping as JSON, which has no infinity: an unbounded value is null."""
    return json.dumps(_plain(result), indent=2, allow_nan=False)


def print_json(result: Any) -> None:
    click.echo(json_text(result))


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
    return None if isinstance(value, float) and not math.isfinite(value) else value


def cell(value: Any) -> str:
    """A value as a person reads it: five significant digits, and a dash for nothing."""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return "-"
        return f"{value:.0f}" if 1e5 <= abs(float(value)) < 1e12 else f"{value:.5g}"
    return "-" if value is None else "".join(c if c.isprintable() else " " for c in str(value))


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns, never wrapped or cut, whatever the terminal's width."""
    lines = [[cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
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
