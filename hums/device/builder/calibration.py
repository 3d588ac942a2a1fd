"""Measures both detectors on a model's own signal, by running simulated readings through the C core."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Floats
from hums.clock import LAST_TICK
from hums.device.builder.blob import pack
from hums.device.builder.delays import Crossings, measure_delays
from hums.device.builder.detectors import detector_settings
from hums.device.builder.false_alarms import FalseAlarms, measure_false_alarms
from hums.device.builder.grid import Axis, Grid
from hums.device.builder.ramp import WATCH_STEPS, watch_score
from hums.device.simulation import model_conditions
from hums.device.tables import Tables
from hums.model import Model
from hums.policy.detector_curve import DetectorCurve

#: False alarms per 10,000 healthy uses that the alarm may give, unless a budget is set. Where the
#: objective would act on less evidence, the service falls due under `watch`.
USUAL_FALSE_ALARMS = 0.1
#: The same with harmless change, where each halving of false alarms costs several times more delay.
USUAL_FALSE_ALARMS_IN_THE_FIELD = 0.3
#: Bits: `watch` begins at least this far below the alarm, where healthy scores leave room.
_WATCH_MARGIN = 2.0
#: Bits: the most that the tables hold.
_HIGHEST_WATCH = 255 / WATCH_STEPS
#: Bits by which that score may differ from the one that was simulated, and the most simulations.
_SAME_WATCH, _WATCH_ROUNDS = 1.0, 3
_OFTEN_UNDER_WATCH = (
    "the slowest climb is hard to tell from the model's harmless change, so healthy units will often be "
    "under `watch`, and the detector's value is uncertain: check it with `hums evaluate --field`"
)
#: Bits between the scores that the policy chooses from, and those that it may use above the alarm's.
_SCORE_STEP, _ABOVE_ALARM = 0.5, (0.5, 1, 1.5, 2, 3, 4, 6, 10)
_MOST_SCORES_BELOW_ALARM = 16
#: Bits. A larger correction of the belief would be noise of the simulation.
_MOST_UNDERSTATED = 3


@dataclass(frozen=True)
class Calibration:
    """What the simulation saw. A score is the ramp detector's evidence, in bits."""

    alarm_score: float
    watch_score: float
    #: At each score that the policy may call a unit in on; the alarm's is one of them.
    ramp: DetectorCurve
    classic: DetectorCurve
    #: Bits by which the score understates the true likelihood ratio, since it allows for heavier tails.
    understatement: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Scores:
    """The scores of the alarm and of `watch` that healthy units ask for, under one set of scoring tables."""

    tables: Tables
    false_alarms: dict[str, FalseAlarms]
    alarm: float
    watch: float


def calibrate(model: Model, seed: int) -> Calibration:
    """Set the alarm's score from false alarms, then time the crossing of each score after an onset."""
    healthy_rng, degraded_rng = np.random.default_rng(seed).spawn(2)
    scores, watch = _settled_scores(model, healthy_rng)
    tables, false_alarms, ramp = scores.tables, scores.false_alarms, scores.false_alarms["ramp"]
    least, budget = model.detector.min_score or 0, model.detector.false_alarms
    alarm = max(scores.alarm, watch)
    thresholds = {
        "ramp": np.array([alarm]) if budget else _candidate_scores(max(watch, least), alarm),
        "classic": np.zeros(1),
    }
    crossings = measure_delays(model, tables, thresholds, degraded_rng)
    curves = {
        name: _curve(model, thresholds[name], false_alarms[name], crossings[name]) for name in thresholds
    }
    # Were the score a true likelihood ratio, these two would be equal.
    ratio = (crossings["ramp"].uncertain_uses + 1e-3) / (ramp.uncertain_weight + 1e-3)
    understatement = float(np.clip(np.log2(ratio), -_MOST_UNDERSTATED, _MOST_UNDERSTATED))
    ramp_curve = replace(curves["ramp"], alarm=alarm)
    warnings = (_OFTEN_UNDER_WATCH,) if scores.watch > _HIGHEST_WATCH else ()
    return Calibration(alarm, watch, ramp_curve, curves["classic"], understatement, warnings)


def _settled_scores(model: Model, rng: np.random.Generator) -> tuple[_Scores, float]:
    """The scores, and the score of `watch` to store.

    Learning pauses under `watch`, so its score changes what is measured. It is moved halfway to the one
    that the measurement asks for, until the two agree.
    """
    watch = watch_score(model.signal)
    for rounds_left in reversed(range(_WATCH_ROUNDS)):
        scores = _measure_scores(model, watch, rng)
        wanted = min(scores.watch, _HIGHEST_WATCH)
        if abs(wanted - watch) <= _SAME_WATCH:
            return scores, wanted
        if rounds_left:
            watch = min((watch + scores.watch) / 2, _HIGHEST_WATCH)
    return scores, watch


def _measure_scores(model: Model, watch: float, rng: np.random.Generator) -> _Scores:
    tables = Tables(scoring_tables(model, watch))
    allowed = model.detector.false_alarms or usual_false_alarms(model)
    false_alarms = measure_false_alarms(model.signal, tables, allowed, rng)
    ramp = false_alarms["ramp"]
    alarm = max(ramp.score_for(allowed), model.detector.min_score or 0)
    # `watch` must be rare on healthy units, however low the alarm is.
    usual = min(watch_score(model.signal), alarm - _WATCH_MARGIN)
    return _Scores(tables, false_alarms, alarm, min(max(usual, ramp.ordinary_score), alarm))


def usual_false_alarms(model: Model) -> float:
    in_the_field = model_conditions(model.signal).field
    return USUAL_FALSE_ALARMS_IN_THE_FIELD if in_the_field else USUAL_FALSE_ALARMS


def scoring_tables(model: Model, watch: float | None = None) -> bytes:
    """Tables under which the ramp detector never alarms, and its odds are its score.

    Learning pauses from the score `watch`, or else from the usual one.
    """
    never = 0xFFFF
    settings = {**detector_settings(model), "longest_step": LAST_TICK, "alarm_score": never}
    if watch is not None:
        settings["watch_score"] = math.floor(watch * WATCH_STEPS)
    return pack(settings, {"POLICY": Grid(Axis(), Axis(), np.array([[[never]], [[0.0]]]))})


def _candidate_scores(lowest: float, alarm: float) -> Floats:
    steps = min(int(np.ceil((alarm - lowest) / _SCORE_STEP)), _MOST_SCORES_BELOW_ALARM)
    return np.append(np.linspace(alarm, lowest, steps + 1)[::-1], alarm + np.array(_ABOVE_ALARM))


def _curve(model: Model, scores: Floats, false_alarms: FalseAlarms, seen: Crossings) -> DetectorCurve:
    per_hour = false_alarms.per_use(scores) / model.signal.use_hours
    return DetectorCurve(scores, per_hour, seen.delays, seen.dating_errors, seen.band, seen.band_starts)
