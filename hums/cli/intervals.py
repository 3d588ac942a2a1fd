"""Confidence intervals on the command line."""

import click

from hums.cli.options import Finite
from hums.cli.printing import cell

confidence = click.option(
    "--confidence",
    type=Finite(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="Of the intervals.",
)


def with_interval(value: float, interval: tuple[float, float] | None) -> str:
    if interval is None or interval[0] == interval[1]:
        return cell(value)
    return f"{cell(value)} ({cell(interval[0])} to {cell(interval[1])})"
