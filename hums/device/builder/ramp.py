"""Designs the ramp detector for a model: its baseline, its hidden Markov states, and its gross faults.

docs/methods/detection.md gives the equations, and csrc/hums_layout.h the scale of each setting.
"""

import math
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device.builder.blob import Setting
from hums.device.layout import CONSTANTS
from hums.model import Harmless, Model, Signal
from hums.process.survival import degraded_hazard, oldest_age, stable_hazard

#: The score, in bits, from which a rise is suspicious: odds of 1 to 4 at one onset in 2,048 uses.
#: Harmless change explains part of any rise away, so with it the same rise scores about a bit less.
_WATCH_SCORE, _WATCH_SCORE_WITH_HARMLESS = 9.0, 8.0
#: The tables hold the score of `watch` in a byte, with this many steps to a bit.
WATCH_STEPS = 16

#: A unit starts out assumed this much noisier than the fleet, which three units in four are not.
#: Too low a noise raises false alarms, where too high a one only delays the first verdicts.
_NOISE_MARGIN = 1.11
#: Degrees of freedom of the noise, at most. From 20 up the delay is the same to 0.05 uses, and this end
#: gives a quarter fewer false alarms if the tails are heavier than the model says.
_MOST_TAILS = 20
#: Spikes per use, at least: a model that knows of none must still forgive a lone one.
_LEAST_SPIKE_RATE = 0.003
#: The span of spikes, in deviations, where the model gives none: the camera's 30 to 120 s.
_USUAL_SPIKES = (5.5, 22.0)
#: A unit is erratic if this share of its readings are spikes, or this many times the fleet's share.
_ERRATIC_SHARE, _ERRATIC_RATIO = 0.2, 12

#: The evidence that an alarm takes, in nats: about one in 100,000 uses by chance.
_ALARM_NATS = 12
#: The ladder reaches this far above the rise at which a typical climb is found, for units that are faster,
#: and this far above the largest harmless change, which the climb must be seen to leave behind.
_REACH_OVER_ALARM, _REACH_OVER_HARMLESS = 1.15, 1.7
#: The ladder is climbed at this share of the mean pace, since slow units spend longer on it.
_PACE = 0.9
#: In eighths of a deviation. Rungs further apart than half of one would leave rises between them.
_WIDEST_RUNG = 4
#: The chance per use of going up a rung. Below the first, 8 bits are too coarse for it.
_ADVANCE = (1 / 64, 0.75)
#: The chance that a degraded unit survives a use. Below the first, the score would have to grow too fast.
_SURVIVAL = (0.9, 255 / 256)

#: Half a sine, at the middle of each third.
_HUMP_SHAPE = (0.5, 1.0, 0.5)
#: The states for rising steps, as (share of the largest harmless step, share of their rate): a middling one,
#: the largest, and one beyond. They also stand for humps that rise at once, so the shares exceed 1.
_STEP_SIZES = ((0.5, 0.6), (1.05, 0.6), (1.5, 0.1))
#: Mean uses for which a step stays a hypothesis of its own, while the baseline takes it in.
_STEP_USES = 30
#: The level follows this many times faster than steps come. Much faster, and it would follow slow climbs too.
_STEP_TRACKING = 10
#: A flat response to temperature is this many prior deviations from the fleet's curvature, at most.
_FLAT_DEVIATIONS = 1.5
#: A missing temperature widens the noise or the offsets by at most this many bits, which the core can hold.
_MOST_BLIND_BITS = 6

_EIGHTHS = 8  # Offsets are in eighths of the fleet's deviation.
_BINS = 6  # Of the surprise, to a deviation: its 61 entries then span -4.7 to 5.3.
_REGRESSOR_DEGREES = 51.2
_NEVER = 255  # The highest cost.


def deviation(signal: Signal) -> float:
    """The detector takes residuals as independent, so it is told of a noise widened by the wander."""
    return signal.noise * signal.wander


def watch_score(signal: Signal) -> float:
    return _WATCH_SCORE_WITH_HARMLESS if signal.harmless else _WATCH_SCORE


def ramp_settings(model: Model, counts: float) -> dict[str, Any]:
    """`counts` is the number of the device's counts in one unit of the signal."""
    signal = model.signal
    harmless = signal.harmless and signal.harmless.sized(signal.noise)
    noise_bits = round(math.log2(deviation(signal) * counts * _NOISE_MARGIN) * 16)
    eighth = 2 ** (noise_bits / 16) / counts / _EIGHTHS
    return {
        "noise": noise_bits,
        "watch_score": round(watch_score(signal) * WATCH_STEPS),
        "detection.bins": _BINS,
        "surprise": _surprise(signal, harmless),
        **_baseline(model, harmless),
        **(_drift(signal, harmless, counts) if harmless else {}),
        **_ladder(model, harmless, eighth),
        **_harmless_states(harmless, eighth),
        **_gross_faults(signal, harmless, counts),
    }


def wear_hazard(model: Model, hours: Floats) -> Floats:
    """The hazard that being degraded adds over these hours from the onset, at a typical age."""
    age, spans = [oldest_age(model) / 10], np.linspace(0, hours.max(), 33)
    excess = degraded_hazard(model, age, spans)[0] - stable_hazard(model, age, spans)[0]
    return np.asarray(np.interp(hours, spans, np.maximum(excess, 0)))


def _range(pair: tuple[float, float] | None) -> tuple[float, float]:
    assert pair is not None, "Harmless.sized() fills in every size"
    return pair


def _largest_change(harmless: Harmless | None) -> float:
    if harmless is None:
        return 0
    hump = _range(harmless.hump_size)[1] if harmless.hump_rate else 0
    step = _range(harmless.step_size)[1] if harmless.step_rate else 0
    return max(hump, step)


def _baseline(model: Model, harmless: Harmless | None) -> dict[str, Any]:
    signal, detector = model.signal, model.detector
    # Without a temperature, its day-to-day scatter and the seasons become noise.
    seasons = harmless.seasons / math.sqrt(2) if harmless else 0
    slope = math.hypot(signal.temperature_slope, signal.temperature_slope_spread)
    unexplained = slope * math.hypot(signal.temperature_spread, seasons)
    blind_bits = math.log2(math.hypot(1, unexplained / deviation(signal)))
    # A season lasts, so it does not average out as noise does: every offset grows with its deviation.
    stretch_bits = math.log2(math.hypot(1, slope * seasons / deviation(signal)))
    slope_variance = (signal.temperature_slope_spread / 10 / signal.noise) ** 2
    quietest = harmless.noise_ratio[0] if harmless else 0
    return {
        "learning_uses": detector.learning_uses,
        # A variance of 1 / n^2 a use makes the level a mean of n readings.
        "detection.level_variance": round(
            max(1 / detector.memory, _tracking_gain(signal, harmless)) ** 2 * 2**24
        ),
        "blind_noise": round(min(blind_bits, _MOST_BLIND_BITS) * 16),
        "detection.season_stretch": round(min(stretch_bits, _MOST_BLIND_BITS) * 16),
        "noise_mean": round(2**12 / signal.wander**2),
        "rise_gain": round(2**8 / detector.smoothing) - 1,
        "slope_variance": min(round(slope_variance * 2**27), 2**15),
        "detection.noise_margin": round(-math.log2(np.clip(quietest / _NOISE_MARGIN, 1 / 4, 1)) * 16),
    }


def _tracking_gain(signal: Signal, harmless: Harmless | None) -> float:
    """The share of an innovation that the level must take in, to keep up with harmless change."""
    if harmless is None:
        return 0
    ageing = _range(harmless.ageing)
    # A level that follows with gain K lags a drift d by d / K, and has a variance of K / 2 noises.
    # Their sum of squares is least at K^3 = 4 d^2, for the spread d of the drift about its mean.
    spread = (ageing[1] - ageing[0]) / math.sqrt(12) / deviation(signal)
    return float(min(max((4 * spread**2) ** (1 / 3), _STEP_TRACKING * harmless.step_rate), 1 / 4))


def _drift(signal: Signal, harmless: Harmless, counts: float) -> dict[str, Any]:
    """How the baseline follows ageing, steps and a curved response to temperature."""
    ageing, curvature = _range(harmless.ageing), _range(harmless.curvature)
    settings: dict[str, Any] = {
        "detection.ageing": Setting(sum(ageing) / 2 * counts * 2**12, "signal.harmless.ageing"),
    }
    if signal.uses_temperature:
        mean = sum(curvature) / 2 * _REGRESSOR_DEGREES**2
        width = (curvature[1] - curvature[0]) * _REGRESSOR_DEGREES**2
        prior = max(width / math.sqrt(12), abs(mean) / _FLAT_DEVIATIONS) / signal.noise
        settings["detection.curvature"] = Setting(mean * counts * 2**12, "signal.harmless.curvature", 2**28)
        settings["detection.curvature_variance"] = min(round(prior**2 * 2**12), 2**16 - 1)
    return settings


def _ladder(model: Model, harmless: Harmless | None, eighth: float) -> dict[str, Any]:
    """Rungs up to the rise at which a typical climb is detected, climbed at that climb's pace."""
    signal, rungs = model.signal, CONSTANTS["RUNGS"]
    climb = sum(signal.climb) / 2
    # A climb of s deviations a use has gathered s^2 k^3 / 6 nats after k uses, when it has risen by s k.
    found_at = (6 * _ALARM_NATS * climb / deviation(signal)) ** (1 / 3) * deviation(signal)
    rung = min(max(round(_REACH_OVER_ALARM * found_at / rungs / eighth), 1), _WIDEST_RUNG)
    rung = min(max(rung, math.ceil(_REACH_OVER_HARMLESS * _largest_change(harmless) / rungs / eighth)), 255)
    advance = np.clip(_PACE * climb / (rung * eighth), *_ADVANCE)
    # Still running is itself evidence of health, since degraded units fail sooner.
    excess = float(wear_hazard(model, np.array(10 * signal.use_hours))) / 10
    survival = np.clip(math.exp(-excess), *_SURVIVAL)
    advancing = round(advance * survival * 256)
    staying = math.floor(survival * 256) - advancing
    return {
        "rung": rung,
        "advance": advancing,
        "stay": staying,
        "detection.advance_cost": round(-256 * math.log2(advancing / 256)),
        "detection.stay_cost": round(-256 * math.log2(staying / 256)),
    }


def _harmless_states(harmless: Harmless | None, eighth: float) -> dict[str, Any]:
    def state(size: float, entry: float, leave: float) -> tuple[int, int, int, int]:
        offset = min(round(size / eighth), 255)
        return offset, _cost(entry, 8), _cost(1 - leave, 256), _cost(leave, 8)

    humps, steps = [state(0, 0, 1)] * len(_HUMP_SHAPE), [state(0, 0, 1)] * len(_STEP_SIZES)
    if harmless and harmless.hump_rate:
        peak = sum(_range(harmless.hump_size)) / 2
        advance = min(len(_HUMP_SHAPE) / (sum(harmless.hump_uses) / 2), 1 / 2)
        entries = (harmless.hump_rate, advance, advance)
        humps = [
            state(peak * share, entry, advance) for share, entry in zip(_HUMP_SHAPE, entries, strict=True)
        ]
    if harmless and harmless.step_rate and _range(harmless.step_size)[1] > 0:
        # A step down cannot pass for a climb, and the baseline follows it unaided.
        lowest, high = _range(harmless.step_size)
        rate = harmless.step_rate * (high / (high - lowest) if lowest < 0 else 1)
        steps = [state(size * high, rate * share, 1 / _STEP_USES) for size, share in _STEP_SIZES]
    return {"detection.humps": humps, "detection.steps": steps}


def _cost(probability: float, scale: int) -> int:
    return min(round(-math.log2(probability) * scale), _NEVER) if probability else _NEVER


def _spike_rate(harmless: Harmless | None) -> float:
    return max(harmless.spike_rate if harmless else 0, _LEAST_SPIKE_RATE)


def spike_evidence(usual: float) -> dict[str, int]:
    """The steps of the CUSUM of gross faults, where this share of healthy readings are spikes."""
    erratic = max(_ERRATIC_SHARE, _ERRATIC_RATIO * usual)
    return {
        "detection.spike_gain": round(math.log2(erratic / usual) * 8),
        "detection.ordinary_loss": math.floor(-math.log2((1 - erratic) / (1 - usual)) * 8),
    }


def _gross_faults(signal: Signal, harmless: Harmless | None, counts: float) -> dict[str, Any]:
    limit = signal.sign * (signal.absolute_limit - sum(signal.level) / 2)
    least_spike = _largest_change(harmless) + 2 * deviation(signal) if harmless else 0
    return {
        **spike_evidence(_spike_rate(harmless)),
        "detection.least_spike": min(round(least_spike * counts), 2**16 - 1),
        "detection.limit": min(round(limit * counts), 2**31 - 1),
    }


def _surprise(signal: Signal, harmless: Harmless | None) -> Floats:
    """Minus log2 of the density of a healthy residual: Student noise, warm restarts and spikes."""
    tails = min(harmless.tails, _MOST_TAILS) if harmless else _MOST_TAILS
    residuals = (np.arange(CONSTANTS["SURPRISE_SIZE"]) - CONSTANTS["SURPRISE_CENTRE"]) / _BINS

    def shifted_by(low: float, high: float) -> Floats:
        offsets = residuals[:, None] - np.linspace(low, high, 41)
        student: Floats = (1 + offsets**2 / (tails - 2)) ** (-(tails + 1) / 2)
        return np.asarray(student.mean(axis=1))

    drops = np.array(signal.warm_restart_drop) / deviation(signal)
    spikes = np.array(_range(harmless.spike_size)) / deviation(signal) if harmless else _USUAL_SPIKES
    density = (1 - signal.warm_restart_share) * shifted_by(0, 0)
    density += signal.warm_restart_share * shifted_by(*-drops)
    density += _spike_rate(harmless) * shifted_by(*spikes)
    bits = -np.log2(density / density.max())
    return np.asarray(np.minimum(np.round(16 * bits), _NEVER))
