"""How often each detector's score reaches each level on healthy units.

Most false alarms in the field follow a step or a hump, which are rare. So units are run without them, and
copies of their monitors are then given one each, the large ones most often, and weighted by how likely it is.
"""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats, Ints
from hums.device.builder.delays import is_uncertain, uses_to_detect
from hums.device.codes import DETECTORS
from hums.device.simulation import Forks, model_conditions
from hums.device.tables import Tables
from hums.model import Harmless, Signal
from hums.process.harmless import draw_change
from hums.process.uses import Uses, draw_counted_uses

#: The scores at which rates are kept, in bits.
_STEPS_PER_BIT = 64
_LEVELS = np.arange(64 * _STEPS_PER_BIT) / _STEPS_PER_BIT
_BATCH_USES = 160_000
#: A unit is run for this many times the slowest detection, within these numbers of uses. Ageing that is
#: taken for a slow climb needs that long to add up to an alarm.
_UNIT_DETECTIONS = 40
_UNIT_USES = (1000, 4000)
#: The first batches run both detectors, and the events. More follow where noise causes false alarms.
_FIRST_BATCHES, _MOST_BATCHES = 2, 10
#: The share of false alarms that noise must cause for that.
_NOISE_MATTERS = 0.2
_EVENT_USES_PER_BATCH = 150_000
#: The classic detector has one rate and no threshold to set, so it gets one event in this many.
_CLASSIC_STRIDE = 3
#: Events per window above which they are simulated at their own rate. The window is then that of a slow
#: climb, whose false alarms come from events that pile up over a suspicion longer than any window.
_COMMON_EVENTS = 0.2
#: The share of events whose size is drawn evenly, so that no weight is large.
_EVEN_SHARE = 0.25
#: Rates are counted up to the level that this many peaks reach, and extrapolated above it.
_TAIL_PEAKS, _TAIL_EVENT_PEAKS = 150, 40
#: The share of healthy uses whose score is ordinary.
_ORDINARY = 0.99


@dataclass(frozen=True)
class FalseAlarms:
    """Of one detector, per healthy use."""

    #: Of reaching each of `_LEVELS`.
    by_level: Floats
    #: Of alarms that no threshold prevents: gross faults, and all of the classic detector's.
    regardless: float
    #: Nearly all healthy scores are lower.
    ordinary_score: float
    #: The mean likelihood ratio, counting only uses whose score is uncertain.
    uncertain_weight: float

    def per_use(self, scores: Floats) -> Floats:
        return np.asarray(np.interp(scores, _LEVELS, self.by_level) + self.regardless)

    def score_for(self, budget: float) -> float:
        """The lowest score that healthy units reach at most `budget` times in 10,000 uses."""
        return float(_LEVELS[np.count_nonzero(self.by_level[:-1] > budget / 1e4)])


@dataclass(frozen=True)
class _Events:
    """Steps and humps that are rare enough to be simulated apart."""

    harmless: Harmless
    #: The uses, from its start, within which an event can raise the score.
    window: int

    @classmethod
    def of(cls, signal: Signal) -> "_Events | None":
        if not (signal.harmless and model_conditions(signal).field):
            return None
        window = math.ceil(signal.harmless.hump_uses[1] + 2 * uses_to_detect(signal))
        events = cls(signal.harmless.sized(signal.noise), window)
        return events if 0 < events.rate * window < _COMMON_EVENTS and 2 * window < _UNIT_USES[0] else None

    @property
    def rate(self) -> float:
        return self.harmless.step_rate + self.harmless.hump_rate

    @property
    def opening_rate(self) -> float:
        """Per use: of events that fall in no earlier one's window."""
        return self.rate / (1 + self.rate * self.window)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The change over each of `count` windows that an event opens, as [window, use], and its weight."""
        harmless, use = self.harmless, np.arange(1, self.window + 1)
        assert harmless.step_size
        assert harmless.hump_size
        # The rank of the size, from 0 to 1, has the density even + (1 - even) 3 rank².
        grid = np.linspace(0, 1, 257)
        strata = (np.arange(count) + rng.random(count)) / count
        rank = np.interp(strata, _EVEN_SHARE * grid + (1 - _EVEN_SHARE) * grid**3, grid)
        weights = 1 / (_EVEN_SHARE + (1 - _EVEN_SHARE) * 3 * rank**2)

        step, peak = (
            np.interp(rank, [0, 1], sizes)[:, None] for sizes in (harmless.step_size, harmless.hump_size)
        )
        hump = peak * np.sin(np.pi * np.minimum(use / rng.uniform(*harmless.hump_uses, (count, 1)), 1))
        first = np.where(rng.random((count, 1)) < harmless.step_rate / self.rate, step, hump)
        only_events = replace(harmless, ageing=(0, 0), curvature=(0, 0), spike_rate=0)
        later = draw_change(only_events, rng, np.full(count, self.window), np.zeros(first.size))
        return first + later.reshape(first.shape), weights


@dataclass(frozen=True)
class _Batch:
    """What one detector did on one batch of units."""

    #: By unit: its highest score.
    peaks: Floats
    #: By level: the uses that came before a unit first reached it, and those whose own score is lower.
    uses_before: Ints
    uses_below: Ints
    uncertain_weight: float
    #: By window that an event opens: its highest score, its weight and its mean uncertain likelihood ratio.
    event_peaks: Floats
    event_weights: Floats
    event_uncertain: Floats


def measure_false_alarms(
    signal: Signal, tables: Tables, budget: float, rng: np.random.Generator
) -> dict[str, FalseAlarms]:
    """By detector, most precisely near `budget` per 10,000 uses. `tables` come from `scoring_tables`."""
    events, streams = _Events.of(signal), rng.spawn(_MOST_BATCHES)
    if events:
        signal = replace(signal, harmless=replace(events.harmless, step_rate=0, hump_rate=0))
    with ThreadPoolExecutor(2) as pool:
        both = list(
            pool.map(partial(_run_batch, signal, tables, events, DETECTORS), streams[:_FIRST_BATCHES])
        )
        ramp = [batch["ramp"] for batch in both]
        threshold = np.array(_rates(ramp, events).score_for(budget))
        if _rates(ramp, None).per_use(threshold) > _NOISE_MATTERS * budget / 1e4:
            more = pool.map(partial(_run_batch, signal, tables, None, ["ramp"]), streams[_FIRST_BATCHES:])
            ramp += [batch["ramp"] for batch in more]
    return {"ramp": _rates(ramp, events), "classic": _rates([batch["classic"] for batch in both], events)}


def _run_batch(
    signal: Signal, tables: Tables, events: _Events | None, detectors: Iterable[str], rng: np.random.Generator
) -> dict[str, _Batch]:
    length = int(np.clip(_UNIT_DETECTIONS * uses_to_detect(signal), *_UNIT_USES))
    units = _BATCH_USES // length
    uses = draw_counted_uses(signal, model_conditions(signal), rng, np.full(units, length), 0)

    change, weights = np.zeros((0, 1)), np.zeros(0)
    if events:
        change, weights = events.draw(_EVENT_USES_PER_BATCH // events.window, rng)
    count, window = change.shape
    starts = uses.offsets[rng.permutation(count) % units] + rng.integers(1, length - window, count)
    batches = {}
    for name in detectors:
        own = slice(None, None, _CLASSIC_STRIDE if name == "classic" else 1)
        batches[name] = _summary(tables, name, uses, starts[own], signal.sign * change[own], weights[own])
    return batches


def _summary(
    tables: Tables, detector: str, uses: Uses, starts: Ints, change: Floats, weights: Floats
) -> _Batch:
    forks = Forks(tables, detector, uses, starts)
    highest = np.maximum.accumulate(forks.scores.reshape(len(uses.healthy), -1), axis=1)
    quiet = np.flatnonzero(forks.scores[starts - 1] < np.inf)
    rows = starts[quiet, None] + np.arange(change.shape[1])
    disturbed = forks.run(quiet, uses.hours[rows], uses.temperature[rows], uses.signal[rows] + change[quiet])
    return _Batch(
        highest[:, -1].astype(float),
        _count_below(highest),
        _count_below(forks.scores),
        float(_uncertain_ratios(forks.scores).mean()),
        disturbed.max(axis=1).astype(float),
        weights[quiet],
        _uncertain_ratios(disturbed).mean(axis=1),
    )


def _rates(batches: list[_Batch], events: _Events | None) -> FalseAlarms:
    def joined(name: str) -> Floats:
        return np.concatenate([getattr(each, name) for each in batches])

    peaks = joined("peaks")
    exposure = np.maximum(np.sum([each.uses_before for each in batches], axis=0), 1)
    by_level = _reaching(peaks, np.ones(len(peaks)), _TAIL_PEAKS) / exposure
    regardless = np.count_nonzero(peaks == np.inf) / exposure[-1]
    uncertain = np.mean([each.uncertain_weight for each in batches])

    if events and len(peaks := joined("event_peaks")):
        weights = joined("event_weights")
        weights *= events.opening_rate / weights.sum()
        calm = 1 - events.opening_rate * events.window  # The share of uses outside every window.
        by_level = calm * by_level + _reaching(peaks, weights, _TAIL_EVENT_PEAKS)
        regardless = calm * regardless + weights[peaks == np.inf].sum()
        uncertain = calm * uncertain + events.window * weights @ joined("event_uncertain")

    below = np.sum([each.uses_below for each in batches], axis=0)
    ordinary = _LEVELS[np.searchsorted(below, _ORDINARY * below[-1])]
    return FalseAlarms(np.minimum.accumulate(by_level), float(regardless), float(ordinary), float(uncertain))


def _reaching(peaks: Floats, weights: Floats, tail: int) -> Floats:
    """The weight of the finite peaks that reach each level; exponential beyond the `tail` highest."""
    finite = np.isfinite(peaks)
    order = np.argsort(peaks[finite])
    peaks, weights = peaks[finite][order], weights[finite][order]
    if len(peaks) < 2:
        return np.zeros(len(_LEVELS))
    tail = min(tail, len(peaks) // 2)
    start = peaks[-tail - 1]
    # A peak is the largest of several excursions, which stretches the mean excess by this much (Gumbel).
    stretch = 1 - math.log1p(-tail / len(peaks)) / 4
    scale = max(np.average(peaks[-tail:] - start, weights=weights[-tail:]) / stretch, 1 / _STEPS_PER_BIT)
    from_top = np.append(np.cumsum(weights[::-1])[::-1], 0)
    counted = from_top[np.searchsorted(peaks, np.minimum(_LEVELS, start))]
    return np.asarray(counted * np.exp(-np.maximum(_LEVELS - start, 0) / scale))


def _count_below(scores: NDArray[np.float32]) -> Ints:
    """By level: how many of `scores` are lower."""
    first_above = np.clip(scores.ravel() * _STEPS_PER_BIT + 1, 0, len(_LEVELS)).astype(np.int64)
    return np.cumsum(np.bincount(first_above, minlength=len(_LEVELS) + 1))[:-1]


def _uncertain_ratios(scores: NDArray[np.float32]) -> Floats:
    return np.asarray(np.exp2(scores, out=np.zeros(scores.shape), where=is_uncertain(scores)))
