"""The roles that columns play, and the headers that they go by."""

import re
import shlex
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

from hums.interpretation import printable
from hums.io.table.measures import FILLERS, Measure, counts_sixtieths, measure_named
from hums.io.table.vocabulary import fold

if TYPE_CHECKING:
    from hums.io.table.samples import Sample


@dataclass(frozen=True)
class Role:
    """A column that a command wants. A "time" is a number, or a date turned into days since 1970."""

    name: str
    kind: Literal["number", "text", "time"]
    aliases: tuple[str, ...] = ()
    required: bool = True
    #: The name of a required role that this one can replace, as hours replace minutes.
    replaces: str | None = None
    #: Aliases that yield to any other, besides those that do so for every role.
    vague: tuple[str, ...] = ()
    #: A header that holds one of these is as good as a vague alias.
    keywords: tuple[str, ...] = ()
    #: Played only if no other role of its family is, and then even by a column that has another role.
    is_fallback: bool = False
    #: It is played together with the fallback before it, as a start with an end.
    is_partner: bool = False
    #: A required role that need not be played if this one is, though both can be.
    excuses: str | None = None
    #: Otherwise it is played only by a column that the user names.
    is_sought: bool = True
    #: No result hangs on it, so the first of two equally good columns will do.
    is_incidental: bool = False
    #: It holds readings, which may be spread over a column for each unit.
    is_reading: bool = False
    #: A cell may be +inf: a reading that timed out, or a life with no upper bound.
    may_be_infinite: bool = False
    #: What 4:48 means where the header has no unit.
    clock: Literal["h:mm", "m:ss"] | None = None
    #: Why a column with a fitting header cannot play it, or "".
    objection: Callable[["Sample"], str] | None = None
    #: Whether an unused column could play it, going by its cells.
    may_be: Callable[["Sample"], bool] | None = None
    #: Whether an unused column is so like it that users should be told, even if it is played.
    resembles: Callable[["Sample"], bool] | None = None

    @property
    def family(self) -> str:
        return self.replaces or self.name

    def __hash__(self) -> int:
        return hash(self.name)


@dataclass(frozen=True)
class Header:
    """A header cell: `name` is folded and has lost its `unit`, which is kept as written."""

    text: str
    name: str
    unit: str = ""

    @property
    def measure(self) -> Measure | None:
        return measure_named(self.unit or self.name)


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    plain = " ".join(unicodedata.normalize("NFKC", text[:200]).split())
    if (parts := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]\W*", plain)) and fold(parts[2]) != "s":
        name, unit = fold(parts[1]), parts[2].strip()
        return Header(text, name, unit) if name else Header(text, fold(unit))
    if parts and measure_named(parts[1] + "s"):  # "Hour(s)" is a plural, not seconds.
        return Header(text, fold(parts[1] + "s"))
    words = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain)).split()
    size = 2 if len(words) > 2 and counts_sixtieths(" ".join(words[-2:])) else 1
    if len(words) < 2 or not measure_named(" ".join(words[-size:])):
        return Header(text, " ".join(words))
    words, unit = words[:-size], " ".join(words[-size:])
    while len(words) > 1 and words[-1] in FILLERS:
        words.pop()
    return Header(text, " ".join(words), unit)


def column_option(role: str, header: str) -> str:
    """The option as it would be typed in a shell."""
    pair = f"{role}={printable(header)}"
    return f'--column "{pair}"' if shlex.quote(pair) != pair else f"--column {pair}"
