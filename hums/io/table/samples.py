"""What the first cells of a column look like, to check a header against them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from hums.io.events import Meaning, is_cause, is_timeout, usual_meaning
from hums.io.table.dates import is_date
from hums.io.table.numerals import is_number
from hums.io.table.roles import Header, Role
from hums.io.table.vocabulary import COUNT, is_missing, key

#: The share of cells that decides what a column holds. The rest may be slips, totals or words.
_MOST = 0.8
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]) ?[:h] ?[0-5]\d(:[0-5]\d([.,]\d+)?)? ?([ap]\.?m\.?|z|uhr)?", re.I)


@dataclass(frozen=True)
class Sample:
    header: Header
    #: Those of the first rows, trimmed, blank ones included.
    cells: Sequence[str]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.filled)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether the filled cells, but for a few, pass a test."""
        passed = {cell for cell in self.distinct if test(cell)}
        return bool(passed) and sum(cell in passed for cell in self.filled) >= _MOST * len(self.filled)

    @cached_property
    def are_dates(self) -> bool:
        return self.mostly(is_date)

    @cached_property
    def are_numbers(self) -> bool:
        return self.mostly(lambda cell: is_number(cell) or is_timeout(cell))

    @property
    def are_times_of_day(self) -> bool:
        return (
            bool(self.filled)
            and all(_TIME_OF_DAY.fullmatch(cell) for cell in self.distinct if cell[0].isdigit())
            and self.mostly(_TIME_OF_DAY.fullmatch)
        )

    @cached_property
    def are_whole(self) -> bool:
        return self.mostly(lambda cell: re.fullmatch(r"-?\d[\d ]*([.,]0+|([.,]\d{3})+)?", cell))

    @property
    def are_words(self) -> bool:
        return bool(self.filled) and not self.are_numbers and not self.are_dates

    @property
    def is_full(self) -> bool:
        return len(self.filled) >= _MOST * len(self.cells) > 0

    @cached_property
    def values(self) -> list[float]:
        """The cells that are plain numbers."""
        plain = (cell.replace(",", ".") for cell in self.filled)
        return [float(cell) for cell in plain if re.fullmatch(r"[-+]?\d+(\.\d+)?(e0)?", cell, re.ASCII)]

    @property
    def is_monotonic(self) -> bool:
        """Whether the values nearly always rise, or nearly always fall, as a counter's do."""
        steps = [later - earlier for earlier, later in pairwise(self.values) if earlier != later]
        rises = sum(step > 0 for step in steps)
        return bool(steps) and max(rises, len(steps) - rises) >= _MOST * len(steps)

    def is_headed(self, *aliases: str) -> bool:
        """Whether a word of the header, or all of it, is one of the aliases."""
        own = {key(word) for word in (self.header.name, *self.header.name.split())}
        return any(key(alias) in own for alias in aliases)


def may_be_number(sample: Sample) -> bool:
    return (sample.are_numbers and not sample.are_times_of_day) or not sample.filled


def may_be_date(sample: Sample) -> bool:
    return sample.are_dates


def may_be_count(sample: Sample) -> bool:
    return sample.are_whole and min(sample.values, default=0) >= 0


def may_be_unit(sample: Sample) -> bool:
    return sample.is_full and (sample.are_words or sample.are_whole)


def may_be_event(sample: Sample) -> bool:
    is_coded = sample.are_whole and len(sample.distinct) <= 4 and max(sample.values, default=0) <= 4
    return not sample.filled or sample.are_words or is_coded


def holds_events(sample: Sample) -> bool:
    """Whether a cell says that a unit failed or was serviced."""
    telling = (Meaning.FAILURE, Meaning.SERVICE, Meaning.TIMEOUT)
    return any(
        len(cell) > 1 and (usual_meaning(cell) in telling or is_cause(cell)) for cell in sample.distinct
    )


def _numbers_rows(sample: Sample) -> str:
    """The objection to a column "number" or "n" as a count: it may number rows, failures or units."""
    if not sample.is_headed(*_VAGUE_COUNT) or len(sample.header.name.split()) > 1:
        return ""
    values = sample.values
    pairs = list(pairwise(values))
    by_one = [abs(later - earlier) == 1 for earlier, later in pairs]
    goes_on = all(step or 1 in pair for step, pair in zip(by_one, pairs, strict=True))  # Or starts again.
    is_ranks = len(pairs) >= 2 and goes_on and 2 * sum(by_one) > len(pairs) and max(values) > 2
    is_serials = len(sample.distinct) == len(sample.filled) >= 10
    return "numbers the rows" if is_ranks or is_serials or not may_be_count(sample) else ""


_VAGUE_COUNT = ("number", "n", "nb", "units", "numero", "unidades")
#: How many like units, or failures, a row stands for.
COUNT_ROLE = Role(
    "count", "number", COUNT, required=False, vague=_VAGUE_COUNT, objection=_numbers_rows, may_be=may_be_count
)
