"""The options of every command that reads a table."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from hums.io.read_options import ReadOptions

_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _columns(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, equals, header = (part.strip() for part in pair.partition("="))
        if not role or not equals:
            raise click.BadParameter(f'"{pair}" is not ROLE=HEADER, as in --column "unit=Serial no"')
        if columns.setdefault(role.lower(), header) != header:
            raise click.BadParameter(f'the role "{role}" is given two headers; keep one')
    return columns


def _character(ctx: click.Context, param: click.Parameter, word: str | None) -> str | None:
    return word and _SPELT_OUT.get(word.lower(), word)


_OPTIONS = {
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        callback=_columns,
        help="Say which column plays a role. Repeatable.",
    ),
    "encoding": click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1250."),
    "delimiter": click.option(
        "--delimiter", metavar="CHAR", callback=_character, help="Cell separator: , ; | : tab or space."
    ),
    "decimal": click.option(
        "--decimal", metavar="point|comma", callback=_character, help="Decimal mark, to settle 1,234."
    ),
    "day_first": click.option(
        "--day-first/--month-first", "day_first", default=None, help="Date order, to settle 01/02/2024."
    ),
    "sheet": click.option("--sheet", metavar="NAME", help="Sheet of a workbook, by name or position."),
    "counter_restart": click.option(
        "--counter-restart",
        type=click.Choice(["continue", "service", "sort"]),
        help="A logbook's counter falls back: the life goes on, a service, or rows out of order.",
    ),
}


def read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command's function, which receives them as one argument, `options`."""

    @wraps(command)
    def gather(*arguments: Any, **named: Any) -> Any:
        options = ReadOptions(**{name: named.pop(name) for name in _OPTIONS})
        return command(*arguments, options=options, **named)

    decorated: Callable[..., Any] = gather
    for option in reversed(_OPTIONS.values()):
        decorated = option(decorated)
    return decorated
