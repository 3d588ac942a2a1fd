"""The service policy as the device holds it, solved for the detectors that ship."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device.builder.blob import Setting
from hums.device.builder.calibration import Calibration, calibrate
from hums.device.builder.grid import Axis, Grid, thin
from hums.device.builder.ramp import WATCH_STEPS
from hums.model import Model
from hums.policy.detector_curve import DetectorCurve
from hums.policy.monitored import MonitoredPolicy, monitored_value, solve_monitored
from hums.policy.objectives import Reward
from hums.policy.stopping import Policy, policy_value
from hums.policy.valuation import Valuation, oldest_stop
from hums.process.survival import degraded_hazard, oldest_age, onset_hazard

#: The optimum is flat, so this share of the value may go to an earlier warning.
_EARLY_WARNING_COST = 0.01
#: Shares of a known onset's delays that are tried, and the gain in value that is worth leaving them for.
_DELAY_SHARES, _SHORTER_DELAY_GAIN = np.arange(9, 2, -1) / 10, 0.01
#: Climbs in each band that are enough to compare two tables of scores.
_QUICK_CLIMBS = 48
#: The tables hold scores in 1/256 bit.
_SCORE_STEPS = 256
#: Keeps a sum of weights above 0.
_NEGLIGIBLE = 1e-200


@dataclass(frozen=True)
class Threshold:
    age: float
    #: The belief in degradation at which a unit of this age is called in.
    p_degraded: float
    #: The score, in bits, that gives that belief.
    score: float


@dataclass(frozen=True)
class DetectorPolicy:
    """What the stored policy is worth with one real detector, on the model's own signal."""

    value: float
    service_age: float
    #: Of the alarm, per 10,000 simulated healthy uses.
    false_alarms: float
    #: From the onset to the alarm.
    median_delay_hours: float
    #: Empty for the classic detector, whose thresholds are the published ones.
    thresholds: tuple[Threshold, ...] = ()
    #: The device waits this share of a known onset's delay, since the ramp detector dates slow climbs late.
    delay_share: float = 1.0


@dataclass(frozen=True)
class Schedule:
    settings: dict[str, Any]
    grids: dict[str, Grid]
    #: The true value of the stored delays and the solver's service age, if the onset were known.
    stored_value: float
    ramp: DetectorPolicy
    classic: DetectorPolicy


def schedule(model: Model, policy: Policy, calibration: Calibration) -> Schedule:
    ticks, delay = model.time.ticks, _delay_grid(model, policy)
    delays = (delay.rows.knots / ticks, delay.stored()[0, :, 0] / ticks)
    best = solve_monitored(model, calibration.ramp, delays=delays)

    axis = Axis.fine(_oldest(model) * ticks, 3, 2)
    ages = axis.knots / ticks
    scores = _capped_scores(model, calibration, best, ages, delays)
    stored_value = policy_value(model, round(policy.service_age * ticks) / ticks, *delays)
    share = _delay_share(model, calibration.ramp, best.service_age, (ages, scores), delays)
    if share < 1:
        delay = replace(delay, values=share * delay.values)
        delays = (delays[0], delay.stored()[0, :, 0] / ticks)
    ramp = monitored_value(model, calibration.ramp, best.service_age, ages, scores, *delays)
    rarity = np.maximum(_rarity(model, ages) - calibration.understatement, 0)
    beliefs = 1 / (1 + np.exp2(rarity - scores))
    in_service = np.searchsorted(ages, best.service_age) + 1
    thresholds = tuple(map(Threshold, ages.tolist(), beliefs.tolist(), scores.tolist()))[:in_service]
    alarms = np.maximum(np.interp(ramp.ages, ages, scores), calibration.alarm_score)

    classic_age = solve_monitored(model, calibration.classic, delays=delays).service_age
    classic = monitored_value(model, calibration.classic, classic_age, [0], [0], *delays)
    described = (
        _described(model, calibration.ramp, ramp, best.service_age, alarms, thresholds),
        _described(model, calibration.classic, classic, classic_age, np.zeros(len(classic.ages))),
    )
    layers = np.stack([scores, rarity])[..., None] * _SCORE_STEPS
    return Schedule(
        {
            "ramp_service": Setting(best.service_age * ticks, "horizon"),
            "classic_service": Setting(classic_age * ticks, "horizon"),
            "alarm_score": round(calibration.alarm_score * _SCORE_STEPS),
            "watch_score": math.floor(calibration.watch_score * WATCH_STEPS),
        },
        {"POLICY": Grid(axis, Axis(), layers), "DELAY": delay},
        stored_value,
        *(replace(each, delay_share=share) for each in described),
    )


def value_by_service_age(model: Model, policy: Policy, ramp: DetectorPolicy, ages: Floats) -> Floats:
    """What the ramp detector's thresholds would be worth with each of these service ages."""
    curve = calibrate(model, 0).ramp
    by_age = [each.age for each in ramp.thresholds], [each.score for each in ramp.thresholds]
    onsets, delays = policy.delay_table
    delays = ramp.delay_share * delays
    return np.array([monitored_value(model, curve, age, *by_age, onsets, delays).value for age in ages])


def _delay_share(
    model: Model,
    curve: DetectorCurve,
    service_age: float,
    scores: tuple[Floats, Floats],
    delays: tuple[Floats, Floats],
) -> float:
    """The share of `delays` that is best where they count from the detector's own date for the onset."""
    if not delays[1].any():
        return 1.0
    curve, sign = curve.thinned(_QUICK_CLIMBS), Reward.of(model).sign

    def merit(share: float) -> float:
        return sign * monitored_value(model, curve, service_age, *scores, delays[0], share * delays[1]).value

    whole = merit(1.0)
    best, chosen = whole, 1.0
    for share in _DELAY_SHARES.tolist():
        if (shorter := merit(share)) <= best:
            break
        best, chosen = shorter, share
    return chosen if best - whole > _SHORTER_DELAY_GAIN * abs(whole) else 1.0


def _capped_scores(
    model: Model, calibration: Calibration, best: MonitoredPolicy, ages: Floats, delays: tuple[Floats, Floats]
) -> Floats:
    """The best scores at `ages`, under the lowest cap from the alarm's up that costs next to nothing."""
    curve, sign = calibration.ramp.thinned(_QUICK_CLIMBS), Reward.of(model).sign

    def value(scores: Floats) -> float:
        return monitored_value(model, curve, best.service_age, ages, scores, *delays).value

    wanted = np.interp(ages, best.ages, best.thresholds)
    uncapped = value(wanted)
    for cap in curve.thresholds[(curve.thresholds >= curve.alarm) & (curve.thresholds < wanted.max())]:
        if sign * (uncapped - value(np.minimum(wanted, cap))) <= _EARLY_WARNING_COST * uncapped:
            return np.asarray(np.minimum(wanted, cap))
    return np.asarray(wanted)


def _described(
    model: Model,
    curve: DetectorCurve,
    valuation: Valuation,
    service_age: float,
    alarms: Floats,
    thresholds: tuple[Threshold, ...] = (),
) -> DetectorPolicy:
    """`alarms` is the score that raises the alarm in each of the valuation's cells."""
    per_hour = np.average(curve.false_alarms_at(alarms), weights=valuation.healthy_hours + _NEGLIGIBLE)
    # Where no unit degrades, the delay is that of an onset at any healthy hour.
    onsets = (valuation.onsets if valuation.onsets.any() else valuation.healthy_hours) + _NEGLIGIBLE
    by_band = np.bincount(curve.band_at(valuation.elapsed), onsets, len(curve.band_starts))
    delays = curve.delays[np.argmin(np.abs(curve.thresholds - np.average(alarms, weights=onsets)))]
    order = np.argsort(delays)
    reached = np.cumsum((by_band / np.bincount(curve.band))[curve.band[order]])
    median = delays[order[np.searchsorted(reached, reached[-1] / 2)]]
    false_alarms = float(per_hour) * model.signal.use_hours * 1e4
    return DetectorPolicy(valuation.value, service_age, false_alarms, float(median), thresholds)


def _oldest(model: Model) -> float:
    """The virtual age that the tables must reach."""
    return oldest_stop(model) if model.service.efficiency else oldest_age(model)


def _delay_grid(model: Model, policy: Policy) -> Grid:
    ticks = model.time.ticks
    axis = Axis.fine(_oldest(model) * ticks, 9, 2)
    delays = np.interp(axis.knots / ticks, *policy.delay_table)[None, :, None] * ticks
    # An error may be 1% of the delay, plus the time in which 0.2% of degraded units fail, plus a tick.
    spans = model.horizon * np.geomspace(1e-7, 1, 50)
    brief = np.interp(0.002, degraded_hazard(model, [policy.service_age / 2], spans)[0], spans)
    allowed = 0.01 * delays + ticks * min(brief, 0.002 * policy.service_age) + 1
    return thin(Grid(axis, Axis(), delays), lambda rebuilt: np.max(np.abs(rebuilt - delays) / allowed), 1)


def _rarity(model: Model, ages: Floats) -> Floats:
    """Minus log2 of the chance of an onset in one use, which turns a score into odds."""
    starts = np.maximum(ages, ages[1] / 4)
    hazard = onset_hazard(model, starts + model.signal.use_hours) - onset_hazard(model, starts)
    # Some chance is left, so that strong evidence is believed even where the model expects no onset.
    return -np.log2(np.clip(hazard, 2.0**-24, 0.5))
