"""The logbooks of a fleet, as plain arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats, Ints

NO_EVENT = 0
SERVICE = 1
#: Event codes from here up are failures: `causes[code - FIRST_CAUSE]`.
FIRST_CAUSE = 2
UNKNOWN_CAUSE = "failure"


@dataclass(frozen=True)
class Fleet:
    """One row per power-on, grouped by unit and in time order within each.

    Unit `i` owns rows `offsets[i]:offsets[i + 1]`. A missing temperature or signal is NaN. A row's
    event follows its reading, and rows after a failure belong to the repaired unit.
    """

    units: tuple[str, ...]
    offsets: Ints
    use: Ints
    minutes: Floats
    temperature: Floats
    signal: Floats
    event: NDArray[np.int16]
    causes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.minutes)

    def spans(self) -> Iterator[tuple[str, slice]]:
        """Each unit's name and rows."""
        for index, unit in enumerate(self.units):
            yield unit, slice(int(self.offsets[index]), int(self.offsets[index + 1]))

    @property
    def event_names(self) -> tuple[str, ...]:
        """What each event code is called in a logbook."""
        return ("", "service", *self.causes)
