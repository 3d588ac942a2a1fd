"""A fleet's logs, cut into cycles: from new, a service or a repair to the next, or to the end of the log."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats, Ints
from hums.clock import FEWEST_TICKS, LAST_TICK
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, Fleet
from hums.interpretation import counted, quoted

#: A gap of this many mean gaps is a hole in the log, not a use.
HOLE = 20
#: The most uses between two rows; a count that leaps further has been reset.
_MOST_SKIPPED = 10_000
#: No later row can contradict a unit's last, so it is wild only if it leaps this many usual gaps.
_WILD_LAST_GAPS = 100
#: A sensor is stuck if it repeats itself this often, and chance would do so in this share of such fleets.
_STUCK_READINGS, _STUCK_CHANCE = 12, 1e-6
_MOST_NAMED = 5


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

    def among(self, members: Bools | Ints) -> "Groups":
        """The same groups, with only these members."""
        return Groups.of(self.labels[members], len(self.sizes))

    def reduce(self, operation: np.ufunc, values: NDArray[Any], empty: float) -> NDArray[Any]:
        result, filled = np.full(len(self.sizes), empty, values.dtype), self.sizes > 0
        result[filled] = operation.reduceat(values, self.offsets[:-1][filled])
        return result

    def sums(self, values: Floats | Bools) -> Floats:
        return self.reduce(np.add, np.asarray(values, float), 0)

    def means(self, values: Floats, among: Bools) -> Floats:
        """Of the members marked, or 0 if there are none."""
        return self.sums(np.where(among, values, 0)) / np.maximum(self.sums(among), 1)

    def medians(self, values: Floats, among: Bools) -> Floats:
        """The upper median of the members marked, or 0 if there are none."""
        groups, chosen = self.among(among), values[among]
        ordered = np.append(chosen[np.lexsort((chosen, groups.labels))], 0)
        return np.where(groups.sizes > 0, ordered[groups.offsets[:-1] + groups.sizes // 2], 0)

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


def _label(fleet: Fleet) -> str:
    return "h" if fleet.time_unit.is_duration else fleet.time_unit.name


def _is_countable(fleet: Fleet) -> Bools:
    """By row. An hour counter keeps its minutes, and any other takes steps as coarse as its readings need."""
    ticks = 60 if fleet.time_unit.is_duration else FEWEST_TICKS
    return np.asarray((fleet.minutes >= 0) & (fleet.minutes < LAST_TICK * (60 / ticks)))


def without_wild_counters(fleet: Fleet) -> Fleet:
    """`fleet`, less each reading whose counter both its neighbours contradict, and with a warning for it.

    The row stays, for its event, and is dated between its neighbours.
    """
    units, minutes = Groups(np.asarray(fleet.offsets, np.int64)), np.array(fleet.minutes, float)
    first, last = units.ranks == 0, units.ranks == units.sizes[units.labels] - 1
    before, after = np.where(first, 0, np.roll(minutes, 1)), np.where(last, np.inf, np.roll(minutes, -1))
    # How far each counter lies outside neighbours that agree with each other.
    outside = np.where(before <= after, np.maximum(minutes - after, before - minutes), 0)
    outside[~_is_countable(fleet) & (before <= after)] = np.inf
    # Of two rows out of order with each other, the one further from its other neighbour is at fault.
    leap = np.where(minutes > after, minutes - before, np.where(last, before - minutes, after - minutes))
    leap = np.where(outside > 0, np.where(np.isinf(outside), np.inf, leap), -1)
    leap_before, leap_after = np.where(first, 0, np.roll(leap, 1)), np.where(last, 0, np.roll(leap, -1))
    wild = (outside > 0) & (leap > leap_before) & (leap >= leap_after)

    gaps = (minutes - before)[~first & (minutes > before)]
    usual_gap = float(np.median(gaps)) if len(gaps) else 0.0
    unconfirmed = last & ~first & ~np.isnan(fleet.signal) & (np.diff(fleet.use, prepend=0) <= 1)
    wild |= unconfirmed & (minutes - before > np.maximum(_WILD_LAST_GAPS * usual_gap, 2 * before))
    wild &= units.sizes[units.labels] > 2
    if not wild.any():
        return fleet
    rows = np.flatnonzero(wild)
    named = [
        f"unit {quoted([fleet.units[units.labels[row]]])}, use {fleet.use[row]} "
        f"({minutes[row] / 60:,.1f} {_label(fleet)})"
        for row in rows[:_MOST_NAMED]
    ]
    warning = (
        f"{counted(len(rows), 'reading')} left out, with an hour counter that the rows around it do not bear "
        f"out: {'; '.join(named)}{'; ...' if len(rows) > _MOST_NAMED else ''}"
    )
    between = np.where(first, np.maximum(after - usual_gap, 0), (before + after) / 2)
    minutes[rows] = np.where(last, before + usual_gap, between)[rows]
    signal = np.where(wild, np.nan, fleet.signal)
    return replace(fleet, minutes=minutes, signal=signal, warnings=(*fleet.warnings, warning))


def without_stuck_readings(fleet: Fleet) -> Fleet:
    """`fleet`, less the repeats of a reading that rounding cannot explain, and with a warning for them."""
    units = Groups(np.asarray(fleet.offsets, np.int64))
    rows = np.flatnonzero(np.isfinite(fleet.signal))
    changes = (np.diff(fleet.signal[rows], prepend=np.nan) != 0) | (
        np.diff(units.labels[rows], prepend=-1) != 0
    )
    runs = Groups(np.append(np.flatnonzero(changes), len(rows)))
    if runs.sizes.max(initial=0) < _STUCK_READINGS:
        return fleet
    # Runs are counted, and not readings, so that a stuck sensor hardly adds to the chance of a repeat.
    repeat = (np.count_nonzero(runs.sizes > 1) + 1) / (len(runs.sizes) + 2)
    if repeat > 0.3:
        return fleet  # Coarse readings, whose runs may be of any length.
    is_stuck = (runs.sizes >= _STUCK_READINGS) & (
        len(runs.sizes) * repeat ** (runs.sizes - 1.0) < _STUCK_CHANCE
    )
    stuck = rows[is_stuck[runs.labels] & ~changes]
    if not len(stuck):
        return fleet
    names = [fleet.units[unit] for unit in np.unique(units.labels[stuck])]
    warning = (
        f"{counted(len(stuck), 'reading')} left out as stuck at one value, from use {fleet.use[stuck[0]]}; "
        f"check the sensor of {quoted(names, _MOST_NAMED)}"
    )
    signal = np.array(fleet.signal, float)
    signal[stuck] = np.nan
    return replace(fleet, signal=signal, warnings=(*fleet.warnings, warning))


def split_cycles(fleet: Fleet) -> Cycles:
    units = Groups(np.asarray(fleet.offsets, np.int64))
    hours, follows = np.asarray(fleet.minutes, float) / 60, units.ranks > 0
    gaps = np.where(follows, np.diff(hours, prepend=0), 0)
    if (bad := ~(_is_countable(fleet) & (gaps >= 0))).any():
        row = int(bad.argmax())
        raise HumsError(
            f'unit "{fleet.units[units.labels[row]]}", use {fleet.use[row]}: the hour counter reads '
            f"{hours[row]:g} {_label(fleet)}, which is out of order or beyond the device's; correct the row"
        )
    if not gaps.any():
        raise HumsError("the hour counter never moves within a unit; check the columns of time and of units")
    steps = np.clip(np.diff(fleet.use, prepend=0), 1, _MOST_SKIPPED) * follows
    read = ~np.isnan(fleet.signal)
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
