"""The service policy as the device holds it, solved for the detectors that ship."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device.blob import Setting
from hums.device.calibration import Calibration
from hums.device.detectors import WATCH_SCORE
from hums.device.grid import Axis, Grid, thin
from hums.model import Model
from hums.policy.monitored import DetectorCurve, monitored_value, solve_monitored
from hums.policy.objectives import Reward
from hums.policy.stopping import Policy, policy_value
from hums.policy.survival import degraded_hazard, oldest_age, onset_hazard

#: False alarms per 10,000 healthy uses below which the alarm is not raised, unless a budget is set.
#: Where the objective would act on less, the service falls due under `watch`.
USUAL_FALSE_ALARMS = 0.1
#: The optimum is flat, so this share of the value may go to an earlier warning.
_EARLY_WARNING_COST = 5e-3
_SCORES = np.concatenate([np.arange(WATCH_SCORE, 16, 0.5), [16, 17, 18, 20, 24]])


@dataclass(frozen=True)
class Threshold:
    age: float
    #: The belief in degradation at which a unit of this age is called in.
    p_degraded: float


@dataclass(frozen=True)
class DetectorPolicy:
    """What the stored policy is worth with one real detector, on the model's own signal."""

    value: float
    service_age: float
    #: Of the alarm, per 10,000 healthy uses.
    false_alarms: float
    #: From the onset to the alarm.
    median_delay_hours: float
    #: Empty for the classic detector, whose thresholds are the published ones.
    thresholds: tuple[Threshold, ...] = ()


@dataclass(frozen=True)
class Schedule:
    settings: dict[str, Any]
    grids: dict[str, Grid]
    #: The true value of the stored delays and the solver's service age, if the onset were known.
    stored_value: float
    ramp: DetectorPolicy
    classic: DetectorPolicy


def schedule(model: Model, policy: Policy, calibration: Calibration) -> Schedule:
    delay = _delay_grid(model, policy)
    delays = (delay.rows.knots / 60, delay.stored()[0, :, 0] / 60)
    budget = model.detector.false_alarms
    alarm = calibration.score_for(budget or USUAL_FALSE_ALARMS)
    curve = calibration.ramp(np.array([alarm]) if budget else np.union1d(_SCORES, alarm))
    best = solve_monitored(model, curve, delays=delays)

    axis = Axis.fine(oldest_age(model) * 60, 3, 2)
    ages = axis.knots / 60
    wanted = np.interp(ages, best.ages, best.thresholds)
    sign = Reward.of(model).sign
    uncapped = _value(model, curve, best.service_age, ages, wanted, delays)
    for cap in curve.thresholds[curve.thresholds >= alarm]:
        scores = np.minimum(wanted, cap)
        value = _value(model, curve, best.service_age, ages, scores, delays)
        if sign * (uncapped - value) <= _EARLY_WARNING_COST * uncapped:
            break
    rarity = np.maximum(_rarity(model, ages) - calibration.modesty, 0)
    beliefs = 1 / (1 + np.exp2(rarity - scores))
    thresholds = tuple(map(Threshold, ages.tolist(), beliefs.tolist()))[
        : np.searchsorted(ages, best.service_age) + 1
    ]
    in_service = np.interp(np.linspace(0, best.service_age, 50), ages, scores)
    typical = calibration.ramp(np.array([np.maximum(in_service, alarm).mean()]))

    classic_age = solve_monitored(model, calibration.classic, delays=delays).service_age
    classic_value = _value(model, calibration.classic, classic_age, np.zeros(1), np.zeros(1), delays)
    return Schedule(
        {
            "ramp_service": Setting(best.service_age * 60, "horizon"),
            "classic_service": Setting(classic_age * 60, "horizon"),
            "alarm_score": round(alarm * 256),
            "watch_score": round(max(min(WATCH_SCORE, alarm - 2), 0) * 16),
        },
        {"POLICY": Grid(axis, Axis(), np.stack([scores, rarity])[..., None] * 256), "DELAY": delay},
        policy_value(model, round(policy.service_age * 60) / 60, *delays),
        _described(model, typical, value, best.service_age, thresholds),
        _described(model, calibration.classic, classic_value, classic_age),
    )


def _value(
    model: Model,
    curve: DetectorCurve,
    last: float,
    ages: Floats,
    scores: Floats,
    delays: tuple[Floats, Floats],
) -> float:
    """As the device applies it: a revised date is never later than the service age."""
    onsets = np.union1d(delays[0], np.linspace(0, last, 200))
    capped = np.minimum(np.interp(onsets, *delays), np.maximum(last - onsets, 0))
    return monitored_value(model, curve, last, ages, scores, onsets, capped)


def _described(
    model: Model, curve: DetectorCurve, value: float, age: float, thresholds: tuple[Threshold, ...] = ()
) -> DetectorPolicy:
    false_alarms = float(curve.false_alarms[0]) * model.signal.use_hours * 1e4
    return DetectorPolicy(value, age, false_alarms, float(np.median(curve.delays[0])), thresholds)


def _delay_grid(model: Model, policy: Policy) -> Grid:
    axis = Axis.fine(oldest_age(model) * 60, 9, 2)
    onsets, delays = np.array([(each.onset, each.delay) for each in policy.after_degradation]).T * 60
    minutes = np.interp(axis.knots, onsets, delays)[None, :, None]
    # An error may be 1% of the delay, plus the time in which 0.2% of degraded units fail.
    spans = model.horizon * np.geomspace(1e-7, 1, 50)
    brief = np.interp(0.002, degraded_hazard(model, [policy.service_age / 2], spans)[0], spans)
    allowed = 0.01 * minutes + 60 * min(brief, 0.002 * policy.service_age) + 1
    return thin(Grid(axis, Axis(), minutes), lambda rebuilt: np.max(np.abs(rebuilt - minutes) / allowed), 1)


def _rarity(model: Model, ages: Floats) -> Floats:
    """Minus log2 of the chance of an onset in one use, which turns a score into odds."""
    starts = np.maximum(ages, ages[1] / 4)
    hazard = onset_hazard(model, starts + model.signal.use_hours) - onset_hazard(model, starts)
    # Some chance is left, so that strong evidence is believed even where the model expects no onset.
    return -np.log2(np.clip(hazard, 2.0**-24, 0.5))
