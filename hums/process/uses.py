"""The power-ons of cycles: when each falls, and what it reads."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.model import Signal
from hums.process.readings import Conditions, Traits, draw_with_traits


@dataclass(frozen=True)
class Stretch:
    """By cycle: how long its healthy or its degraded part lasts, and the power-ons within that part."""

    hours: Floats
    uses: Ints

    @classmethod
    def lasting(cls, hours: Floats, signal: Signal, rng: np.random.Generator, *, first: bool) -> "Stretch":
        """Uses of exponential lengths make a Poisson count. A cycle's first part opens with a power-on."""
        return cls(hours, rng.poisson(hours / signal.use_hours) + first)

    @classmethod
    def holding(cls, uses: Ints, signal: Signal, rng: np.random.Generator, *, first: bool) -> "Stretch":
        return cls(rng.gamma(uses + (not first), signal.use_hours), uses)


@dataclass(frozen=True)
class Uses:
    """Cycle `i` owns rows `offsets[i]:offsets[i + 1]`, of which the first `healthy[i]` precede its onset."""

    offsets: Ints
    healthy: Ints
    #: By cycle: the hours from its start to the end of its healthy part.
    onset: Floats
    #: From the start of the cycle to the power-on.
    hours: Floats
    #: 0 while healthy, 1 on the first degraded use, and so on.
    worn: Ints
    temperature: Floats
    signal: Floats
    traits: Traits

    def by_row(self, values: Floats) -> Floats:
        return np.repeat(values, np.diff(self.offsets))

    def first_rows(self, flagged: Bools) -> Ints:
        """The first flagged row of each cycle, or the row after its last."""
        rows = np.append(np.flatnonzero(flagged), len(flagged))
        first: Ints = np.minimum(rows[np.searchsorted(rows, self.offsets[:-1])], self.offsets[1:])
        return first


def draw_uses(
    signal: Signal,
    conditions: Conditions,
    rng: np.random.Generator,
    healthy: Stretch,
    degraded: Stretch,
    *,
    climbing: bool = True,
) -> Uses:
    """The power-ons of both stretches of each cycle. Without `climbing`, all of them read as healthy."""
    lengths = healthy.uses + degraded.uses
    offsets = np.append(0, np.cumsum(lengths))
    worn = np.maximum(np.arange(1, offsets[-1] + 1) - np.repeat(offsets[:-1] + healthy.uses, lengths), 0)
    # Given their number, the power-ons of a stretch are ordered uniform draws: exponential gaps, rescaled.
    counts = np.column_stack([healthy.uses, degraded.uses]).ravel()
    gaps = rng.standard_exponential(offsets[-1])
    gaps[offsets[:-1]] = 0  # A cycle opens with a power-on.
    sums = np.append(0, np.cumsum(gaps))
    stretch_edges = sums[np.append(0, np.cumsum(counts))]
    # One more gap runs from a stretch's last power-on to its end.
    unscaled = np.diff(stretch_edges) + rng.standard_exponential(len(counts))
    scales = np.column_stack([healthy.hours, degraded.hours]).ravel() / unscaled
    starts = np.column_stack([np.zeros(len(lengths)), healthy.hours]).ravel()
    into_stretch = sums[1:] - np.repeat(stretch_edges[:-1], counts)
    hours = into_stretch * np.repeat(scales, counts) + np.repeat(starts, counts)
    readings = draw_with_traits(signal, conditions, rng, lengths, worn if climbing else np.zeros_like(worn))
    return Uses(offsets, healthy.uses, healthy.hours, hours, worn, *readings)


def counter_minutes(hours: Floats, ticks: float = 60) -> Floats:
    """What a counter that takes `ticks` steps in an hour shows, in minutes."""
    return np.floor(hours * ticks) * (60 / ticks)


def draw_counted_uses(
    signal: Signal, conditions: Conditions, rng: np.random.Generator, healthy: Ints, degraded: Ints | int
) -> Uses:
    """Cycles with these numbers of healthy and of degraded power-ons, however long they take."""
    before = Stretch.holding(healthy, signal, rng, first=True)
    after = Stretch.holding(np.broadcast_to(degraded, len(healthy)), signal, rng, first=False)
    return draw_uses(signal, conditions, rng, before, after)
