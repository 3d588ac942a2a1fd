"""A model's `[signal]`, from what the logs show of the indicator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Ledger, rounded
from hums.fit.model.graph.estimation import Graph
from hums.fit.model.signal.climate import fit_climate
from hums.fit.model.signal.harmless import FEWEST_CYCLES, KEY, NONE, fit_spikes, is_none
from hums.fit.model.signal.indicator import Indicator
from hums.fit.model.signal.ranges import FEW_UNITS, fit_limit, fit_ranges
from hums.fit.model.signal.scatter import FEWEST_TAILS, Scatter, fit_scatter
from hums.interpretation import counted
from hums.model import MOST_WANDER, Harmless, Signal
from hums.stats.likelihood import Interval, exponentials

#: Healthy readings in which the field fleet's tails, and the spread of its noise, are nearly sure to show.
_READINGS_FOR_TAILS = 2000
#: Warm restarts that the base must lead one to expect, for their absence to count.
_TELLING_RESTARTS = 15
#: Wander from which the detector is noticeably slower.
_NOTABLE_WANDER = 1.5
_FEW_CLIMBS = 10
#: Steps and humps too small to find add up to this much to the square of the wander, on simulated field
#: fleets. The detector allows for them already.
_UNFOUND_VARIANCE = 0.3


def usual_climbs(indicator: Indicator, usual: Signal) -> Interval:
    """The base's or the default climbs, as so many deviations of the noise if the indicator is another."""
    factor = 1 if indicator.as_base else indicator.healthy.noise * indicator.healthy.wander / usual.noise
    return usual.climb[0] * factor, usual.climb[1] * factor


def signal_section(
    indicator: Indicator, cycles: Cycles, graph: Graph, usual: Signal, ledger: Ledger
) -> Signal:
    keys: dict[str, Any] = {"direction": "rising" if indicator.sign > 0 else "falling", "limit": None}
    if not indicator.as_base:
        keys |= {"name": "signal", "unit": ""}
    keys["use_hours"] = ledger.fitted("signal.use_hours", cycles.use_hours, None, "the mean length of a use")
    temperature, climate = _temperature(indicator, usual, ledger)
    keys |= temperature

    healthy, readings = indicator.healthy, indicator.readings
    unit = healthy.noise * (healthy.noise_ratios.mean if healthy.noise_ratios.differs else 1)
    residuals = indicator.sign * healthy.residuals[healthy.among] / unit
    ratios = healthy.noise_ratio[readings.cycles.labels[healthy.among]]
    logged_step = _step(readings.signal + indicator.trends.harmless, unit)
    scatter = fit_scatter(residuals, ratios, coarse=logged_step > unit / 2)
    temperature_step = keys["temperature_slope"] * _step(
        readings.temperature_offset[readings.has_temperature], 1
    )
    keys["noise"] = _noise(indicator, scatter, unit, np.array([logged_step, temperature_step]), ledger)
    keys["wander"] = _wander(healthy.wander, indicator.harmless, ledger)
    keys |= _restarts(indicator, scatter, unit, keys["noise"], usual, ledger)
    centre = indicator.sign * float(scatter.maximum.point[0]) * unit if scatter.restarts else 0.0
    keys["climb"] = _climb(indicator, graph, usual, ledger)
    keys |= fit_ranges(indicator, cycles, centre, keys["noise"], usual, ledger)
    keys["harmless"] = _harmless(indicator, scatter, unit, climate, ledger)
    return fit_limit(indicator, cycles, replace(usual, **keys), usual, ledger)


def _temperature(
    indicator: Indicator, usual: Signal, ledger: Ledger
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of the signal, and those of its harmless change."""
    slopes, key = indicator.healthy.slopes, "signal.temperature_slope"
    keys: dict[str, Any] = {
        "reference_temperature": indicator.reference_temperature,
        "plausible_temperature": indicator.plausible_temperature,
    }
    if slopes is None:
        why = "the logs hold no temperature that varies"
        if indicator.as_base:
            ledger.kept(key, usual.temperature_slope, why)
            return keys | {"temperature_slope": usual.temperature_slope}, {}
        ledger.note(key, 0, "chosen", f"{why}, so temperatures are ignored")
        ledger.forget(f"{KEY}.curvature")
        unused = {name: getattr(NONE, name) for name in ("curvature", "site", "move_rate", "seasons")}
        return keys | {"temperature_slope": 0.0, "temperature_slope_spread": 0.0}, unused
    weather, climate = fit_climate(indicator.readings, indicator.harmless, ledger)
    keys["temperature_spread"] = ledger.fitted("signal.temperature_spread", weather, None)
    interval = ledger.around(slopes.mean, slopes.mean_error, slopes.count - 1 if slopes.count > 1 else 1e9)
    note = f"in each of {counted(slopes.count, 'cycle')}, then pooled"
    keys["temperature_slope"] = ledger.fitted(key, slopes.mean, interval, note)
    key += "_spread"
    if slopes.count >= FEW_UNITS:
        spread = ledger.fitted(key, slopes.spread, slopes.spread_interval(ledger.confidence))
    else:
        share = Signal().temperature_slope_spread / Signal().temperature_slope
        own = rounded(math.hypot(share * slopes.mean, slopes.mean_error))
        spread = usual.temperature_slope_spread if indicator.as_base else own
        ledger.kept(key, spread, f"{counted(slopes.count, 'cycle')} cannot show how units differ")
    return keys | {"temperature_slope_spread": spread}, climate


def _errors(indicator: Indicator, scatter: Scatter) -> Floats:
    return np.asarray(np.linalg.norm(scatter.maximum.axes, axis=1) * math.sqrt(indicator.healthy.wander))


def _noise(indicator: Indicator, scatter: Scatter, unit: float, steps: Floats, ledger: Ledger) -> float:
    """`steps` are those to which the reading and the temperature's effect on it were rounded."""
    healthy, maximum = indicator.healthy, scatter.maximum
    count = int(healthy.among.sum())
    noise, error = unit, max(healthy.noise_error, (2 * count) ** -0.5)
    # Readings of a few distinct values have no such maximum.
    if maximum.converged and abs(maximum.point[1]) < math.log(2):
        noise = unit * math.exp(maximum.point[1])
        error = max(_errors(indicator, scatter)[1], healthy.noise_error)
    # Rounding adds a variance of its step squared over 12 (Sheppard).
    noise = math.sqrt(noise**2 - np.sum(steps[np.abs(steps) < noise] ** 2) / 12)
    interval = exponentials(ledger.around(math.log(noise), error))
    return ledger.fitted("signal.noise", noise, interval, f"from {counted(count, 'healthy reading')}")


def _step(values: Floats, scale: float) -> float:
    """The last digit to which values were logged. Gaps far below `scale` are errors of floats."""
    gaps = np.diff(np.unique(values[:100_000]))
    gaps = gaps[gaps > 1e-6 * scale]
    return float(gaps.min()) if len(gaps) else 0.0


def _wander(measured: float, harmless: Harmless, ledger: Ledger) -> float:
    if harmless.step_rate or harmless.hump_rate:
        measured = math.sqrt(max(measured**2 - _UNFOUND_VARIANCE, 1))
    wander = round(min(measured, MOST_WANDER), 2)
    if measured > _NOTABLE_WANDER:
        warning = (
            f"healthy readings wander, so the detector allows for {wander:g} times their noise and is slower"
        )
        if measured > MOST_WANDER:
            warning += ". They wander further still: expect false alarms"
        ledger.warnings.append(warning)
    note = "from averages of up to 64 healthy readings; 1 is independent noise"
    return ledger.fitted("signal.wander", wander, None, note)


def _restarts(
    indicator: Indicator, scatter: Scatter, unit: float, noise: float, usual: Signal, ledger: Ledger
) -> dict[str, Any]:
    key, count = "signal.warm_restart_share", int(indicator.healthy.among.sum())
    if scatter.restarts:
        logs = scatter.maximum.point[2:5] + np.log([1, unit, unit])
        errors = _errors(indicator, scatter)[2:5]
        intervals = [exponentials(ledger.around(*pair)) for pair in zip(logs, errors, strict=True)]
        share = ledger.fitted(key, math.exp(logs[0]), intervals[0])
        drop = ledger.fitted_range("signal.warm_restart_drop", np.exp(logs[1:]), intervals[1:])
        return {"warm_restart_share": share, "warm_restart_drop": drop}
    if indicator.as_base and usual.warm_restart_share * count < _TELLING_RESTARTS:
        share = usual.warm_restart_share
        ledger.kept(key, share, f"{counted(count, 'healthy reading')} cannot show it")
    else:
        share = ledger.fitted(key, 0, None, "no more readings fall short of the level than overshoot it")
    factor = 1 if indicator.as_base else noise / usual.noise
    least, most = (rounded(end * factor) for end in usual.warm_restart_drop)
    drop = ledger.kept_range("signal.warm_restart_drop", (least, most), "too few warm restarts")
    return {"warm_restart_share": share, "warm_restart_drop": drop}


def _harmless(
    indicator: Indicator, scatter: Scatter, unit: float, climate: dict[str, Any], ledger: Ledger
) -> Harmless | None:
    """What `indicator` found, with the spikes, the noise's spread and tails, and the climate."""
    usual, ratios = indicator.harmless, indicator.healthy.noise_ratios
    count = int(indicator.healthy.among.sum())
    readings = counted(count, "healthy reading")
    keys = climate | fit_spikes(scatter, unit, count, usual, ledger)

    if scatter.heavy:
        excess = ledger.around(scatter.maximum.point[-1], _errors(indicator, scatter)[-1])
        low, high = (FEWEST_TAILS + end for end in exponentials(excess))
        keys["tails"] = ledger.fitted(f"{KEY}.tails", scatter.tails, (low, high), "degrees of freedom")
    elif count >= _READINGS_FOR_TAILS:
        keys["tails"] = ledger.fitted(f"{KEY}.tails", NONE.tails, None, f"{readings} are as good as normal")
    else:
        ledger.kept(f"{KEY}.tails", usual.tails, f"{readings} cannot show it")

    key, cycles = f"{KEY}.noise_ratio", counted(ratios.count, "cycle")
    if ratios.count >= FEWEST_CYCLES and ratios.differs:
        ends = np.maximum(np.divide(ratios.ends, ratios.mean), 0.1)
        intervals = [ledger.around(end, ratios.end_error / ratios.mean, ratios.count - 1) for end in ends]
        keys["noise_ratio"] = ledger.fitted_range(key, ends, intervals, f"in each of {cycles}, then pooled")
    elif ratios.count >= FEWEST_CYCLES and count >= _READINGS_FOR_TAILS:
        keys["noise_ratio"] = NONE.noise_ratio
        ledger.note(key, "none", "fitted", f"{cycles} have the same noise")
    else:
        ledger.kept_range(key, usual.noise_ratio, f"{cycles} cannot show it")

    if not is_none(harmless := replace(usual, **keys)):
        return harmless
    ledger.forget(KEY)
    ledger.note(KEY, "none", "fitted", f"{readings} show no harmless change, so the detector allows for none")
    return None


def _climb(indicator: Indicator, graph: Graph, usual: Signal, ledger: Ledger) -> Interval:
    if not graph.climbs:
        source = "the base's" if ledger.fallback == "base" else "the camera's"
        scaled = "" if indicator.as_base else ", scaled to the noise"
        ledger.warnings.append(
            f"the logs show no climb, so the direction of wear and its pace are {source}{scaled}; "
            "check signal.direction"
        )
        slowest, fastest = map(rounded, usual_climbs(indicator, usual))
        return ledger.kept_range("signal.climb", (slowest, fastest), f"no climb in the logs{scaled}")
    count = int(indicator.clear.sum())
    if count < _FEW_CLIMBS:
        ledger.warnings.append(f"the range of climbs rests on {counted(count, 'clear climb')}")
    ends, intervals = zip(*graph.climbs, strict=True)
    return ledger.fitted_range("signal.climb", ends, intervals, f"from {counted(count, 'clear climb')}")
