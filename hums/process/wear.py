"""Gradual wear to a threshold: what a unit reads, and how long it has left given its age and its reading.

A unit whose wear life is L reads `levels`(age / L), give or take a scatter. Bayes' rule turns the law of L
into the law of the life left.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.laws import Law, Lognormal
from hums.model import STABLE, Model, Wear
from hums.process.grids import hazard_at
from hums.process.simulation import Lives
from hums.process.survival import stable_hazard

#: A few units never show all that can happen. This share of units has a pace far outside the fleet's law,
_ODD_PACE_SHARE = 0.05
#: with a deviation of its logarithm that is twice the fleet's plus this;
_ODD_PACE_SPREAD = 0.3
#: and for this share the age tells nothing, as with a used part.
_ODD_AGE_SHARE = 0.005
#: Cells of the life left, in geometric steps of about 2%.
_CELLS = 700
#: The share of life over which a unit's departure from the curve is remembered, in simulations.
_DEPARTURE_MEMORY = 0.5


@dataclass(frozen=True)
class Pace:
    """How the time that a unit takes over the curve depends on its life, as in `Wear`."""

    share: float = 1.0
    fixed_span: float = 0.0

    @classmethod
    def of(cls, wear: Wear) -> "Pace":
        return cls(wear.pace_share, wear.fixed_span)

    def span(self, lives: Floats | float) -> Floats:
        return np.asarray(self.share * lives + self.fixed_span)

    def position(self, ages: Floats | float, lives: Floats | float) -> Floats:
        """Along the curve: 1 at the end of a life, and 0 until the unit sets out on it."""
        span = self.span(lives)
        return np.asarray(np.maximum((ages + (span - lives)) / span, 0))


def wear_of(model: Model) -> Wear:
    if model.wear is None:
        raise HumsError(f'model "{model.name}" has no [wear] section; fit one with `hums fit --threshold`')
    return model.wear


def life_law(model: Model) -> Law:
    """The law of the age at which a unit reaches the threshold."""
    mode = wear_of(model).mode
    return next(each.law for each in model.leaving(STABLE) if each.target == mode)


def typical_life(model: Model) -> float:
    """The median of `life_law`."""
    return float(life_law(model).time_at(math.log(2)))


def smoothing_of(model: Model) -> int:
    """The readings that the device averages wear over: a power of two."""
    return int(2 ** min(round(math.log2(model.detector.smoothing)), 7))


def other_hazard(model: Model, ages: Floats, spans: Floats) -> Floats:
    """As [age, span]: the cumulative hazard of every failure but wear."""
    mode = wear_of(model).mode
    others, reached = [], {STABLE}
    for source in model.working_modes:  # Each comes after those that lead to it.
        if source in reached:
            others += [each for each in model.leaving(source) if each.target != mode]
            reached |= {each.target for each in others}
    if not others:
        return np.zeros((len(ages), len(spans)))
    return stable_hazard(replace(model, transitions=tuple(others), price={}, wear=None), ages, spans)


def life_quantiles(model: Model, ages: ArrayLike, readings: ArrayLike, chances: ArrayLike) -> Floats:
    """As [chance, age, reading]: the life within which a unit fails with each chance, from any cause.

    `readings` are smoothed as the device smooths them.
    """
    ages, readings, chances = (np.atleast_1d(np.asarray(each, float)) for each in (ages, readings, chances))
    posterior = _Posterior(model)
    edges = posterior.edges
    lasting = np.exp(-other_hazard(model, ages, edges))
    lives = np.empty((len(chances), len(ages), len(readings)))
    for row, age in enumerate(ages):
        failed = 1 - (1 - posterior.worn_by(age, readings)) * lasting[row]
        for layer, chance in enumerate(chances):
            cell = np.clip(np.sum(failed < chance, axis=1), 1, len(edges) - 1)
            low, high = (failed[np.arange(len(readings)), index] for index in (cell - 1, cell))
            share = np.clip((chance - low) / np.maximum(high - low, 1e-300), 0, 1)
            lives[layer, row] = edges[cell - 1] + share * (edges[cell] - edges[cell - 1])
    return lives


class _Posterior:
    """The law of the wear life left. Levels are held with wear upward."""

    def __init__(self, model: Model) -> None:
        self._signal, self._wear = model.signal, wear_of(model)
        self._levels = model.signal.sign * np.array(self._wear.levels)
        self._smoothing, self._law = smoothing_of(model), life_law(model)
        early, median, late = self._law.time_at(-np.log1p(-np.array([0.16, 0.5, 0.84])))
        self._pace = Pace.of(self._wear)
        self._span_over_life = float(self._pace.span(median) / median)
        spread = math.log(late / early) / 2
        self._odd_law = Lognormal(2 * spread + _ODD_PACE_SPREAD, float(median))
        shortest, longest = 1e-4 * early, median * math.exp(3 * min(self._odd_law.shape, 4))
        self.edges = np.append(0, np.geomspace(shortest, longest, _CELLS))
        # Not knowing the curve multiplies the life left by a lognormal factor.
        self._blur_cells = self._wear.life_error * _CELLS / math.log(longest / shortest)

    def _survival(self, lives: Floats) -> Floats:
        usual, odd = (np.exp(-hazard_at(law, lives)) for law in (self._law, self._odd_law))
        return np.asarray((1 - _ODD_PACE_SHARE) * usual + _ODD_PACE_SHARE * odd)

    def worn_by(self, age: float, readings: Floats) -> Floats:
        """As [reading, edge]: the chance of reaching the threshold within each of `edges`."""
        from scipy.ndimage import gaussian_filter1d

        wear, levels = self._wear, self._signal.sign * readings
        # The smoothed reading lags, and is noisier, until it has had its fill of readings.
        count = 1 + age / self._signal.use_hours
        lag = min((self._smoothing - 1) * self._signal.use_hours, age / 2)
        noise = self._signal.noise / math.sqrt(min(count, 2 * self._smoothing - 1))

        lives = np.maximum(age + self.edges, 1e-300)
        shares = self._pace.position(age - lag, lives)
        expected = np.interp(shares, wear.shares, self._levels)
        scatter = np.interp(shares, wear.shares, wear.scatter)[1:]
        variance = scatter**2 + noise**2 + np.diff(expected) ** 2 / 4  # A cell spans a range of levels.
        misses = levels[:, None] - (expected[1:] + expected[:-1]) / 2
        density = np.exp(-(misses**2) / (2 * variance)) / np.sqrt(2 * math.pi * variance)
        weights = density * np.maximum(-np.diff(self._survival(lives)), 0)

        # Where the age tells nothing, any level is as likely as another, and sets the share of life left.
        left = np.maximum(1 - np.interp(levels, self._levels, wear.shares), 1e-9) * self._span_over_life
        unknown_age = -np.diff(np.exp(-hazard_at(self._law, self.edges / left[:, None])))
        alive = float(self._survival(lives[:1])[0])
        weights += unknown_age * max(_ODD_AGE_SHARE * alive, 1e-200) / np.ptp(self._levels)

        if self._blur_cells > 0.1:
            weights = gaussian_filter1d(weights, self._blur_cells, axis=1)
        running = np.cumsum(weights, axis=1)
        return np.column_stack([np.zeros(len(levels)), running / running[:, -1:]])


def wear_lives(model: Model, lives: Lives, rng: np.random.Generator) -> Floats:
    """The age at which each simulated unit reaches the threshold, or would have but for another failure."""
    law, reached = life_law(model), lives.entered[lives.modes.index(wear_of(model).mode)]
    later = law.time_at(hazard_at(law, lives.failure) + rng.standard_exponential(len(reached)))
    return np.where(np.isfinite(reached), reached, later)


def wear_readings(
    model: Model, offsets: Ints, ages: Floats, lives: Floats, rng: np.random.Generator
) -> Floats:
    """Simulated readings at the reference temperature. Unit `i` owns `ages[offsets[i]:offsets[i + 1]]`.

    `lives` are the units' wear lives. Past its life, a unit goes on wearing at the curve's last rate.
    """
    wear, unit = wear_of(model), np.repeat(np.arange(len(lives)), np.diff(offsets))
    shares = Pace.of(wear).position(ages, lives[unit])
    last_rate = (wear.levels[-1] - wear.levels[-2]) / (1 - wear.shares[-2])
    level = np.interp(shares, wear.shares, wear.levels) + last_rate * np.maximum(shares - 1, 0)
    # A sum of random waves is a smooth departure of unit variance.
    waves = 4
    frequencies = rng.standard_normal((waves, len(lives))) / _DEPARTURE_MEMORY
    phases = rng.uniform(0, 2 * math.pi, (waves, len(lives)))
    sizes = rng.rayleigh(math.sqrt(1 / waves), (waves, len(lives)))
    departure = sum(
        size[unit] * np.cos(frequency[unit] * shares + phase[unit])
        for size, frequency, phase in zip(sizes, frequencies, phases, strict=True)
    )
    noise = model.signal.noise * rng.standard_normal(len(ages))
    return np.asarray(level + np.interp(shares, wear.shares, wear.scatter) * departure + noise)
