"""The logbooks of a fleet, as plain arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats, Ints
from hums.api.kinds import check_fields
from hums.errors import HumsError
from hums.interpretation import Interpretation, counted, quoted

NO_EVENT = 0
SERVICE = 1
#: Event codes from here up are failures: `causes[code - FIRST_CAUSE]`.
FIRST_CAUSE = 2
UNKNOWN_CAUSE = "failure"
MAX_CONDITIONS = 4


@dataclass(frozen=True)
class TimeUnit:
    """What a logbook's counter counts. One such unit is `minutes` of the device's counter.

    A unit that is no duration, such as cycles or km, is given to the device as one hour, so that every
    result "in hours" is in that unit.
    """

    name: str = "hours"
    minutes: float = 60.0
    is_duration: bool = True

    @property
    def label(self) -> str:
        """The word to print after a result in hours."""
        return "hours" if self.is_duration else self.name


@dataclass(frozen=True)
class StoredState:
    """What a flash dump knows of its unit beyond the rows of its logbook."""

    #: The journal's last records, newest first.
    records: tuple[bytes, ...]
    #: The use after which an inspection last found no fault, or 0.
    inspected_use: int


@dataclass(frozen=True)
class ConditionColumn:
    """An operating condition, one value a row, NaN where it is missing.

    With `categories`, which are sorted, the values index them. Without, they are a covariate.
    """

    header: str
    values: Floats
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fleet:
    """One row per power-on, grouped by unit and in time order within each.

    `read_logbooks` and `simulate_fleet` make one.

    Attributes
    ----------
    units, offsets
        The units' names. Unit `i` owns rows `offsets[i]:offsets[i + 1]`.
    use, minutes
        The number of each power-on, and the hour counter then.
    temperature, signal
        In °C and in the signal's units; NaN where missing. A signal of `+inf` is a timeout.
    event, causes
        An index into `event_names`: 0 for none, 1 for a service, and from 2 the `causes` of failure.
        An event follows its row's reading, and rows after a failure belong to the repaired unit.
    warnings, interpretation
        What the reader warned of, and how it understood the input.
    conditions
        Each operating condition's `header`, `values` and `categories`.
    time_unit
        What the counter counts.
    dates
        To the second, and NaT where a row has none. None if the logbooks have no dates.
    signal_name
        The header of the signal, unless it is a cool-down time.
    stored_states
        By unit, the state in a flash dump whose events do not tell the unit's whole story.

    Examples
    --------
    >>> import hums
    >>> fleet = hums.read_logbooks({"unit": ["A", "A", "B"], "hours": [1, 4, 2], "tmf": [288, 290, 301]})
    >>> fleet
    <Fleet: 2 units, 3 rows, 0 failures, 0 services>
    >>> fleet.select(["B"]).signal.tolist()
    [301.0]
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
    conditions: tuple[ConditionColumn, ...] = ()
    time_unit: TimeUnit = TimeUnit()
    dates: NDArray[np.datetime64] | None = None
    interpretation: Interpretation | None = None
    signal_name: str = ""
    stored_states: dict[str, StoredState] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self)

    def __len__(self) -> int:
        return len(self.minutes)

    def spans(self) -> Iterator[tuple[str, slice]]:
        """Each unit's name and rows."""
        for index, unit in enumerate(self.units):
            yield unit, slice(int(self.offsets[index]), int(self.offsets[index + 1]))

    def __repr__(self) -> str:
        failures, services = (
            int(np.count_nonzero(self.event >= FIRST_CAUSE)),
            int(np.count_nonzero(self.event == SERVICE)),
        )
        sizes = {"unit": len(self.units), "row": len(self), "failure": failures, "service": services}
        return f"<Fleet: {', '.join(counted(size, noun) for noun, size in sizes.items())}>"

    def select(self, units: Iterable[int | str]) -> "Fleet":
        """The fleet of some units, given by name or by index, in the order given."""
        places = {name: place for place, name in enumerate(self.units)}
        chosen = [places.get(unit, -1) if isinstance(unit, str) else unit for unit in units]
        if not all(isinstance(place, Integral) and 0 <= place < len(self.units) for place in chosen):
            raise HumsError(f"units must be among {quoted(self.units, 5)}, or their indices from 0")
        indices = np.array(chosen, np.int64)
        sizes = np.diff(self.offsets)[indices]
        offsets = np.append(0, np.cumsum(sizes))
        rows = np.arange(offsets[-1]) + np.repeat(self.offsets[indices] - offsets[:-1], sizes)
        return replace(
            self,
            units=tuple(self.units[place] for place in indices),
            offsets=offsets,
            conditions=tuple(replace(each, values=each.values[rows]) for each in self.conditions),
            dates=None if self.dates is None else self.dates[rows],
            **{
                name: getattr(self, name)[rows]
                for name in ("use", "minutes", "temperature", "signal", "event")
            },
        )

    @property
    def event_names(self) -> tuple[str, ...]:
        """What each event code is called in a logbook."""
        return ("", "service", *self.causes)
