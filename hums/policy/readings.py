"""Synthetic readings of a model's wear indicator."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.model import Signal

_TEMPERATURE_MEMORY = 0.5
_USES_PER_YEAR = 365
_EPISODE_USES = (20, 60)
_LARGEST = 1e18


def checked_number(name: str, value: object, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not lowest <= float(value) <= highest:
        raise HumsError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return float(value)


def checked_range(name: str, pair: object, lowest: float, highest: float) -> tuple[float, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise HumsError(f"{name} must be a pair, (lowest, highest), not {pair!r}")
    low, high = (checked_number(name, value, lowest, highest) for value in pair)
    if low > high:
        raise HumsError(f"{name} must give its lowest value first, not {low:g} then {high:g}")
    return low, high


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What a fleet meets beyond its model. Sizes are in the signal's units; None keeps the model's."""

    #: Degrees of freedom of Student noise; None is Gaussian.
    tails: float | None = None
    #: Scale of the noise, uniform by unit.
    noise: tuple[float, float] | None = None
    #: Share of uses with a lone spike toward wear.
    spikes: float = 0.0
    spike_size: tuple[float, float] = (30.0, 120.0)
    #: Amplitude in °C of a cycle of 365 uses.
    seasons: float = 0.0
    #: Change in °C when a unit moves, once, at a random use.
    move: float = 0.0
    climb: tuple[float, float] | None = None
    #: Chance per use that a rise begins which clears after 20 to 60 uses.
    episodes: float = 0.0
    episode_size: tuple[float, float] = (4.0, 10.0)
    #: Share of uses with no reading.
    missing: float = 0.0

    def __post_init__(self) -> None:
        limits = {"spikes": (0, 1), "missing": (0, 0.99), "episodes": (0, 0.05)}
        for name, bounds in (limits | {"seasons": (0, 100), "move": (-100, 100)}).items():
            checked_number(name, getattr(self, name), *bounds)
        if self.tails is not None:
            checked_number("tails", self.tails, 1, 1e6)
        for name in ("noise", "climb", "spike_size", "episode_size"):
            if (pair := getattr(self, name)) is not None or name.endswith("size"):
                object.__setattr__(self, name, checked_range(name, pair, 0, _LARGEST))


HARD = Conditions(tails=6, noise=(3.5, 6.5), spikes=0.003, seasons=10, move=18, climb=(0.3, 3))


@dataclass(frozen=True)
class Traits:
    """What was drawn for each unit, in the signal's units."""

    level: Floats
    slope: Floats
    noise: Floats
    climb: Floats


def draw_readings(
    signal: Signal, conditions: Conditions, rng: np.random.Generator, lengths: Ints, worn: Ints
) -> tuple[Floats, Floats]:
    """Temperatures and readings of units that follow each other, each with its `lengths` uses.

    `worn` counts, for every use, the uses since the onset: 0 while healthy, 1 on the first degraded one.
    """
    return draw_with_traits(signal, conditions, rng, lengths, worn)[:2]


def draw_with_traits(
    signal: Signal, conditions: Conditions, rng: np.random.Generator, lengths: Ints, worn: Ints
) -> tuple[Floats, Floats, Traits]:
    """`draw_readings`, and the truth behind them."""
    units, size = len(lengths), len(worn)

    def by_unit(values: Floats) -> Floats:
        return np.repeat(values, lengths)

    def now_and_then(share: float, bounds: tuple[float, float]) -> tuple[Ints, Floats]:
        uses = rng.choice(size, rng.binomial(size, share), replace=False)
        return uses, rng.uniform(*bounds, len(uses))

    warmth = _weather(rng, size) * signal.temperature_spread
    if conditions.seasons or conditions.move:
        use = np.arange(size) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        warmth += conditions.seasons * np.sin(2 * np.pi * (use / _USES_PER_YEAR + by_unit(rng.random(units))))
        warmth += conditions.move * (use >= by_unit(rng.random(units) * lengths))

    wear = rng.standard_t(conditions.tails, size) if conditions.tails else rng.standard_normal(size)
    if signal.wander > 1:
        wear = _wandering(wear, signal.wander)
    noises = rng.uniform(*conditions.noise, units) if conditions.noise else np.full(units, signal.noise)
    climbs = rng.uniform(*(conditions.climb or signal.climb), units)
    wear *= by_unit(noises)
    wear += worn * by_unit(climbs)
    uses, drops = now_and_then(signal.warm_restart_share, signal.warm_restart_drop)
    wear[uses] -= drops
    uses, spikes = now_and_then(conditions.spikes, conditions.spike_size)
    wear[uses] += spikes
    ends = np.cumsum(lengths)
    for start, height in zip(*now_and_then(conditions.episodes, conditions.episode_size), strict=True):
        hump = height * np.sin(np.linspace(0, np.pi, rng.integers(*_EPISODE_USES)))
        stop = min(start + len(hump), ends[np.searchsorted(ends, start, side="right")])
        wear[start:stop] += hump[: stop - start]

    slopes = rng.normal(signal.temperature_slope, signal.temperature_slope_spread, units)
    traits = Traits(rng.uniform(*signal.level, units), slopes, noises, climbs)
    readings = by_unit(traits.level) + by_unit(slopes) * warmth + signal.sign * wear
    # Logged as people do: whole degrees, and the coarsest digit that the noise hides.
    readings = readings.round(-math.floor(math.log10(signal.noise / 3)))
    readings[now_and_then(conditions.missing, (0, 0))[0]] = np.nan
    if not signal.uses_temperature:
        return np.full(size, np.nan), readings, traits
    return (warmth + signal.reference_temperature).round(), readings, traits


def _wandering(noise: Floats, wander: float) -> Floats:
    """The AR(1) series with the variance of `noise`, whose long averages vary `wander` times more."""
    memory = (wander**2 - 1) / (wander**2 + 1)
    series = noise * math.sqrt(1 - memory**2)
    series[:1] = noise[:1]
    for lag in 2 ** np.arange(7):
        series[lag:] += memory**lag * series[:-lag]
    return series


def _weather(rng: np.random.Generator, size: int) -> Floats:
    """A standard AR(1) series. Doubling the lag sums its first 16 terms in four passes."""
    series = rng.standard_normal(size + 16) * math.sqrt(1 - _TEMPERATURE_MEMORY**2)
    for lag in (1, 2, 4, 8):
        series[lag:] += _TEMPERATURE_MEMORY**lag * series[:-lag]
    return series[16:]
