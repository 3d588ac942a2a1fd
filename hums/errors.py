"""The one error that users are meant to see."""

import re
import reprlib
from collections.abc import Sequence
from typing import Any

# Controls but for tab and line feed, and the marks that make a terminal reorder a line.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def escaped(text: str) -> str:
    """Users' text with its control characters spelt out, so that none can act on a terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class HumsError(ValueError):
    """Bad input, or data that cannot support an answer. The message names the cause and the fix.

    Examples
    --------
    >>> import hums
    >>> try:
    ...     hums.read_logbooks("absent.csv")
    ... except hums.HumsError as error:
    ...     print(error)
    absent.csv: no such file; check the name
    """

    def __str__(self) -> str:
        return escaped(super().__str__())


class InvalidSectionError(HumsError):
    """A part of a model was given a bad value. `errors` is that of the pydantic error behind it."""

    _details: Sequence[Any] = ()

    @classmethod
    def of(cls, section: str, error: Any) -> "InvalidSectionError":
        first = error.errors()[0]
        place = ".".join([section, *map(str, first["loc"])])
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        shown = "" if first["type"] in ("value_error", "missing") else f", not {reprlib.repr(first['input'])}"
        made = cls(f"{place}: {cause}{shown}")
        made._details = error.errors()
        return made

    def errors(self) -> Sequence[Any]:
        return self._details
