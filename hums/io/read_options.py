"""What a user can say about a table that the table does not say itself."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hums.errors import HumsError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settings that override detection, or settle what a file leaves ambiguous.

    Each is the command-line option of the same name; `columns` is `--column`.
    """

    #: Role -> header. An empty header leaves an optional role out.
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    #: Whether 01/02/2024 is the first of February.
    day_first: bool | None = None
    #: A sheet's name, or its position from 1.
    sheet: str | None = None
    #: What an hour counter that starts again means: the same life goes on, or the unit was serviced.
    #: With "sort" there is no restart, and the counter alone gives the order.
    counter_restart: Literal["continue", "service", "sort"] | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                b"    ".decode(codecs.lookup(self.encoding).name, "replace")
            except (LookupError, ValueError):
                raise HumsError(
                    f'--encoding: "{self.encoding}" is unknown; try utf-8, utf-16 or cp1252'
                ) from None
        if self.delimiter is not None and self.delimiter not in (",", ";", "\t", "|", " ", ":"):
            raise HumsError(f'--delimiter: "{self.delimiter}" is not one of , ; | : tab space')
        if self.decimal not in (None, ".", ","):
            raise HumsError(f'--decimal: "{self.decimal}" is neither "." nor ","')
        if self.counter_restart not in (None, "continue", "service", "sort"):
            raise HumsError(f'--counter-restart: "{self.counter_restart}" is not continue, service or sort')
