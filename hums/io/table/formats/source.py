"""What every kind of input offers the table reader."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from hums.aliases import Ints
from hums.fleet import StoredState
from hums.io.table.arrow import Strings, strings
from hums.io.table.headers import Layout, NoRowsError, Request
from hums.io.table.numerals import Numbers

_BATCH_ROWS = 2_000  # Small batches keep the garbage collector's passes short.


@dataclass(frozen=True)
class Heading:
    """Where a table begins."""

    layout: Layout
    #: The header's line, and how many lines come before the first row.
    line: int | None = None
    top: int = 0
    delimiter: str = ""
    #: The lines above the header that are not blank.
    titles: tuple[int, ...] = ()


@dataclass(frozen=True)
class Grid:
    """The wanted columns under a header, by their place, as untrimmed chunks of text."""

    columns: dict[int, list[Strings]]
    lines: Ints
    #: Commas separate the cells, so 1.234 is not a thousand and more.
    has_decimal_points: bool = False
    #: The columns that were stored as numbers, dates or durations, which are not among `columns`.
    typed: dict[int, Numbers] = field(default_factory=dict)
    #: The lines that stop before their last number, and those that are remarks.
    short: Sequence[int] = ()
    remarks: Sequence[int] = ()


class Source(ABC):
    """A file, a sheet or a data frame. `label` begins its messages, and `name` may name its unit."""

    label: str
    name: str
    #: The title of a sheet in a workbook that has others.
    sheet: str | None = None
    #: What a row's number is called.
    row_word = "line"
    #: What was found amiss in opening it.
    warnings: Sequence[str] = ()
    #: Of a flash dump: the stored state, if that knows more than its rows.
    stored_state: StoredState | None = None

    @abstractmethod
    def find(self, request: Request) -> Heading:
        """The row most like the header that is asked for, which may lack some roles."""

    @abstractmethod
    def read(self, heading: Heading) -> Grid:
        """The rows under a heading. A source can be read once."""

    def empty(self) -> NoRowsError:
        return NoRowsError(f"{self.label}: is empty; give a table with a header row and data under it")


def gather(
    rows: Iterable[tuple[int, Sequence[str]]], places: Sequence[int]
) -> tuple[dict[int, list[Strings]], Ints]:
    """Turn numbered rows, each long enough, into a grid's columns and lines."""
    columns = {place: [strings([])] for place in places}
    lines = [np.empty(0, np.int64)]
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        lines.append(np.array([line for line, _ in batch], np.int64))
        for place, chunks in columns.items():
            chunks.append(strings([row[place] for _, row in batch]))
    return columns, np.concatenate(lines)
