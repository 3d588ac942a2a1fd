"""A fleet's logs, cut into cycles: from new, a service or a repair to the next, or to the end of the log."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats, Ints
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, Fleet

#: A gap of this many mean gaps is a hole in the log, not a use.
HOLE = 20


@dataclass(frozen=True)
class Groups:
    """Consecutive runs of a flat array, some of which may be empty."""

    offsets: Ints

    @classmethod
    def of(cls, labels: Ints, count: int) -> "Groups":
        return cls(np.append(0, np.cumsum(np.bincount(labels, minlength=count))))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def labels(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def ranks(self) -> Ints:
        return np.arange(self.offsets[-1]) - self.offsets[self.labels]

    def reduce(self, operation: np.ufunc, values: NDArray[Any], empty: float) -> NDArray[Any]:
        result, filled = np.full(len(self.sizes), empty, values.dtype), self.sizes > 0
        result[filled] = operation.reduceat(values, self.offsets[:-1][filled])
        return result

    def sums(self, values: Floats | Bools) -> Floats:
        return self.reduce(np.add, np.asarray(values, float), 0)

    def means(self, values: Floats, among: Bools) -> Floats:
        """Of the members marked, or 0 if there are none."""
        return self.sums(np.where(among, values, 0)) / np.maximum(self.sums(among), 1)

    def last_rank(self, among: Bools) -> Ints:
        """Of the members marked, or -1 if there are none."""
        return self.reduce(np.maximum, np.where(among, self.ranks, -1), -1)

    def tails(self, values: NDArray[Any]) -> Floats:
        """The sum of each member and those after it in its group; exact for integers."""
        running = np.append(np.cumsum(values[::-1])[::-1], 0)
        return np.asarray(running[:-1] - running[self.offsets[1:]][self.labels], float)


@dataclass(frozen=True)
class Cycles:
    """One entry per cycle, in the fleet's order. Hours are readings of the hour counter."""

    rows: Groups
    unit: Ints
    #: A unit's first cycle starts at 0, however late its log does.
    start: Floats
    #: When its log starts.
    entry: Floats
    end: Floats
    event: NDArray[np.int16]
    #: By row of the fleet: a count of uses that always grows, and skips those that were not logged.
    use: Ints
    use_hours: float
    #: The mean time between two rows.
    gap_hours: float

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def failed(self) -> Bools:
        return self.event >= FIRST_CAUSE

    @cached_property
    def later(self) -> Bools:
        """Whether each cycle follows a service or a repair."""
        return np.asarray(np.diff(self.unit, prepend=-1) == 0)

    def start_ages(self, efficiency: float) -> Floats:
        """Virtual ages as the device keeps them (ARA∞). Doubling the lag solves the recurrence."""
        kept = (1 - efficiency) * self.later
        ages, lag = kept * np.roll(self.end - self.start, 1), 1
        while kept.any():
            ages[lag:] += kept[lag:] * ages[:-lag]
            kept[lag:] *= kept[:-lag].copy()
            lag *= 2
        return ages


def split_cycles(fleet: Fleet) -> Cycles:
    units = Groups(np.asarray(fleet.offsets, np.int64))
    hours, follows = np.asarray(fleet.minutes, float) / 60, units.ranks > 0
    gaps = np.where(follows, np.diff(hours, prepend=0), 0)
    if (bad := ~((hours >= 0) & (hours < (2**32 - 1) / 60) & (gaps >= 0))).any():
        row = int(bad.argmax())
        raise HumsError(
            f'unit "{fleet.units[units.labels[row]]}", use {fleet.use[row]}: the hour counter reads '
            f"{fleet.minutes[row]:g} min, which is out of order or beyond the device's; correct the row"
        )
    if not gaps.any():
        raise HumsError("the hour counter never moves within a unit; check the columns of time and of units")
    steps = np.clip(np.diff(fleet.use, prepend=0), 1, 10_000) * follows
    read = np.isfinite(fleet.signal)
    plain = follows & (gaps <= HOLE * np.quantile(gaps[gaps > 0], 0.9))
    gap_hours = float(gaps[plain].mean())

    # A second event at the same counter reading, as in a failure and then its repair, is the same stop.
    event = np.array(fleet.event, np.int16)
    echoes = np.flatnonzero(follows & ~read & (gaps == 0) & (event > 0) & (np.roll(event, 1) > 0))
    for row in echoes.tolist():
        event[row], event[row - 1] = max(event[row], event[row - 1]), NO_EVENT
    first = np.flatnonzero(~follows | (np.roll(event, 1) != NO_EVENT))
    last = np.append(first[1:], len(hours)) - 1

    # An event on a reading comes in the use that follows; the next power-on, if there is one, dates it.
    into_use = float(gaps[plain] @ gaps[plain] / gaps[plain].sum() / 2)
    after = (last + 1) % len(hours)
    end = hours[last] + np.where(plain[after], gaps[after], np.where(read[last], into_use, 0))
    end = np.where(~read[last] & (event[last] != NO_EVENT), hours[last], end)
    start = np.where(follows[first], np.roll(end, 1), 0)
    entry = np.where(plain[first], start, hours[first])
    return Cycles(
        Groups(np.append(first, len(hours))),
        units.labels[first],
        start,
        entry,
        np.maximum(end, entry + 1e-3 * gap_hours),
        event[last],
        np.cumsum(steps),
        float(gaps[plain].sum() / steps[plain].sum()),
        gap_hours,
    )
