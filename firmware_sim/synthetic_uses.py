"""The power-ons of cycles: when each falls, and what it reads."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import Signal
from hums.policy.readings import Conditions, Traits, draw_with_traits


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
    #: From the start of the cycle to the power-on.
    hours: Floats
    #: 0 while healthy, 1 on the first degraded use, and so on.
    worn: Ints
    temperature: Floats
    signal: Floats
    traits: Traits

    def by_row(self, values: Floats) -> Floats:
        return np.repeat(values, np.diff(self.offsets))


def draw_uses(
    signal: Signal, conditions: Conditions, rng: np.random.Generator, healthy: Stretch, degraded: Stretch
) -> Uses:
    lengths = healthy.uses + degraded.uses
    offsets = np.append(0, np.cumsum(lengths))
    worn = np.maximum(np.arange(1, offsets[-1] + 1) - np.repeat(offsets[:-1] + healthy.uses, lengths), 0)
    # Given their number, the power-ons of a stretch are ordered uniform draws: exponential gaps, rescaled.
    counts = np.column_stack([healthy.uses, degraded.uses]).ravel()
    gaps = rng.standard_exponential(offsets[-1])
    gaps[offsets[:-1]] = 0
    sums = np.append(0, np.cumsum(gaps))
    edges = sums[np.append(0, np.cumsum(counts))]
    totals = np.diff(edges) + rng.standard_exponential(len(counts))
    scales = np.column_stack([healthy.hours, degraded.hours]).ravel() / totals
    starts = np.column_stack([np.zeros(len(lengths)), healthy.hours]).ravel()
    hours = (sums[1:] - np.repeat(edges[:-1], counts)) * np.repeat(scales, counts) + np.repeat(starts, counts)
    return Uses(offsets, healthy.uses, hours, worn, *draw_with_traits(signal, conditions, rng, lengths, worn))


def counter_minutes(hours: Floats) -> Floats:
    """What the hour counter shows."""
    return np.floor(hours * 60)
