"""The ranges of a model's `[signal]`: healthy levels, the limit, and what is plausible.

A level past the limit raises the alarm, and so do readings past the plausible range. So each must hold
the healthy units that the logs have not seen, and the fewer they have seen, the wider it is.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hums.errors import HumsError
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Ledger
from hums.fit.model.signal.indicator import Indicator
from hums.fit.model.signal.pooling import UNIFORM_REACH
from hums.interpretation import counted
from hums.model import Signal
from hums.stats.likelihood import Interval

#: The units that it takes to show how levels differ at all, and to show it better than a base does.
FEW_UNITS, _SEVERAL_UNITS = 3, 10
#: The share of healthy units that may start beyond the reach that the limit allows for.
_BEYOND_REACH = 1e-4
#: Deviations of the noise between the worst healthy level and the limit.
_LIMIT_DEVIATIONS = 8
#: With too few units, the limit lies past their level by twice that level, or 100 deviations if further.
_UNKNOWN_LEVELS, _UNKNOWN_DEVIATIONS = 2, 100
#: In deviations of the noise: the worn readings that the device can tell apart, the fewest steps of a
#: reading that it needs, and the spread of levels that the classic detector takes.
_DEVICE_RANGE, _FEWEST_STEPS, _CLASSIC_RANGE = 4000, 65, 400
#: Of the device's 32-bit readings, and of the noise in its steps.
_LARGEST_READING, _MOST_STEPS = 2e9, 2**26


def fit_ranges(
    indicator: Indicator, cycles: Cycles, centre: float, noise: float, usual: Signal, ledger: Ledger
) -> dict[str, Any]:
    """`level`, `plausible` and `decimals`. `centre` is how far the noise's centre is from trimmed means."""
    units = _units(indicator, cycles)
    level = _level(indicator, units, centre, noise, usual, ledger)
    return {"level": level, **_scales(indicator, level, _reach(indicator, units), noise, usual, ledger)}


def fit_limit(indicator: Indicator, cycles: Cycles, signal: Signal, usual: Signal, ledger: Ledger) -> Signal:
    """`signal`, which has no limit, with one if the default would not clear every healthy unit."""
    sign, units, healthy = signal.sign, _units(indicator, cycles), indicator.healthy
    added = (sign * indicator.trends.harmless)[healthy.among]
    levels = sign * healthy.level[indicator.readings.cycles.labels[healthy.among]]
    margin = _LIMIT_DEVIATIONS * signal.noise * signal.wander
    worst_seen = float(np.max(levels + added, initial=sign * signal.worst_level)) + margin
    if indicator.as_base and usual.limit is not None and sign == usual.sign:
        if sign * usual.limit > worst_seen - margin / 2:
            ledger.kept("signal.limit", usual.limit, "")
            return replace(signal, limit=usual.limit)
        ledger.warnings.append(
            f"healthy units in these logs come near the base's limit of {usual.limit:g}, so it is moved"
        )

    if indicator.as_base and units < _SEVERAL_UNITS:
        needed, why = worst_seen, "past every healthy level seen"
    elif units < FEW_UNITS:
        far = max(
            _UNKNOWN_LEVELS * abs(signal.worst_level), _UNKNOWN_DEVIATIONS * signal.noise * signal.wander
        )
        needed, why = max(worst_seen, sign * signal.worst_level + far), "far out, for want of units"
        ledger.warnings.append(
            f"{counted(units, 'unit')} cannot show how far healthy levels differ, so the limit is set far "
            "out; set signal.limit from the specification"
        )
    else:
        unseen = sign * healthy.levels.mean + _reach(indicator, units) + float(added.max(initial=0)) + margin
        needed, why = max(worst_seen, unseen), f"past any healthy level that {counted(units, 'unit')} allow"
    if needed <= sign * signal.absolute_limit:
        return signal
    limit = sign * min(needed, max(sign * end for end in signal.plausible))
    limit = round(limit, 1 - math.floor(math.log10(signal.noise)))
    ledger.note("signal.limit", limit, "chosen", why)
    return replace(signal, limit=limit)


def _units(indicator: Indicator, cycles: Cycles) -> int:
    return len(np.unique(cycles.unit[indicator.readings.cycles.sums(indicator.healthy.among) > 0]))


def _reach(indicator: Indicator, units: int) -> float:
    """How far from the mean level a new unit may start: Student's prediction bound, or 0 if unknown."""
    from scipy.special import stdtrit

    if units < FEW_UNITS:
        return 0.0
    levels = indicator.healthy.levels
    deviation = math.sqrt(levels.spread**2 + levels.count * levels.mean_error**2 / units)
    return float(stdtrit(units - 1, 1 - _BEYOND_REACH)) * deviation


def _level(
    indicator: Indicator, units: int, centre: float, noise: float, usual: Signal, ledger: Ledger
) -> Interval:
    """The range of an even spread with the mean and the deviation of the cycles' levels."""
    levels = replace(indicator.healthy.levels, mean=indicator.healthy.levels.mean + centre)
    (low, high), note = levels.ends, ""
    intervals = [ledger.around(end, levels.end_error, levels.count - 1) for end in (low, high)]
    if indicator.as_base and units < _SEVERAL_UNITS:
        low, high = min(low, usual.level[0]), max(high, usual.level[1])
        intervals, note = [], f"the base's, widened to hold {counted(units, 'unit')}"
    elif units < FEW_UNITS:
        half = max((usual.level[1] - usual.level[0]) / 2 * noise / usual.noise, UNIFORM_REACH * levels.spread)
        low, high = levels.mean - half, levels.mean + half
        intervals, note = [], f"about that of {counted(units, 'unit')}, and as many deviations wide as usual"
    digits = 2 - math.floor(math.log10(noise))
    return ledger.fitted_range(
        "signal.level", (round(low, digits), round(high, digits)), intervals, note, exact=True
    )


def _scales(
    indicator: Indicator, level: Interval, reach: float, noise: float, usual: Signal, ledger: Ledger
) -> dict[str, Any]:
    """The digits of a reading, and a range that rejects faults but never a worn unit."""
    steps, sign = noise * 10.0**usual.decimals, indicator.sign
    inside = usual.plausible[0] <= level[0] and level[1] <= usual.plausible[1]
    if indicator.as_base and inside and _FEWEST_STEPS <= steps < _MOST_STEPS and sign == usual.sign:
        ledger.kept_range("signal.plausible", usual.plausible, "")
        return {}
    size, span = max(map(abs, level)), level[1] - level[0]
    worn = float(np.quantile(sign * indicator.readings.signal, 0.999)) - min(sign * end for end in level)
    slopes, deviation = indicator.healthy.slopes, noise * indicator.healthy.wander
    weather = abs(slopes.mean) * float(np.ptp(indicator.plausible_temperature)) / 2 if slopes else 0
    healthy_side = max(30 * deviation + weather, 2 * span, size / 2, min(reach, _DEVICE_RANGE * noise / 4))
    if sign > 0 and level[0] > 20 * deviation:
        healthy_side = min(healthy_side, 0.85 * level[0])  # A dead sensor reads 0.
    worn_side = max(_DEVICE_RANGE * noise, 10 * worn, 20 * size, 2 * reach)
    below, above = (healthy_side, worn_side) if sign > 0 else (worn_side, healthy_side)

    fewest = math.ceil(math.log10(_FEWEST_STEPS / noise))
    fitting = math.floor(math.log10(_LARGEST_READING / (size + max(below, above))))
    decimals = max(min(3 - math.floor(math.log10(noise)), fitting, 15), fewest, -12)
    largest = _LARGEST_READING / 10.0**decimals
    if decimals > 15 or size + 200 * noise > largest or noise * 10.0**decimals >= _MOST_STEPS:
        raise HumsError(
            f"readings near {size:g} with a noise of {noise:g} do not fit the device's 32-bit integers; "
            "subtract a constant from them, or change their unit"
        )
    digit = -math.floor(math.log10(healthy_side / 10))
    plausible = max(round(level[0] - below, digit), -largest), min(round(level[1] + above, digit), largest)
    ledger.note("signal.decimals", decimals, "chosen", "to resolve the noise within 32 bits")
    ledger.note("signal.plausible.low", plausible[0], "chosen", "far beyond any wear seen")
    ledger.note("signal.plausible.high", plausible[1], "chosen", "far beyond any wear seen")
    if span > _CLASSIC_RANGE * noise:
        detectors = "classic detector" if span < _DEVICE_RANGE * noise else "classic and the ramp detectors"
        ledger.warnings.append(
            f"the units' levels differ by {span / noise:,.0f} times the noise, which is beyond the "
            f"{detectors}; subtract each unit's nominal level from its readings"
        )
    return {"decimals": decimals, "plausible": plausible}
