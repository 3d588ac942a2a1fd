"""The options of every command that reads a table."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from hums.cli.printing import print_input
from hums.io.table.options import CHOICES, ReadOptions

_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _columns(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str | tuple[str, ...]]:
    columns: dict[str, dict[str, None]] = {}
    for pair in pairs:
        role, equals, header = (part.strip() for part in pair.partition("="))
        if not role or not equals:
            raise click.BadParameter(f'"{pair}" is not ROLE=HEADER, as in --column "unit=Serial no"')
        columns.setdefault(role.lower(), {})[header] = None
    return {role: tuple(some) if len(some) > 1 else next(iter(some)) for role, some in columns.items()}


def _events(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    events: dict[str, str] = {}
    for pair in pairs:
        word, equals, meaning = (part.strip() for part in pair.rpartition("="))
        if not equals:
            raise click.BadParameter(f'"{pair}" is not WORD=MEANING, as in --event "cooler swap=service"')
        if events.setdefault(word, meaning.lower()) != meaning.lower():
            raise click.BadParameter(f'"{word}" is given two meanings; keep one')
    return events


def _character(ctx: click.Context, param: click.Parameter, word: str | None) -> str | None:
    return word and _SPELT_OUT.get(word.lower(), word)


def _sheets(
    ctx: click.Context, param: click.Parameter, names: tuple[str, ...]
) -> str | tuple[str, ...] | None:
    return names if len(names) > 1 else next(iter(names), None)


_OPTIONS = {
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        callback=_columns,
        help="Say which column plays a role, by its header or its position. Repeatable.",
    ),
    "events": click.option(
        "--event",
        "events",
        multiple=True,
        metavar="WORD=service|failure|none",
        callback=_events,
        help="Say what a word in the event column means. Repeatable.",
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
    "sheet": click.option(
        "--sheet",
        metavar="NAME",
        multiple=True,
        callback=_sheets,
        help="Sheet of a workbook, by name or position.",
    ),
    "counter_restart": click.option(
        "--counter-restart",
        type=click.Choice(CHOICES["counter_restart"]),
        help="A logbook's counter falls back: the life goes on, a service, or rows out of order.",
    ),
    "counter": click.option(
        "--counter",
        type=click.Choice(CHOICES["counter"]),
        help="A logbook's time is a running total, the length of each use, or its dates.",
    ),
    "unit_from": click.option(
        "--unit-from",
        type=click.Choice(CHOICES["unit_from"]),
        help="Without a unit column, each file or sheet is a unit, or each folder or workbook.",
    ),
    "unit_columns": click.option("--unit-columns", is_flag=True, help="Each column of readings is a unit."),
    "merge_serials": click.option(
        "--merge-serials", is_flag=True, help="Names that differ only in case or punctuation are one unit."
    ),
    "run_to_failure": click.option(
        "--run-to-failure", is_flag=True, help="Every unit failed at its last row."
    ),
    "as_of": click.option("--as-of", metavar="DATE", help="Units with no removal date have run until then."),
}
_EVERY_TABLE = ("columns", "encoding", "delimiter", "decimal", "day_first", "sheet", "counter_restart")
#: By the module of a command whose table is no logbook, the further options that apply to it.
_OTHER_TABLES = {
    "lifetime": ("events", "as_of"),
    "gamma": ("unit_columns", "merge_serials"),
    "repair": ("events", "unit_columns", "merge_serials"),
    "inspection": ("events", "merge_serials"),
}
_LOGBOOKS = ("events", "counter", "unit_from", "unit_columns", "merge_serials", "run_to_failure")


def read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command's function, which receives them as one argument, `options`.

    Any reader that is given them prints how it understood its input, and its warnings.
    """
    subject = command.__module__.removeprefix("hums.cli.").partition(".")[0]
    names = [name for name in _OPTIONS if name in (*_EVERY_TABLE, *_OTHER_TABLES.get(subject, _LOGBOOKS))]

    @wraps(command)
    def gather(*arguments: Any, **named: Any) -> Any:
        options = ReadOptions(**{name: named.pop(name) for name in names}, on_read=print_input)
        return command(*arguments, options=options, **named)

    decorated: Callable[..., Any] = gather
    for name in reversed(names):
        decorated = _OPTIONS[name](decorated)
    return decorated
