"""Synthetic readings of a model's wear indicator."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.api.kinds import check_fields
from hums.checks import checked_number, checked_range
from hums.model import Harmless, Signal
from hums.process.harmless import chosen_uses, draw_change, draw_climate

_TEMPERATURE_MEMORY = 0.5
_USES_PER_YEAR = 365
_EPISODE_USES = (20, 60)
_LARGEST = 1e18


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What a simulated fleet meets beyond its model.

    Sizes are in the signal's units, and None keeps the model's. Two are ready made: `FIELD` adds harmless
    change, and `HARD` is the noisier fleet of `--hard`.

    Parameters
    ----------
    tails
        Degrees of freedom of Student noise; None is Gaussian.
    noise
        The range of the noise's scale, drawn for each unit.
    spikes, spike_size
        The share of uses with a lone spike toward wear, and the range of its size.
    seasons
        Amplitude in °C of a period of 365 uses.
    move
        Change in °C when a unit moves, once, at a random use.
    climb
        The range of the rise per use after the onset.
    episodes, episode_size
        The chance per use that a hump of 20 to 60 uses begins, and the range of its height.
    missing
        The share of uses with no reading.
    field
        Add the model's harmless change, or the field fleet's if it allows for none.

    Examples
    --------
    >>> import hums, numpy
    >>> gaps = hums.Conditions(field=True, missing=0.2)
    >>> fleet, _ = hums.simulate_fleet("camera", 20, conditions=gaps)
    >>> round(float(numpy.isnan(fleet.signal).mean()), 1)
    0.2
    """

    tails: float | None = None
    noise: tuple[float, float] | None = None
    spikes: float = 0.0
    spike_size: tuple[float, float] = (30.0, 120.0)
    seasons: float = 0.0
    move: float = 0.0
    climb: tuple[float, float] | None = None
    episodes: float = 0.0
    episode_size: tuple[float, float] = (4.0, 10.0)
    missing: float = 0.0
    field: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        limits = {"spikes": (0, 1), "missing": (0, 0.99), "episodes": (0, 0.05)}
        for name, bounds in (limits | {"seasons": (0, 100), "move": (-100, 100)}).items():
            checked_number(name, getattr(self, name), *bounds)
        if self.tails is not None:
            checked_number("tails", self.tails, 1, 1e6)
        for name in ("noise", "climb", "spike_size", "episode_size"):
            if (pair := getattr(self, name)) is not None or name.endswith("size"):
                object.__setattr__(self, name, checked_range(name, pair, 0, _LARGEST))


HARD = Conditions(tails=6, noise=(3.5, 6.5), spikes=0.003, seasons=10, move=18, climb=(0.3, 3))
FIELD = Conditions(field=True)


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
        uses = chosen_uses(rng, size, share)
        return uses, rng.uniform(*bounds, len(uses))

    harmless = (signal.harmless or Harmless()).sized(signal.noise) if conditions.field else None
    temperature_offset = _weather(rng, size) * signal.temperature_spread
    if harmless and signal.uses_temperature:
        temperature_offset += draw_climate(harmless, rng, lengths)
    if conditions.seasons or conditions.move:
        use = np.arange(size) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        temperature_offset += conditions.seasons * np.sin(
            2 * np.pi * (use / _USES_PER_YEAR + by_unit(rng.random(units)))
        )
        temperature_offset += conditions.move * (use >= by_unit(rng.random(units) * lengths))

    wear = rng.standard_t(conditions.tails, size) if conditions.tails else _unit_noise(harmless, rng, size)
    if signal.wander > 1:
        wear = _wandering(wear, signal.wander)
    if conditions.noise:
        noises = rng.uniform(*conditions.noise, units)
    else:
        noises = signal.noise * (rng.uniform(*harmless.noise_ratio, units) if harmless else np.ones(units))
    climbs = rng.uniform(*(conditions.climb or signal.climb), units)
    wear *= by_unit(noises)
    wear += worn * by_unit(climbs)
    uses, drops = now_and_then(signal.warm_restart_share, signal.warm_restart_drop)
    wear[uses] -= drops
    uses, spikes = now_and_then(conditions.spikes, conditions.spike_size)
    wear[uses] += spikes
    ends = np.cumsum(lengths)
    for start, peak in zip(*now_and_then(conditions.episodes, conditions.episode_size), strict=True):
        hump = peak * np.sin(np.linspace(0, np.pi, rng.integers(*_EPISODE_USES)))
        stop = min(start + len(hump), ends[np.searchsorted(ends, start, side="right")])
        wear[start:stop] += hump[: stop - start]
    if harmless:
        wear += draw_change(
            harmless, rng, lengths, temperature_offset if signal.uses_temperature else np.zeros(size)
        )

    slopes = rng.normal(signal.temperature_slope, signal.temperature_slope_spread, units)
    traits = Traits(rng.uniform(*signal.level, units), slopes, noises, climbs)
    readings = by_unit(traits.level) + by_unit(slopes) * temperature_offset + signal.sign * wear
    # Logged as people do: whole degrees, and the coarsest digit that the noise hides.
    readings = readings.round(-math.floor(math.log10(signal.noise / 3)))
    readings[now_and_then(conditions.missing, (0, 0))[0]] = np.nan
    if not signal.uses_temperature:
        return np.full(size, np.nan), readings, traits
    return (temperature_offset + signal.reference_temperature).round(), readings, traits


def _unit_noise(harmless: Harmless | None, rng: np.random.Generator, size: int) -> Floats:
    """Noise of variance 1."""
    if harmless is None:
        return rng.standard_normal(size)
    return rng.standard_t(harmless.tails, size) * math.sqrt(1 - 2 / harmless.tails)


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
