"""The temperatures that a fleet meets: day-to-day scatter, seasons, sites, and moves between them."""

import math
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.fit.model.cycles import Groups
from hums.fit.model.estimates import Ledger
from hums.fit.model.signal.harmless import FEWEST_CYCLES, KEY, NONE
from hums.fit.model.signal.pooling import UNIFORM_REACH
from hums.fit.model.signal.readings import Readings
from hums.interpretation import counted
from hums.model import Harmless
from hums.process.harmless import USES_PER_RADIAN

#: Readings apart at which the weather has been forgotten, and the season has hardly moved.
_WEATHER_LAG = 5
_LAGS = (12, 25, 50, 90, 130, 190, 260, 380, 560, 750)
_FEWEST_PAIRS = 200
#: Sites and seasons count from this share of the weather's variance.
_SLIGHT = 0.2
_MOVE_RATES = np.append(0, np.geomspace(1e-4, 0.05, 40))


def fit_climate(readings: Readings, usual: Harmless, ledger: Ledger) -> tuple[float, dict[str, Any]]:
    """The day-to-day deviation of the temperature, and the keys of `Harmless` that describe the rest.

    They are fitted to half the mean squared change over a lag (the variogram), which the seasons raise and
    lower again, and moves raise for good.
    """
    groups = readings.cycles.among(readings.has_temperature)
    offsets = readings.temperature_offset[readings.has_temperature]
    total, cycles = float(offsets.var()), int(np.count_nonzero(groups.sizes))
    near = _variogram(groups, offsets, _WEATHER_LAG)
    weather = total if near is None else min(near, total)
    if cycles < FEWEST_CYCLES:
        ledger.kept_range(
            f"{KEY}.site", usual.site, f"{counted(cycles, 'cycle')} cannot show how sites differ"
        )
        return math.sqrt(weather if usual.site != NONE.site else total), {}
    if total - weather < _SLIGHT * weather:
        ledger.note(f"{KEY}.site", "none", "fitted", "units meet the same temperatures at all times")
        return math.sqrt(total), {"site": NONE.site, "move_rate": 0.0, "seasons": 0.0}

    slow, use_step = total - weather, float(np.median(np.diff(readings.use)))
    measured = {lag * use_step: _variogram(groups, offsets, lag) for lag in _LAGS}
    rises = {lag: value - weather for lag, value in measured.items() if value is not None}
    if max(rises, default=0) >= math.pi * USES_PER_RADIAN:
        seasonal, move_rate = _split(np.array(list(rises)), np.array(list(rises.values())), slow)
        keys: dict[str, Any] = {
            "seasons": ledger.fitted(f"{KEY}.seasons", min(math.sqrt(2 * seasonal), 100), None, "in °C"),
            "move_rate": ledger.fitted(f"{KEY}.move_rate", move_rate, None, "per use"),
        }
    else:
        seasonal = min(usual.seasons**2 / 2, slow / 2)
        keys = {"seasons": round(math.sqrt(2 * seasonal), 1)}
        ledger.kept(f"{KEY}.seasons", keys["seasons"], "no log is half a year long")
    reach = UNIFORM_REACH * math.sqrt(slow - seasonal)
    ends = float(offsets.mean()) - reach, float(offsets.mean()) + reach
    keys["site"] = ledger.fitted_range(f"{KEY}.site", ends, note="in °C from the reference")
    return math.sqrt(weather), keys


def _variogram(groups: Groups, values: Floats, lag: int) -> float | None:
    later = np.flatnonzero(groups.ranks >= lag)
    if len(later) < max(_FEWEST_PAIRS, 5 * lag):
        return None
    return float(np.mean((values[later] - values[later - lag]) ** 2) / 2)


def _split(lags: Floats, rises: Floats, slow: float) -> tuple[float, float]:
    """The seasons' share of the variance `slow`, and the rate of moves, by least squares."""
    by_season, by_move = 1 - np.cos(lags / USES_PER_RADIAN), -np.expm1(-np.outer(_MOVE_RATES, lags))
    gap, left = by_season - by_move, rises - slow * by_move
    seasonal = (np.sum(gap * left, axis=1) / np.sum(gap**2, axis=1)).clip(0, slow)
    best = int(np.argmin(np.sum((left - seasonal[:, None] * gap) ** 2, axis=1)))
    return float(seasonal[best]), float(_MOVE_RATES[best])
