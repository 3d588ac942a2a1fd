"""Which changes of the indicator are wear, and which are harmless, by what follows them.

A turn of the trend that goes on to the end of its cycle is an onset. A change that stops, falls back or is
far slower than those that end in failures is harmless. One that comes too near the end to tell is left in
the readings, for the likelihood of the laws to weigh.
"""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.fit.model.estimates import Ledger
from hums.fit.model.signal.pooling import Pooled, robust_pool
from hums.fit.model.signal.readings import FLEET_WEIGHT, Readings, long_run_noise, screen
from hums.fit.model.signal.segmentation import Change, Segmentation, Shape, segment
from hums.interpretation import counted
from hums.model import Harmless, Signal

SHORTEST_CYCLE = 8
#: The regressors of a cycle, after its level.
_SLOPE, _CURVATURE, _AGEING = 1, 2, 3
#: Readings in the first pass, which only settles the direction and the priors of the second.
_PILOT_READINGS = 120_000
#: Deviations of the noise that an indicator must move for the movement to count as wear, and to be
#: beyond any ageing.
_MOVED, _MOVED_FAR = 4.0, 12.0
#: The cycles that it takes to say what is usual in the fleet.
_FEWEST_FOR_PRIORS = 8
#: A turn is a climb from this share of the pace of the slowest usual climb.
_SLOWEST_SHARE = 1 / 3
#: But it is from 8 to 40 times slower than the steep climbs that end in failures.
_CLIMB_RATIOS = (8, 40)
#: Climbs this many times steeper than the drift before them are another process, and the drift is ageing.
_ABRUPT = 20
#: The widest prior on a cycle's ageing, and the largest error of a useful estimate, over the slowest climb.
_AGEING_SHARE = 1 / 8
#: A cycle that ended in a failure has this many votes on the direction.
_FAILURE_VOTES = 5


@dataclass(frozen=True)
class Course:
    """The segmentation of one cycle."""

    cycle: int
    #: The readings that it rests on, as indices.
    readings: Ints
    uses_per_reading: float
    noise: float
    fit: Segmentation

    @property
    def turn(self) -> float:
        """By how much the trend has turned at the end, per use; 0 unless that has made it steeper."""
        turn = sum(each.size for each in self.fit.changes if each.shape == Shape.TURN) / self.uses_per_reading
        ageing = self.fit.coefficients[_AGEING]
        return turn if abs(ageing + turn) > 2 * abs(ageing) else 0.0

    def onset(self, sign: int, slowest: float) -> int | None:
        """The first turn toward wear after which the readings gain `slowest` a use, up to the end."""
        changes, end = self.fit.changes, len(self.readings) - 1
        least, trend = slowest * self.uses_per_reading, 0.0
        for turn in (each for each in changes if each.shape == Shape.TURN):
            trend += sign * turn.size
            before, after = sum(each.at(np.array([turn.start - 1, end])) for each in changes)  # type: ignore[misc]
            goes_on = sign * (after - before) >= least * (end - turn.start + 1)
            if goes_on and max(trend, sign * turn.size) >= least:
                return turn.start
        return None


@dataclass(frozen=True)
class Seen:
    """The harmless change in the logs. Sizes are in the direction of wear."""

    #: The healthy uses that were searched, and the changes found there, each with its cycle's course.
    uses: float
    changes: tuple[tuple[Change, Course], ...]
    #: A sample, even over those uses, of the noise per use and of the standard error of a step.
    noises: Floats
    step_errors: Floats
    #: Per use and per °C². None if the logs cannot show it.
    ageing: Pooled | None
    curvature: Pooled | None


@dataclass(frozen=True)
class Trends:
    sign: int
    #: Whether units wear all through their lives, so that no drift is harmless.
    gradual: bool
    #: Per use: nothing slower is a climb.
    slowest: float
    #: Uses before the end of a cycle within which a step cannot yet be told from a climb.
    unresolved_uses: float
    slopes: Pooled | None
    seen: Seen
    #: By reading: what harmless change has added to it.
    harmless: Floats


def study_trends(
    readings: Readings,
    failed: Bools,
    first_guess: tuple[float, float],
    usual: Signal,
    as_base: bool,
    ledger: Ledger,
) -> Trends:
    """`first_guess` is a temperature slope and a noise; `usual` is the base's signal, or the default."""
    slope, noise = first_guess
    cycles = _Cycles(readings, slope, noise)
    scale = 1 if as_base else cycles.long_run / usual.noise
    slowest = _SLOWEST_SHARE * usual.climb[0] * scale
    # At first a cycle's slope and drift are almost free, so that neither is taken for a climb.
    camera = Harmless().sized(noise)
    assert camera.curvature
    means = np.array([0, slope, 0, 0])
    deviations = np.array([math.inf, abs(slope) / 2 + noise / 10, 3 * camera.curvature[1], math.inf])
    every = math.ceil(len(readings.rows) / _PILOT_READINGS)
    pilot = cycles.courses(means, deviations, every)

    ended = [course for course in pilot if failed[course.cycle]]
    gradual = _is_gradual(ended or pilot, cycles, slowest, len(ended), as_base)
    sign = _direction(pilot, cycles, failed, gradual, slowest, usual, ledger)
    if fatal := [sign * course.turn for course in ended if sign * course.turn > 0]:
        # A failure of another cause may end a slow, harmless turn, so the steeper turns set the scale.
        steep = float(np.quantile(fatal, 0.8))
        slowest = float(np.clip(slowest, steep / _CLIMB_RATIOS[1], steep / _CLIMB_RATIOS[0]))
    unresolved = _MOVED * cycles.long_run * _SLOWEST_SHARE / slowest
    if gradual:
        nothing = Seen(0, (), np.zeros(0), np.zeros(0), None, None)
        slopes = _pooled(pilot, means, deviations, _SLOPE, slowest)
        return Trends(sign, True, 0, unresolved, slopes, nothing, np.zeros(len(readings.rows)))

    for index in (_SLOPE, _CURVATURE, _AGEING):
        pooled = _pooled(pilot, means, deviations, index, slowest)
        if pooled and pooled.count >= _FEWEST_FOR_PRIORS:
            means[index] = pooled.mean
            deviations[index] = math.sqrt(pooled.spread**2 + 2 * pooled.variance_error + pooled.mean_error**2)
    # A drift as fast as a climb is one that began with the cycle.
    means[_AGEING] = np.clip(means[_AGEING], -slowest / 2, slowest / 2)
    deviations[_AGEING] = min(deviations[_AGEING], slowest * _AGEING_SHARE)
    courses = cycles.courses(means, deviations, 1)
    slopes, curvature, ageing = (
        _pooled(courses, means, deviations, index, slowest) for index in (_SLOPE, _CURVATURE, _AGEING)
    )

    harmless, changes, lengths = np.zeros(len(readings.rows)), [], []
    for course in courses:
        onset, margin = course.onset(sign, slowest), unresolved / course.uses_per_reading
        settled = len(course.readings) - margin if onset is None else onset - margin / 4
        found = [each for each in course.fit.changes if each.start + each.half_width < settled]
        span = np.arange(*readings.cycles.offsets[course.cycle : course.cycle + 2])
        smooth = (means + course.fit.coefficients)[_CURVATURE:] @ cycles.regressors(span)[_CURVATURE:]
        harmless[span] = smooth + sum(each.at(np.searchsorted(course.readings, span)) for each in found)
        changes += [(each, course) for each in found]
        lengths.append(max(settled, 0) * course.uses_per_reading)
    seen = Seen(float(sum(lengths)), tuple(changes), *_sensitivity(courses, lengths), ageing, curvature)
    return Trends(sign, False, slowest, unresolved, slopes, seen, harmless)


class _Cycles:
    """The readings of every cycle, screened, with the noise that each cycle's changes are judged against."""

    def __init__(self, readings: Readings, slope: float, noise: float) -> None:
        self._readings, groups = readings, readings.cycles
        values = readings.signal - slope * readings.temperature_offset
        screened = screen(readings, values, noise, None)
        self._kept = np.flatnonzero(screened.kept)
        self._groups = kept = groups.among(self._kept)
        follows, offsets = kept.ranks > 0, readings.temperature_offset[self._kept]
        # Each cycle's own temperature slope would otherwise pass for noise.
        changes, temperature_changes = np.diff([values[self._kept], offsets], prepend=0) * follows
        information = kept.sums(temperature_changes**2)
        information += FLEET_WEIGHT * np.mean(temperature_changes**2) + 1
        own_slope = (kept.sums(changes * temperature_changes) / information)[kept.labels]
        corrected = values[self._kept] - own_slope * offsets
        squares = np.diff(corrected, prepend=0) ** 2 / 2
        fleet = max(float(np.mean(squares[follows])) if follows.any() else 0, noise**2 / 4)
        own = (kept.sums(squares * follows) + FLEET_WEIGHT * fleet) / (kept.sums(follows) + FLEET_WEIGHT)
        ratios = np.sqrt(np.maximum(own / fleet, 1 / 4))
        centred = corrected - kept.means(corrected, kept.ranks >= 0)[kept.labels]
        self.long_run = long_run_noise(kept, centred / ratios[kept.labels], math.sqrt(fleet))
        self.count = int(np.count_nonzero(kept.sizes >= SHORTEST_CYCLE))
        self._noises = self.long_run * ratios
        first, last = groups.offsets[:-1].clip(max=len(values) - 1), groups.offsets[1:] - 1
        #: By cycle: how far the indicator moved in all, and in how many uses.
        self.movement = screened.median[last] - screened.median[first]
        self.uses = np.maximum(readings.use[last] - readings.use[first], 1)

    def regressors(self, indices: Ints) -> Floats:
        """The level, the temperature, its square, and the uses since the cycle's first reading."""
        readings, offset = self._readings, self._readings.temperature_offset[indices]
        first = readings.cycles.offsets[readings.cycles.labels[indices[0]]]
        return np.array(
            [np.ones(len(indices)), offset, offset**2, readings.use[indices] - readings.use[first]]
        )

    def courses(self, means: Floats, deviations: Floats, every: int) -> list[Course]:
        """Of one cycle in `every`, under normal priors on the coefficients. These are found less `means`."""
        courses, long_enough = [], np.flatnonzero(self._groups.sizes >= SHORTEST_CYCLE)
        for cycle in long_enough[::every].tolist():
            indices = self._kept[slice(*self._groups.offsets[cycle : cycle + 2])]
            regressors, noise = self.regressors(indices), float(self._noises[cycle])
            values = self._readings.signal[indices] - means @ regressors
            fit = segment(values - values.mean(), regressors, deviations, noise)
            uses = np.ptp(regressors[_AGEING]) / (len(indices) - 1)
            courses.append(Course(cycle, indices, float(uses), noise, fit))
        return courses


def _pooled(
    courses: list[Course], means: Floats, deviations: Floats, index: int, slowest: float
) -> Pooled | None:
    """One coefficient across the cycles whose readings say anything of it."""
    values = np.array([course.fit.estimates[index] for course in courses]) + means[index]
    errors = np.sqrt([course.fit.variances[index] for course in courses])
    informed = errors < 1e3 * deviations[index]
    if index == _AGEING:
        # Only where a drift can be told from a climb, and is none.
        informed &= (errors < slowest * _AGEING_SHARE) & (np.abs(values) < slowest + 2 * errors)
    return robust_pool(values[informed], errors[informed] ** 2) if informed.any() else None


def _is_gradual(courses: list[Course], cycles: _Cycles, slowest: float, failures: int, as_base: bool) -> bool:
    """Whether most of these cycles move far, and not by a sudden turn.

    A slow drift counts only if many failures follow it, or if it goes very far; never against a base.
    """
    if not courses:
        return True
    chosen = [course.cycle for course in courses]
    movement = np.abs(cycles.movement[chosen])
    moved = movement > _MOVED * cycles.long_run
    fast = movement > slowest * cycles.uses[chosen]
    if as_base:
        moved &= fast
    elif failures < _FEWEST_FOR_PRIORS:
        moved &= fast | (movement > _MOVED_FAR * cycles.long_run)
    turns = [abs(course.turn) for course in courses if course.turn]
    drift = abs(float(np.median([course.fit.coefficients[_AGEING] for course in courses])))
    abrupt = len(turns) >= len(courses) / 10 and float(np.median(turns)) > _ABRUPT * drift
    # A single drift has the error of its estimate, which may hide how abrupt its turn is.
    abrupt |= len(turns) >= len(courses) / 2 and all(
        course.fit.estimates[_AGEING] ** 2 < 9 * course.fit.variances[_AGEING] for course in courses
    )
    return bool(moved.mean() > 0.5 and not abrupt)


def _direction(
    courses: list[Course],
    cycles: _Cycles,
    failed: Bools,
    gradual: bool,
    slowest: float,
    usual: Signal,
    ledger: Ledger,
) -> int:
    """By a vote on how cycles ended, in which one that ended in a failure counts for several."""
    chosen = [course.cycle for course in courses]
    turns, ended = np.array([course.turn for course in courses]), failed[chosen]
    trends = np.sign(turns) * (ended | (np.abs(turns) >= slowest))
    if gradual or not trends[ended].any():
        moved = np.abs(cycles.movement[chosen]) > _MOVED * cycles.long_run
        trends = np.where(moved & (gradual | ended), np.sign(cycles.movement[chosen]), trends)
    votes = np.where(ended, _FAILURE_VOTES, 1)
    rising, falling = int(votes[trends > 0].sum()), int(votes[trends < 0].sum())
    # One drift with no failure behind it may be running-in, and does not overturn a base.
    if rising == falling or (ledger.fallback == "base" and abs(rising - falling) < 2):
        ledger.kept("signal.direction", usual.direction, "the logs do not show which way wear moves it")
        return usual.sign
    sign, word = (1, "rising") if rising > falling else (-1, "falling")
    clear = counted(int(np.count_nonzero(trends)), "clear trend")
    support = f"{np.count_nonzero(trends == sign):,} of {clear}"
    sampled = ", in a sample of the cycles" if len(courses) < cycles.count else ""
    ledger.note("signal.direction", word, "fitted", f"as in {support}{sampled}")
    if min(rising, falling) > max(rising, falling) / 4 or max(rising, falling) < 2:
        ledger.warnings.append(
            f"the indicator is taken as {word} with wear, from {support}; check signal.direction"
        )
    return sign


def _sensitivity(courses: list[Course], lengths: list[float]) -> tuple[Floats, Floats]:
    """`Seen.noises` and `Seen.step_errors`: those of the cycles at 32 evenly spaced healthy uses."""
    if not sum(lengths):
        return np.zeros(0), np.zeros(0)
    places = np.searchsorted(np.cumsum(lengths), (np.arange(32) + 0.5) / 32 * sum(lengths))
    sample = [courses[place] for place in places]
    noises = np.array([course.noise * math.sqrt(course.uses_per_reading) for course in sample])
    return noises, np.concatenate([course.fit.step_errors for course in sample])
