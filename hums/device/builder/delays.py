"""How long each detector takes to reach each threshold after an onset, early and late in a cycle.

Healthy units are run once. At each onset a unit's monitor is copied, and the copy reads the same noise
with a climb added, until it has crossed every threshold or nearly every degraded unit would have failed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats, Ints
from hums.device.builder.ramp import wear_hazard
from hums.device.simulation import Forks, model_conditions
from hums.device.tables import Tables
from hums.model import STABLE, Model, Signal
from hums.process.course import follow, onset_transitions
from hums.process.grids import hours_grid
from hums.process.survival import degraded_hazard, oldest_age
from hums.process.uses import Stretch, Uses, draw_uses

#: Climbs in all: as many as fit in the budget of readings, within these bounds.
_CLIMB_READINGS, _CLIMBS = 120_000, (600, 1200)
#: The share of the climbs that is spread evenly over the bands; the rest follow the onsets.
_EVEN_SHARE = 0.4
#: The healthy readings that lead up to one band's onsets, and the fewest units that they belong to.
_BAND_READINGS, _FEWEST_UNITS = 10_000, 64
#: The first bands begin at these multiples of `learning_uses`, and each later one at 2.5 times the last.
_EARLY_BANDS, _BAND_GROWTH = (0, 0.5, 1, 1.5, 2.5), 2.5
#: A longer history, in uses, changes little; more for a slow climb, in multiples of its detection.
_SETTLED_USES, _SETTLED_DETECTIONS = 300, 2
#: A climb is followed until this hazard of failing has been met (0.1% survive), or for this many uses.
_FOLLOWED_HAZARD, _MOST_USES = 7, 20_000
#: Where units fail sooner, it is still followed for up to this many, only to report its delay.
_MOST_REPORTED_USES = 1000
#: The squared rise, in deviations, that is summed by the time of an alarm: twice its evidence of 12 nats.
_ALARM_ENERGY = 24
#: Bits: scores at which the belief is neither near 0 nor near 1.
_UNCERTAIN = (8, 12)


@dataclass(frozen=True)
class Crossings:
    """One detector on a sample of climbs. The fields are those of `DetectorCurve`."""

    delays: Floats
    dating_errors: Floats
    band: Ints
    band_starts: Floats
    #: Per onset, once the level is learned: the uses with an uncertain score that a unit lives to see.
    uncertain_uses: float


@dataclass(frozen=True)
class _Climbs:
    """Onsets in the histories of healthy units."""

    uses: Uses
    unit: Ints
    band: Ints
    #: Hours from the start of the cycle, and the row of the first degraded use.
    onset: Floats
    row: Ints
    #: Of the signal, per use.
    slope: Floats

    def readings(
        self, climbs: Ints, first: int, stop: int, use_hours: float
    ) -> tuple[Floats, Floats, Floats]:
        """Hours, temperatures and signals as [climb, use], for the degraded uses from `first` to `stop`."""
        uses, unit, use = self.uses, self.unit[climbs, None], np.arange(first, stop)
        start, last = uses.offsets[unit], np.diff(uses.offsets)[unit] - 1
        place = self.row[climbs, None] - start + use
        # Past its end, a history is read backward and forward again, so that its level never jumps.
        rows = start + last - np.abs(place % (2 * last) - last)
        hours = uses.hours[start + np.minimum(place, last)] + np.maximum(place - last, 0) * use_hours
        return hours, uses.temperature[rows], uses.signal[rows] + self.slope[climbs, None] * (use + 1)


@dataclass(frozen=True)
class _Plan:
    band_starts: Floats
    #: The degraded uses that are usually enough, and the most that are run.
    usual: int
    most: int
    use_hours: float
    #: Hours since the onset, and the chance that degradation has not ended a unit by each.
    survival: tuple[Floats, Floats]


def uses_to_detect(signal: Signal) -> float:
    """About how long the slowest climb takes to be detected: k uses at slope s sum to s² k³ / 3."""
    slope = signal.climb[0] / (signal.noise * signal.wander)
    return float((3 * _ALARM_ENERGY / slope**2) ** (1 / 3))


def is_uncertain(scores: NDArray[np.float32]) -> Bools:
    return (scores > _UNCERTAIN[0]) & (scores < _UNCERTAIN[1])


def measure_delays(
    model: Model, tables: Tables, thresholds: dict[str, Floats], rng: np.random.Generator
) -> dict[str, Crossings]:
    """By detector, for each of its increasing `thresholds`. `tables` come from `scoring_tables`."""
    signal = model.signal
    most = _followed_uses(model)
    usual = min(math.ceil(2 * uses_to_detect(signal)), most)
    starts = _band_starts(model)
    count = np.clip(_CLIMB_READINGS // usual, *_CLIMBS)
    shares = _EVEN_SHARE / len(starts) + (1 - _EVEN_SHARE) * _onset_shares(model, starts)
    climbs = _draw_climbs(signal, starts, np.ceil(count * shares).astype(np.int64), usual, rng)
    spans = np.linspace(0, 2 * usual * signal.use_hours, 33)
    plan = _Plan(starts, usual, most, signal.use_hours, (spans, np.exp(-wear_hazard(model, spans))))
    return {
        name: _cross(Forks(tables, name, climbs.uses, climbs.row), climbs, levels, plan)
        for name, levels in thresholds.items()
    }


def _followed_uses(model: Model) -> int:
    spans = model.horizon * np.geomspace(1e-6, 1, 40)
    hazard = degraded_hazard(model, [0], spans)[0]  # The youngest usually last longest.
    uses = np.interp(_FOLLOWED_HAZARD, hazard, spans) / model.signal.use_hours
    reported = min(10 * uses_to_detect(model.signal), _MOST_REPORTED_USES)
    return math.ceil(min(max(uses, reported), _MOST_USES))


def _band_starts(model: Model) -> Floats:
    """Hours from the start of a cycle. The last band stands for all later onsets."""
    settled = max(_SETTLED_USES, _SETTLED_DETECTIONS * min(uses_to_detect(model.signal), _SETTLED_USES * 2))
    uses = [share * model.detector.learning_uses for share in _EARLY_BANDS]
    while uses[-1] * _BAND_GROWTH < settled:
        uses.append(uses[-1] * _BAND_GROWTH)
    starts = np.array(uses) * model.signal.use_hours
    return np.asarray(starts[starts < oldest_age(model)])


def _onset_shares(model: Model, starts: Floats) -> Floats:
    """The share of onsets in each band, were units never serviced."""
    edges = np.union1d(hours_grid(model, model.horizon, 0.1, most=200), starts)
    ending = follow(model, STABLE, np.zeros(1), edges, one_jump=True).ending
    chances = np.full(len(edges) - 1, 1e-300)
    for mode in {transition.target for transition in onset_transitions(model)}:
        chances += ending[mode][0]
    shares: Floats = np.add.reduceat(chances, np.searchsorted(edges, starts)) / chances.sum()
    return shares


def _draw_climbs(
    signal: Signal, starts: Floats, counts: Ints, usual: int, rng: np.random.Generator
) -> _Climbs:
    """`counts` climbs in each band, in order of slope. Both onsets and slopes are stratified."""
    ends = np.append(starts[1:], _BAND_GROWTH * starts[-1] or signal.use_hours)
    units = np.clip(_BAND_READINGS // (ends / signal.use_hours + usual), _FEWEST_UNITS, None)
    units = np.minimum(units, counts).astype(np.int64)
    before = Stretch.lasting(np.repeat(ends, units), signal, rng, first=True)
    after = Stretch.holding(np.full(units.sum(), usual + 1), signal, rng, first=False)
    uses = draw_uses(signal, model_conditions(signal), rng, before, after, climbing=False)

    band = np.repeat(np.arange(len(counts)), counts)
    rank = np.concatenate([np.arange(count) for count in counts])
    shuffled = np.concatenate([rng.permutation(count) for count in counts])
    unit = (np.cumsum(units) - units)[band] + rank % units[band]
    onset = starts[band] + (ends - starts)[band] * (shuffled + rng.random(len(band))) / counts[band]
    slope = signal.sign * np.interp((rank + 0.5) / counts[band], [0, 1], signal.climb)
    # Laid end to end, the units' hours can be searched at once.
    shift = (uses.hours.max() + 1) * np.arange(units.sum())
    row = np.searchsorted(uses.hours + uses.by_row(shift), onset + shift[unit], side="right")
    return _Climbs(uses, unit, band, onset, row, slope)


def _cross(forks: Forks, climbs: _Climbs, levels: Floats, plan: _Plan) -> Crossings:
    # A monitor that has already raised a false alarm says nothing of delay, unless all in its band have.
    quiet = forks.scores[climbs.row - 1] < np.inf
    fair = quiet | (np.bincount(climbs.band, quiet) == 0)[climbs.band]
    delays = np.full((len(levels), len(fair)), np.inf)
    errors, uncertain = np.zeros(delays.shape), np.zeros(len(fair))

    running, first, stop = np.flatnonzero(fair), 0, max(2 * plan.usual // 3, 1)
    while len(running) and first < plan.most:
        readings = climbs.readings(running, first, stop, plan.use_hours)
        onset, each = climbs.onset[running, None], np.arange(len(running))
        scores, dated = forks.run_dated(running, *readings)
        since, error = readings[0] - onset, dated - onset
        uncertain[running] += np.sum(is_uncertain(scores) * np.interp(since, *plan.survival), axis=1)
        for level, own_delays, own_errors in zip(levels, delays, errors, strict=True):
            use = np.argmax(scores >= level, axis=1)
            crossed = (scores[each, use] >= level) & np.isinf(own_delays[running])
            own_delays[running[crossed]] = since[each, use][crossed]
            own_errors[running[crossed]] = error[each, use][crossed]
        running, first, stop = running[np.isinf(delays[-1, running])], stop, min(2 * stop, plan.most)

    learned = fair & (climbs.band >= len(plan.band_starts) - 2)
    return Crossings(
        delays[:, fair], errors[:, fair], climbs.band[fair], plan.band_starts, uncertain[learned].mean()
    )
