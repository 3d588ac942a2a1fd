"""From a model's `[signal]` and `[detector]` to the fixed-point settings of both detectors."""

import math
import zlib
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device.blob import DoesNotFit, Setting
from hums.device.layout import CONSTANTS
from hums.model import Classic, Model, Signal
from hums.policy.survival import degraded_hazard, oldest_age, stable_hazard

_NOISE_COUNTS = 64  # At least, and under twice this.
#: A unit starts out assumed 11% noisier than the fleet.
_NOISE_MARGIN = 1.11
#: Degrees of freedom of the assumed noise: tails a little heavier than Gaussian cost no delay.
_TAILS = 20
_LOWEST = -3.5  # As in hums_ramp.c.
#: The score, in bits, from which a rise is suspicious.
WATCH_SCORE = 9.0


def signal_shift(signal: Signal) -> int:
    steps = signal.noise * 10.0**signal.decimals
    if not _NOISE_COUNTS <= steps < 2**26:
        raise DoesNotFit(
            f"signal.decimals = {signal.decimals} does not suit a noise of {signal.noise:g}; "
            f"set it to {3 - math.floor(math.log10(signal.noise))}"
        )
    return math.floor(math.log2(steps / _NOISE_COUNTS))


def counts_per_unit(signal: Signal) -> float:
    return math.ldexp(10.0**signal.decimals, -signal_shift(signal))


def _deviation(signal: Signal) -> float:
    """The ramp detector takes residuals as independent, so it is told of a noise widened by the wander."""
    return signal.noise * signal.wander


def detector_settings(model: Model) -> dict[str, Any]:
    signal, counts = model.signal, counts_per_unit(model.signal)
    reading = _reading_settings(signal, counts)
    # What a learned level, slope, noise and window are measured against.
    meaning = [getattr(value, "value", value) for value in reading.values()]
    meaning += [_deviation(signal), model.detector.classic.window]
    return {
        "signature": zlib.crc32(np.array(meaning, "<f8").tobytes()),
        **reading,
        **_classic_settings(model.detector.classic, counts),
        **_ramp_settings(model, counts),
        **_ladder_settings(model),
    }


def _reading_settings(signal: Signal, counts: float) -> dict[str, Any]:
    steps = 10.0**signal.decimals
    healthy_end = signal.plausible[0 if signal.sign > 0 else 1]
    # An unused temperature is never a reason to reject a reading.
    temperatures = signal.plausible_temperature if signal.uses_temperature else (-3276.7, 3276.7)
    span = "signal.plausible (times 10^signal.decimals)"
    return {
        "falling": signal.sign < 0,
        "signal_shift": signal_shift(signal),
        "decimals": signal.decimals + 128,
        "signal_min": Setting(signal.plausible[0] * steps, span),
        "signal_max": Setting(signal.plausible[1] * steps, span),
        "origin": Setting(abs(sum(signal.level) / 2 - healthy_end) * counts, "signal.level", 2**31),
        "temperature_min": Setting(temperatures[0] * 10, "signal.plausible_temperature"),
        "temperature_max": Setting(temperatures[1] * 10, "signal.plausible_temperature"),
        "temperature_reference": Setting(signal.reference_temperature * 10, "signal.reference_temperature"),
        "slope": Setting(
            signal.sign * signal.temperature_slope * counts / 10 * 2**24, "signal.temperature_slope"
        ),
    }


def _classic_settings(classic: Classic, counts: float) -> dict[str, Any]:
    # The matrix exponential of a two-state generator, over one use.
    total = classic.onset_rate + classic.recovery_rate
    enter, leave = (
        -math.expm1(-total) * rate / total for rate in (classic.onset_rate, classic.recovery_rate)
    )
    gain = classic.step / classic.deviation**2 / (classic.window * counts) * 2**16
    shift = min(max(12 - math.floor(math.log2(gain)), 0), 31)
    key = "detector.classic.step, over its deviation,"

    def bits(ratio: float) -> int:
        return round(math.log2(max(ratio, 2**-60)) * 2**24)

    return {
        "window": classic.window,
        "consecutive": classic.consecutive,
        "evidence_shift": shift,
        "evidence_gain": Setting(round(gain * 2**shift - 0.01) * 8, key),
        "evidence_offset": Setting((classic.step / classic.deviation) ** 2 / 2 * 2**20, key, 2**31 - 1),
        "cusum_limit": Setting(classic.cusum * 2**16, "detector.classic.cusum", 2**30),
        "enter_odds": bits(enter / (1 - enter)),
        "remain_ratio": bits((1 - leave) / enter),
        "return_ratio": bits(leave / (1 - enter)),
        "odds_limit": bits(classic.probability / (1 - classic.probability)) >> 8,
    }


def _ramp_settings(model: Model, counts: float) -> dict[str, Any]:
    signal, detector = model.signal, model.detector
    unexplained = (
        math.hypot(signal.temperature_slope, signal.temperature_slope_spread) * signal.temperature_spread
    )
    slope_doubt = (signal.temperature_slope_spread / 10 / signal.noise) ** 2
    return {
        "learning_uses": detector.learning_uses,
        "memory": detector.memory,
        "noise": round(math.log2(_deviation(signal) * counts * _NOISE_MARGIN) * 16),
        "blind_noise": round(min(math.log2(math.hypot(1, unexplained / _deviation(signal))), 6) * 16),
        "noise_mean": round(2**12 / signal.wander**2),
        "rise_gain": round(2**8 / detector.smoothing) - 1,
        "slope_doubt": min(round(slope_doubt * 2**27), 2**15),
        "watch_score": round(WATCH_SCORE * 16),
    }


def _ladder_settings(model: Model) -> dict[str, Any]:
    """Rungs up to the rise at which a typical climb is detected, climbed at that climb's pace."""
    signal, count = model.signal, CONSTANTS["RUNGS"]
    climb = sum(signal.climb) / 2 / _deviation(signal)
    # A ramp of slope s has gathered s^2 k^3 / 6 nats after k uses, and an alarm takes about 12.
    # The top rung is a little above that rise, for units that climb faster.
    rung = min(max(round(1.15 * (72 * climb) ** (1 / 3) * 8 / count), 1), CONSTANTS["WIDEST_RUNG"])
    advance = min(max(0.9 * climb * 8 / rung, 1 / 64), 0.75)
    # Still running is itself evidence of health, since degraded units fail sooner.
    excess = float(wear_hazard(model, np.array(10 * signal.use_hours))) / 10
    survival = min(max(math.exp(-excess), 0.9), 255 / 256)
    offsets = 4 - np.arange(CONSTANTS["LIKELIHOOD_SIZE"])[::-1] / 8
    density = _healthy_density(signal, offsets)
    roots = np.round(np.sqrt(density / density.max()) * 255)
    steps = round(advance * survival * 256)
    return {
        "rung": rung,
        "advance": steps,
        "stay": math.floor(survival * 256) - steps,
        "likelihood": roots,
        "surprise": np.round(16 * (16 - 2 * np.log2(roots[-CONSTANTS["SURPRISE_SIZE"] :]))),
    }


def wear_hazard(model: Model, hours: Floats) -> Floats:
    """The hazard that being degraded adds over these hours from the onset, at a typical age."""
    age, spans = [oldest_age(model) / 10], np.linspace(0, hours.max(), 33)
    excess = degraded_hazard(model, age, spans)[0] - stable_hazard(model, age, spans)[0]
    return np.asarray(np.interp(hours, spans, np.maximum(excess, 0)))


def _healthy_density(signal: Signal, residuals: Floats) -> Floats:
    def core(offsets: Floats) -> Floats:
        return (1 + offsets**2 / _TAILS) ** (-(_TAILS + 1) / 2)

    drops = np.linspace(*signal.warm_restart_drop, 25) / _deviation(signal)
    warm = core(residuals[:, None] + drops).mean(axis=1)
    density: Floats = core(residuals) * (1 - signal.warm_restart_share) + warm * signal.warm_restart_share
    # Flat below the point where the core clips, so that a very low reading is no evidence at all.
    return np.where(residuals < _LOWEST, np.interp(_LOWEST, residuals, density), density)
