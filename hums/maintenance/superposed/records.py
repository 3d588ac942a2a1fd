"""The failures of systems long in service, as the gaps between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats
from hums.history import History


@dataclass(frozen=True)
class Records:
    """Each unit's record counts from its first failure, since its components' ages before that are unknown.

    A row is a gap from one failure to the next, or else to the end of the record: one such row a unit.
    """

    #: The units that have failed, with each failure time once.
    units: tuple[History, ...]
    length: Floats
    failed: Bools
    #: Whether the row before is the same unit's previous gap.
    follows: Bools

    @classmethod
    def of(cls, fleet: Sequence[History]) -> "Records":
        units = tuple(
            History(np.unique(each.failures), end=each.end, unit=each.unit)
            for each in fleet
            if each.failures.size
        )
        length = np.concatenate([[], *(np.diff(each.failures, append=each.end) for each in units)])
        failed = np.ones(len(length), bool)
        failed[np.cumsum([len(each.failures) for each in units], dtype=int) - 1] = False
        return cls(units, length, failed, np.roll(failed, 1))

    @property
    def gaps(self) -> int:
        return int(self.failed.sum())

    @property
    def mean(self) -> float:
        """Running time over failures, which allows for the unfinished gaps."""
        return float(self.length.sum()) / self.gaps

    @property
    def pairs(self) -> Floats:
        """Successive complete gaps, in two rows."""
        second = np.flatnonzero(self.failed & self.follows)
        return np.array([self.length[second - 1], self.length[second]])

    def first(self, gaps: int) -> "Records":
        """At most this many gaps, for a search that need only be rough."""
        kept: list[History] = []
        for unit in self.units:
            if len(unit.failures) > gaps:
                return Records.of([*kept, History(unit.failures[: gaps + 1])])
            kept.append(unit)
            gaps -= len(unit.failures) - 1
        return self
