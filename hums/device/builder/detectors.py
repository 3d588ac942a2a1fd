"""From a model's `[signal]` and `[detector]` to the device's fixed-point settings."""

import math
import zlib
from fractions import Fraction
from typing import Any

import numpy as np

from hums.clock import LAST_TICK
from hums.device.builder.blob import DoesNotFit, Setting
from hums.device.builder.ramp import deviation, ramp_settings
from hums.device.layout import CONSTANTS
from hums.model import Classic, Model, Signal, Time

_NOISE_COUNTS = 64  # At least, and under twice this.

#: An hour counter's step is held for confirmation beyond this many mean uses. If their lengths are
#: exponential, no real use is that long.
_LONGEST_USES = 64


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


def detector_settings(model: Model) -> dict[str, Any]:
    signal, counts = model.signal, counts_per_unit(model.signal)
    reading = _reading_settings(signal, counts)
    # What counts are measured against. Records of format 1 keep their level only if this stays as it was.
    meaning = [getattr(value, "value", value) for value in reading.values()]
    meaning += [deviation(signal), model.detector.classic.window]
    meaning += [model.wear.levels[0]] if model.wear else []  # Its rise counts from the fleet's level.
    return {
        "signature": zlib.crc32(np.array(meaning, "<f8").tobytes()),
        **reading,
        **_classic_settings(model.detector.classic, counts),
        **ramp_settings(model, counts),
        "detection.use_minutes": min(round(signal.use_hours * model.time.ticks), LAST_TICK),
        "detection.longest_use": min(
            math.ceil(_LONGEST_USES * signal.use_hours * model.time.ticks), LAST_TICK
        ),
        "detection.unmonitored_service": LAST_TICK,
        **_time_settings(model.time),
    }


def _time_settings(time: Time) -> dict[str, Any]:
    ticks, size = Fraction(time.ticks).limit_denominator(10**6), CONSTANTS["UNIT_NAME_SIZE"]
    if len(name := time.unit.encode()) > size:
        raise DoesNotFit(
            f'time.unit = "{time.unit}" does not fit the device\'s tables; shorten it to {size} bytes'
        )
    return {
        "extension.ticks": Setting(ticks.numerator, "time.ticks"),
        "extension.units": ticks.denominator,
        "extension.unit_name": list(name.ljust(size, b"\0")),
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
