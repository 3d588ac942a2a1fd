"""Measures both detectors on a model's own signal, by running simulated readings through the C core."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats
from hums.device import _core
from hums.device.blob import pack
from hums.device.codes import DETECTORS, Status
from hums.device.detectors import detector_settings, wear_hazard
from hums.device.grid import Axis, Grid
from hums.model import Model, Signal
from hums.policy.monitored import DetectorCurve
from hums.policy.readings import Conditions, draw_readings

_HEALTHY_BATCHES, _HEALTHY_UNITS, _HEALTHY_USES = 8, 200, 1000
_BLOCK_USES = 100  # Long enough that one excursion of the score seldom spans two blocks.
_TAIL_BLOCKS = 500
_HISTORY_USES = 200
_DEGRADED_READINGS = 250_000
_QUANTILES = 64
_DOUBT = (8, 12)  # Scores at which the probability is neither near 0 nor near 1.


@dataclass(frozen=True)
class Calibration:
    """What the simulation saw. A score is the ramp detector's evidence, in bits."""

    use_hours: float
    #: The highest score of each block of healthy uses, in increasing order.
    peaks: Floats
    #: By unit and degraded use: the highest score so far, and the hours since the onset.
    climbs: Floats
    hours: Floats
    classic: DetectorCurve
    #: Bits by which the score understates the true likelihood ratio, since it allows for heavier tails.
    modesty: float

    def false_alarms(self, scores: Floats) -> Floats:
        """Per healthy use. Beyond the peaks seen often enough, their tail is taken as exponential."""
        start = self.peaks[-_TAIL_BLOCKS - 1]
        spread = np.mean(self.peaks[-_TAIL_BLOCKS:] - start)
        seen = len(self.peaks) - np.searchsorted(self.peaks, np.minimum(scores, start), side="right")
        share = seen / (len(self.peaks) + 1) * np.exp(-np.maximum(scores - start, 0) / spread)
        rates: Floats = -np.log1p(-share) / _BLOCK_USES
        return rates

    def score_for(self, budget: float) -> float:
        """The lowest score that gives at most `budget` false alarms per 10,000 healthy uses."""
        scores = np.arange(0, 31, 1 / 64)
        return float(scores[np.count_nonzero(self.false_alarms(scores[:-1]) > budget / 1e4)])

    def ramp(self, scores: Floats) -> DetectorCurve:
        delays = [_delay_quantiles(self.climbs >= score, self.hours) for score in scores]
        return DetectorCurve(scores, self.false_alarms(scores) / self.use_hours, np.array(delays))


def calibrate(model: Model, seed: int) -> Calibration:
    signal, blob = model.signal, scoring_tables(model)
    first, *others = np.random.default_rng(seed).spawn(_HEALTHY_BATCHES + 1)
    # Long enough for the slowest climb to reach the ramp's alarm, and mostly the classic one.
    slowest = signal.climb[0] / (signal.noise * signal.wander)
    uses = min(math.ceil(4 * (72 / slowest**2) ** (1 / 3)) + 40, 4000)
    history = _HISTORY_USES + model.detector.learning_uses
    units = max(_DEGRADED_READINGS // (history + uses), 2 * _QUANTILES)
    with ThreadPoolExecutor(2) as pool:
        batches = pool.map(partial(_healthy, signal, blob), others)
        events = _events(signal, first, units, history, uses)
        scores = _core.Core(blob, DETECTORS["ramp"]).odds(events).reshape(units, -1)
        status = _core.Core(blob, DETECTORS["classic"]).answers(events)["status"].reshape(units, -1)
    hours = first.exponential(signal.use_hours, (units, uses)).cumsum(axis=1)

    alarmed = status == Status.DEGRADED
    false = alarmed[:, history - 1]
    rate = false.sum() / np.count_nonzero(~alarmed[:, :history]) / signal.use_hours
    fair = false if false.all() else ~false
    delays = _delay_quantiles(alarmed[fair, history:], hours[fair])
    peaks, claimed = zip(*batches, strict=True)
    # Uses in doubt, per onset, over what the scores of healthy uses in doubt claim that figure to be.
    lasting = np.exp(-wear_hazard(model, hours))
    observed = np.sum(_in_doubt(scores[:, history:]) * lasting) / units
    return Calibration(
        signal.use_hours,
        np.sort(np.concatenate(peaks)),
        np.maximum.accumulate(scores[:, history:], axis=1).astype(float),
        hours,
        DetectorCurve(np.zeros(1), np.array([rate]), delays[None]),
        float(np.clip(np.log2((observed + 1e-3) / (np.mean(claimed) + 1e-3)), -3, 3)),
    )


def scoring_tables(model: Model) -> bytes:
    """Tables under which the ramp detector never alarms, and its odds are its score."""
    never = 0xFFFF
    settings = {**detector_settings(model), "longest_step": 2**32 - 1, "alarm_score": never}
    return pack(settings, {"POLICY": Grid(Axis(), Axis(), np.array([[[never]], [[0.0]]]))})


def _events(
    signal: Signal, rng: np.random.Generator, units: int, healthy: int, degraded: int
) -> NDArray[np.void]:
    use = np.arange(healthy + degraded)
    worn = np.tile(np.maximum(use - healthy + 1, 0), units)
    temperature, readings = draw_readings(signal, Conditions(), rng, np.full(units, len(use)), worn)
    events = _core.encode(np.tile(use.astype(float), units), temperature, readings, 10.0**signal.decimals)
    events["flags"][:: len(use)] = _core.NEW_UNIT
    return events


def _healthy(signal: Signal, blob: bytes, rng: np.random.Generator) -> tuple[Floats, float]:
    """The highest score of each block, and the sum of the likelihood ratios in doubt, per use."""
    scores = _core.Core(blob, DETECTORS["ramp"]).odds(_events(signal, rng, _HEALTHY_UNITS, _HEALTHY_USES, 0))
    claimed = np.exp2(scores[_in_doubt(scores)]).sum() / len(scores)
    return scores.reshape(-1, _BLOCK_USES).max(axis=1).astype(float), float(claimed)


def _in_doubt(scores: NDArray[np.float32]) -> Bools:
    return (scores > _DOUBT[0]) & (scores < _DOUBT[1])


def _delay_quantiles(crossed: Bools, hours: Floats) -> Floats:
    delays = np.where(crossed[:, -1], hours[np.arange(len(hours)), crossed.argmax(axis=1)], np.inf)
    return np.sort(delays).take(((np.arange(_QUANTILES) + 0.5) / _QUANTILES * len(delays)).astype(np.int64))
