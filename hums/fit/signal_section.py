"""A model's `[signal]`, from what the logs show of the indicator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.fit.cycles import Cycles
from hums.fit.estimates import Ledger, counted, rounded
from hums.fit.graph import Graph
from hums.fit.healthy import fit_scatter
from hums.fit.indicator import Indicator
from hums.fit.likelihood_peak import exponentials
from hums.model import MOST_WANDER, Signal

_FEW_CYCLES = 3
#: In deviations of the noise: the worn readings that the device can tell apart, and the fewest steps of
#: a reading that it needs.
_DEVICE_RANGE, _FEWEST_STEPS = 4000, 65


def usual_climbs(indicator: Indicator, usual: Signal) -> tuple[float, float]:
    """The base's or the default climbs, as so many deviations of the noise if the indicator is another."""
    factor = 1 if indicator.as_base else indicator.healthy.noise * indicator.healthy.wander / usual.noise
    return usual.climb[0] * factor, usual.climb[1] * factor


def signal_section(
    indicator: Indicator, cycles: Cycles, graph: Graph, usual: Signal, ledger: Ledger
) -> Signal:
    keys: dict[str, Any] = {"direction": "rising" if indicator.sign > 0 else "falling"}
    if not indicator.as_base:
        keys |= {"name": "signal", "unit": ""}
    keys["use_hours"] = ledger.fitted("signal.use_hours", cycles.use_hours, None, "the mean length of a use")
    keys |= _temperature(indicator, usual, ledger)
    scatter, centre = _noise(indicator, keys["temperature_slope"], usual, ledger)
    keys |= scatter
    keys["level"] = _level(indicator, centre, keys["noise"], ledger)
    keys["climb"] = _climb(indicator, graph, usual, ledger)
    return replace(usual, **keys, **_scales(indicator, keys["level"], keys["noise"], usual, ledger))


def _temperature(indicator: Indicator, usual: Signal, ledger: Ledger) -> dict[str, Any]:
    readings, slopes = indicator.readings, indicator.healthy.slopes
    keys: dict[str, Any] = {
        "reference_temperature": indicator.reference_temperature,
        "plausible_temperature": indicator.plausible_temperature,
    }
    key = "signal.temperature_slope"
    if slopes is None:
        why = "the logs hold no temperature that varies"
        if indicator.as_base:
            ledger.kept(key, usual.temperature_slope, why)
            return keys | {"temperature_slope": usual.temperature_slope}
        ledger.note(key, 0, "chosen", f"{why}, so temperatures are ignored")
        return keys | {"temperature_slope": 0.0, "temperature_slope_spread": 0.0}
    warmth = readings.warmth[readings.has_warmth]
    keys["temperature_spread"] = ledger.fitted("signal.temperature_spread", float(warmth.std()), None)
    interval = ledger.around(slopes.mean, slopes.mean_error, slopes.count - 1 if slopes.count > 1 else 1e9)
    note = f"in each of {counted(slopes.count, 'cycle')}, then pooled"
    keys["temperature_slope"] = ledger.fitted(key, slopes.mean, interval, note)
    key += "_spread"
    if slopes.count < _FEW_CYCLES:
        share = Signal().temperature_slope_spread / Signal().temperature_slope
        spread = usual.temperature_slope_spread if indicator.as_base else share * abs(slopes.mean)
        spread = rounded(math.hypot(spread, 0 if indicator.as_base else slopes.mean_error))
        ledger.kept(key, spread, f"{counted(slopes.count, 'cycle')} cannot show how units differ")
    else:
        spread = ledger.fitted(key, slopes.spread, slopes.spread_interval(ledger.confidence))
    return keys | {"temperature_slope_spread": spread}


def _noise(indicator: Indicator, slope: float, usual: Signal, ledger: Ledger) -> tuple[dict[str, Any], float]:
    """Its keys, and how far the centre of the noise lies from the trimmed means."""
    healthy, readings = indicator.healthy, indicator.readings
    unit, count = healthy.noise, int(healthy.among.sum())
    peak, restarts = fit_scatter(indicator.sign * healthy.residuals[healthy.among] / unit)
    errors = np.linalg.norm(peak.axes, axis=1) * math.sqrt(healthy.wander)
    noise, error = unit, max(healthy.noise_error, (2 * count) ** -0.5)
    if peak.converged and abs(peak.point[1]) < 0.7:  # Readings of a few distinct values have no such peak.
        noise, error = unit * math.exp(peak.point[1]), max(errors[1], healthy.noise_error)
    # Rounding the reading and the temperature adds a variance of their step squared over 12 (Sheppard).
    steps = np.array([_step(readings.signal), slope * _step(readings.warmth[readings.has_warmth])])
    noise = math.sqrt(noise**2 - np.sum(steps[np.abs(steps) < noise] ** 2) / 12)
    interval, note = exponentials(ledger.around(math.log(noise), error)), f"from {count:,} healthy readings"
    keys: dict[str, Any] = {"noise": ledger.fitted("signal.noise", noise, interval, note)}

    wander = round(min(healthy.wander, MOST_WANDER), 2)
    note = "from averages of up to 64 healthy readings; 1 is independent noise"
    keys["wander"] = ledger.fitted("signal.wander", wander, None, note)
    if healthy.wander > 1.5:
        ledger.warnings.append(
            f"healthy readings wander, so the detector allows for {wander:g} times their noise and is slower"
            + (". They wander further still: expect false alarms" * (healthy.wander > MOST_WANDER))
        )

    key = "signal.warm_restart_share"
    if restarts:
        share, least, most = (
            ledger.fitted(
                name,
                math.exp(peak.point[i]) * scale,
                exponentials(ledger.around(peak.point[i], errors[i]), math.log(scale)),
            )
            for i, name, scale in (
                (2, key, 1),
                (3, "signal.warm_restart_drop.low", unit),
                (4, "signal.warm_restart_drop.high", unit),
            )
        )
        drop = least, most
    else:
        factor = 1 if indicator.as_base else noise / usual.noise
        share, drop = 0.0, tuple(rounded(each * factor) for each in usual.warm_restart_drop)  # type: ignore[assignment]
        if indicator.as_base and usual.warm_restart_share * count < 15:
            share = usual.warm_restart_share
            ledger.kept(key, share, f"{count:,} healthy readings cannot show it")
        else:
            ledger.fitted(key, 0, None, "no more readings fall short of the level than overshoot it")
        ledger.kept("signal.warm_restart_drop.low", drop[0], "too few warm restarts")
        ledger.kept("signal.warm_restart_drop.high", drop[1], "too few warm restarts")
    centre = indicator.sign * float(peak.point[0]) * unit if restarts else 0.0
    return keys | {"warm_restart_share": share, "warm_restart_drop": drop}, centre


def _step(values: Floats) -> float:
    """The last digit to which values were logged."""
    gaps = np.diff(np.unique(values[:100_000]))
    return float(gaps.min()) if len(gaps) else 0.0


def _level(indicator: Indicator, centre: float, noise: float, ledger: Ledger) -> tuple[float, float]:
    """The range of an even spread with the mean and the deviation of the cycles' levels."""
    levels, half = indicator.healthy.levels, math.sqrt(3)
    spread_error = levels.variance_error / max(2 * levels.spread, math.sqrt(levels.variance_error))
    error, ends = math.hypot(levels.mean_error, half * spread_error), []
    for name, side in (("low", -1), ("high", 1)):
        value = levels.mean + centre + side * half * levels.spread
        interval = ledger.around(value, error, levels.count - 1) if levels.count >= _FEW_CYCLES else None
        value = round(value, 2 - math.floor(math.log10(noise)))
        ends.append(ledger.fitted(f"signal.level.{name}", value, interval, exact=True))
    return ends[0], ends[1]


def _climb(indicator: Indicator, graph: Graph, usual: Signal, ledger: Ledger) -> tuple[float, float]:
    count, ends = int(indicator.clear.sum()), []
    if not graph.climbs:
        source = "the base's" if ledger.fallback == "base" else "the camera's"
        scaled = "" if indicator.as_base else ", scaled to the noise"
        for name, value in zip(("low", "high"), usual_climbs(indicator, usual), strict=True):
            ends.append(rounded(value))
            ledger.kept(f"signal.climb.{name}", ends[-1], f"no climb in the logs{scaled}")
        ledger.warnings.append(
            f"the logs show no climb, so the direction of wear and its pace are {source}{scaled}; "
            "check signal.direction"
        )
        return ends[0], ends[1]
    for name, (value, interval) in zip(("low", "high"), graph.climbs, strict=True):
        note = f"from {counted(count, 'clear climb')}"
        ends.append(ledger.fitted(f"signal.climb.{name}", value, interval, note))
    if count < 10:
        ledger.warnings.append(f"the range of climbs rests on {counted(count, 'clear climb')}")
    return ends[0], ends[1]


def _scales(
    indicator: Indicator, level: tuple[float, float], noise: float, usual: Signal, ledger: Ledger
) -> dict[str, Any]:
    """The digits of a reading, and a range that rejects faults but never a worn unit."""
    steps = noise * 10.0**usual.decimals
    inside = usual.plausible[0] <= level[0] and level[1] <= usual.plausible[1]
    if indicator.as_base and inside and _FEWEST_STEPS <= steps < 2**26 and indicator.sign == usual.sign:
        ledger.kept("signal.plausible.low", usual.plausible[0], "")
        ledger.kept("signal.plausible.high", usual.plausible[1], "")
        return {}
    size, span = max(map(abs, level)), level[1] - level[0]
    worn = np.quantile(indicator.sign * indicator.readings.signal, 0.999) - min(
        indicator.sign * np.array(level)
    )
    slopes = indicator.healthy.slopes
    weather = abs(slopes.mean) * float(np.ptp(indicator.plausible_temperature)) / 2 if slopes else 0
    healthy_side = max(30 * noise * indicator.healthy.wander + weather, 2 * span, size / 2)
    if indicator.sign > 0 and level[0] > 20 * noise * indicator.healthy.wander:
        healthy_side = min(healthy_side, 0.85 * level[0])  # A dead sensor reads 0.
    worn_side = max(_DEVICE_RANGE * noise, 10 * float(worn), 20 * size)
    below, above = (healthy_side, worn_side) if indicator.sign > 0 else (worn_side, healthy_side)

    fewest = math.ceil(math.log10(_FEWEST_STEPS / noise))
    fitting = math.floor(math.log10(2e9 / (size + max(below, above))))
    decimals = max(min(3 - math.floor(math.log10(noise)), fitting, 15), fewest, -12)
    limit = 2e9 / 10.0**decimals
    if decimals > 15 or size + 200 * noise > limit or noise * 10.0**decimals >= 2**26:
        raise HumsError(
            f"readings near {size:g} with a noise of {noise:g} do not fit the device's 32-bit integers; "
            "subtract a constant from them, or change their unit"
        )
    digit = -math.floor(math.log10(healthy_side / 10))
    plausible = max(round(level[0] - below, digit), -limit), min(round(level[1] + above, digit), limit)
    ledger.note("signal.decimals", decimals, "chosen", "to resolve the noise within 32 bits")
    ledger.note("signal.plausible.low", plausible[0], "chosen", "far beyond any wear seen")
    ledger.note("signal.plausible.high", plausible[1], "chosen", "far beyond any wear seen")
    if span > 400 * noise:
        ledger.warnings.append(
            f"the units' levels differ by {span / noise:,.0f} times the noise, which is beyond the classic "
            + ("detector" if span < _DEVICE_RANGE * noise else "and the ramp detectors")
            + "; subtract each unit's nominal level from its readings"
        )
    return {"decimals": decimals, "plausible": plausible}
