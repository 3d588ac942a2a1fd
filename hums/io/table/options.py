"""What a user can say about a table that the table does not say itself."""

import codecs
import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from hums.api.kinds import check_argument
from hums.errors import HumsError
from hums.fleet import MAX_CONDITIONS

_Result = TypeVar("_Result")

CHOICES = {
    "counter_restart": ("continue", "service", "sort"),
    "counter": ("cumulative", "per-use", "calendar"),
    "unit_from": ("file", "folder"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settings that override detection, or settle what a file leaves ambiguous.

    Every reader takes them as its second argument. Each is the command-line option of the same name.

    Parameters
    ----------
    columns
        Role -> header, or position from 1 (`--column`). An empty header leaves an optional role out.
    encoding, delimiter, decimal
        A code page such as "cp1250", the separator of cells, and the decimal mark.
    day_first
        Whether 01/02/2024 is the first of February.
    sheet
        A sheet's name or its position from 1. Logbooks take several.
    counter_restart
        What an hour counter that starts again means: the same life goes on, or the unit was serviced.
        With "sort" there is no restart, and the counter alone gives the order.
    conditions
        The headers of a logbook's operating conditions, up to four (`--column condition=HEADER`).
    events
        Word -> "service", "failure", "none" or another meaning that docs/input.md lists (`--event`).
    counter
        What a logbook's time column holds: a running total, or the length of each use. With "calendar",
        the dates are the clock.
    unit_from
        What names a logbook's unit when no column does: its file or sheet, or its folder or workbook.
    unit_columns
        Each column of readings is a unit, named by its header.
    merge_serials
        Names that differ only in case, spaces, punctuation or leading zeros are one unit.
    run_to_failure
        Every unit of a logbook failed at its last row.
    as_of
        The date up to which units without a removal date have run, such as "2024-06-30".
    on_read
        Called with what a reader is about to return.

    Examples
    --------
    >>> import hums
    >>> options = hums.ReadOptions(columns={"time": "km run"}, events={"sold": "none"})
    >>> hums.read_lifetimes({"km run": [900, 1200], "status": ["failed", "sold"]}, options).cause.tolist()
    [0, -1]
    """

    columns: Mapping[str, str | int | Sequence[str]] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: str | int | Sequence[str] | None = None
    counter_restart: Literal["continue", "service", "sort"] | None = None
    conditions: Sequence[str] = ()
    events: Mapping[str, str] = field(default_factory=dict)
    counter: Literal["cumulative", "per-use", "calendar"] | None = None
    unit_from: Literal["file", "folder"] | None = None
    unit_columns: bool = False
    merge_serials: bool = False
    run_to_failure: bool = False
    as_of: str | datetime.date | None = None
    on_read: Callable[[Any], None] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        self._check_mappings()
        if self.encoding is not None:
            try:
                b"    ".decode(codecs.lookup(self.encoding).name, "replace")
            except (LookupError, TypeError, ValueError):
                raise HumsError(
                    f'--encoding: "{self.encoding}" is unknown; try utf-8, utf-16 or cp1252'
                ) from None
        if self.delimiter is not None and self.delimiter not in (",", ";", "\t", "|", " ", ":"):
            raise HumsError(f'--delimiter: "{self.delimiter}" is not one of , ; | : tab space')
        if self.decimal not in (None, ".", ","):
            raise HumsError(f'--decimal: "{self.decimal}" is neither "." nor ","')
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                allowed = f"{', '.join(choices[:-1])} or {choices[-1]}"
                raise HumsError(f'--{name.replace("_", "-")}: "{value}" is not {allowed}')
        for name in ("day_first", "unit_columns", "merge_serials", "run_to_failure"):
            if getattr(self, name) not in (None, False, True):
                raise HumsError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.on_read is not None and not callable(self.on_read):
            raise HumsError(f"on_read must be a function, not {self.on_read!r}")
        _texts("sheet", self.sheet)
        check_argument("as_of", self.as_of, str | datetime.date | None)

    def _check_mappings(self) -> None:
        for name, value in (("columns", self.columns), ("events", self.events)):
            if not isinstance(value, Mapping) or not all(isinstance(word, str) for word in value):
                raise HumsError(f"{name} must be a dict with text for keys, not {value!r}")
        for role in self.columns:
            if len(self.headers(role)) > 1 and role != "condition":
                raise HumsError(f'--column: the role "{role}" is given two headers; keep one')
        if len(self.headers("condition")) > MAX_CONDITIONS:
            raise HumsError(f"--column: at most {MAX_CONDITIONS} columns can be conditions")
        if self.events:
            from hums.io.events import Meaning

            for word, meaning in self.events.items():
                if meaning not in list(Meaning):
                    raise HumsError(f'--event: "{word}" cannot mean "{meaning}"; give {", ".join(Meaning)}')

    def headers(self, role: str) -> tuple[str, ...]:
        """The headers given for a role."""
        headers = _texts(f'columns["{role}"]', self.columns.get(role))
        if role == "condition":
            headers += _texts("conditions", self.conditions)
        return tuple(dict.fromkeys(headers))

    @property
    def sheets(self) -> tuple[str, ...]:
        """The sheets given."""
        return _texts("sheet", self.sheet)

    def announce(self, result: _Result) -> _Result:
        """Pass a reader's result to `on_read`, and return it."""
        if self.on_read:
            self.on_read(result)
        return result


def checked_options(options: object) -> ReadOptions:
    if not isinstance(options, ReadOptions | None):
        raise HumsError(f"options must be a hums.ReadOptions, not {type(options).__name__}")
    return options or ReadOptions()


def _texts(name: str, given: object) -> tuple[str, ...]:
    items = () if given is None else given if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(item, str | int) for item in items):
        raise HumsError(f"{name} must be a name or a position, not {given!r}")
    return tuple(map(str, items))
