"""The grids behind mission risk and remaining life."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device import _core
from hums.device.blob import Setting
from hums.device.detectors import counts_per_unit
from hums.device.grid import LONGEST_MINUTES, Axis, Grid, HazardGrid, resample, thin
from hums.device.layout import CONSTANTS
from hums.model import Model
from hums.policy.survival import degraded_hazard, oldest_age, stable_hazard

_RISK_TOLERANCE = 0.0015
_LIFE_TOLERANCE = 0.03
#: Cumulative hazards: beyond the first hardly a unit is left, and beyond the second none.
_FEW_LEFT, _NONE_LEFT = 4.0, 12.0
_LIFE_HAZARDS = -np.log1p(-np.array([0.1, 0.5, 0.9]))
_ODDS = Axis(18, 3, 10)


def outlook(model: Model) -> tuple[dict[str, Any], dict[str, Grid]]:
    """Settings and grids."""
    ages = Axis.fine(min(oldest_age(model) * 75, LONGEST_MINUTES), 9, 3)
    stable = _hazards(model, stable_hazard, ages, 13, 3)
    degraded = _hazards(model, degraded_hazard, ages, 8, 4)
    settings: dict[str, Any] = {}
    grids = {"RISK_STABLE": _risk_grid(stable), "RISK_DEGRADED": _risk_grid(degraded)}
    if model.remaining_life.source == "model":
        settings["life_source"] = CONSTANTS["LIFE_BY_BELIEF"]
        grids |= {"LIFE": _life_by_belief(stable, degraded), "LIFE_DEGRADED": _life_once_degraded(degraded)}
    elif model.remaining_life.source == "table":
        settings["life_source"] = CONSTANTS["LIFE_BY_RISE"]
        grids["LIFE"], settings["rise_origin"] = _life_by_rise(model)
    return settings, grids


def risk_error(model: Model, blob: bytes) -> float:
    """The largest error of the core's risk of failing from now on, at ages and spans between the knots."""
    ages = np.round(oldest_age(model) * 60 * np.linspace(0.05, 1, 13) ** 2)
    spans = np.round(np.geomspace(1, model.horizon * 60, 61))
    core, worst = _core.Core(blob, 0), 0.0
    for degraded, hazard in ((False, stable_hazard), (True, degraded_hazard)):
        for age, risks in zip(ages, -np.expm1(-hazard(model, ages / 60, spans / 60)), strict=True):
            core.assume(int(age), degraded)
            answers = np.array([core.mission_risk(0, int(span)) for span in spans])
            worst = max(worst, np.abs(answers[:, 2] / CONSTANTS["ONE"] - risks).max())
    return float(worst)


def _hazards(
    model: Model, hazard: Callable[[Model, Floats, Floats], Floats], ages: Axis, octaves: int, density: int
) -> Grid:
    """Cumulative hazards by age and span, out to the span that no unit survives."""
    doubling = LONGEST_MINUTES / 2.0 ** np.arange(23)[::-1]
    lowest = hazard(model, ages.knots[::8] / 60, doubling / 60).min(axis=0)
    spans = Axis.fine(doubling[np.searchsorted(lowest[:-1], _NONE_LEFT)], octaves, density)
    values = hazard(model, ages.knots / 60, spans.knots / 60)
    # Past certain failure, hold the mean rate: it must go on growing, but must not outgrow the format.
    last = np.minimum(np.sum(values < 2 * _NONE_LEFT, axis=1), spans.size - 1)
    held = (values[np.arange(ages.size), last] / spans.knots[last])[:, None] * spans.knots
    return Grid(ages, spans, np.where(np.arange(spans.size) > last[:, None], held, values)[None])


def _risk_grid(hazards: Grid) -> Grid:
    """Mean rates, which unlike the hazards themselves are nearly linear in both age and span."""
    spans, truth = hazards.columns.knots, hazards.values[0]
    rates = np.empty_like(truth)
    rates[:, 1:] = truth[:, 1:] / spans[1:]
    rates[:, 0] = np.maximum(2 * rates[:, 1] - rates[:, 2], 0)
    # An error in the hazard moves the risk of any mission that ends there, from a start that is reached.
    starts = np.arange(0, len(spans), 6)
    later = np.arange(len(spans)) >= starts[:, None]
    weights = np.exp(np.minimum(truth[:, starts, None] - truth[:, None], 0)) * later
    weights = (weights * (truth[:, starts, None] < _FEW_LEFT)).astype(np.float32)

    def error(rebuilt: Floats) -> float:
        slip = np.clip(rebuilt[0] * spans - truth, -1e9, 1e9).astype(np.float32)
        if (from_now := np.max(np.abs(slip) * weights[:, 0])) > _RISK_TOLERANCE:
            return float(from_now)
        return float(np.max(np.abs(slip[:, None] - slip[:, starts, None]) * weights))

    grid = thin(Grid(hazards.rows, hazards.columns, rates[None]), error, _RISK_TOLERANCE)
    return HazardGrid(grid.rows, grid.columns, grid.values / math.log(2) * 2**16)


def _crossings(hazards: Floats, spans: Floats, levels: Floats) -> Floats:
    """As [row, level]: the span at which each row of `hazards` reaches that row's `levels`."""
    return np.array([np.interp(wanted, row, spans) for row, wanted in zip(hazards, levels, strict=True)])


def _life_by_belief(stable: Grid, degraded: Grid) -> Grid:
    spans = np.union1d(stable.columns.knots, degraded.columns.knots)
    if_stable, if_degraded = (
        np.exp(-resample(g.values[0], g.columns.knots, spans, 1)) for g in (stable, degraded)
    )
    levels = np.tile(_LIFE_HAZARDS, (stable.rows.size, 1))
    beliefs = 1 / (1 + np.exp2((CONSTANTS["LIFE_EVEN_ODDS"] - _ODDS.knots) / 3 / 2**16))
    beliefs[0] = 0  # The first column stands for all lower odds.
    by_belief = [
        _crossings(-np.log((1 - belief) * if_stable + belief * if_degraded + 1e-300), spans, levels)
        for belief in beliefs
    ]
    fine = Grid(stable.rows, _ODDS, np.transpose(by_belief, (2, 1, 0)))
    # Only the ages are thinned, by the lives of a stable unit.
    rows = _thin_life(Grid(fine.rows, Axis(), fine.values[..., :1])).rows
    return Grid(rows, _ODDS, resample(fine.values, fine.rows.knots, rows.knots, 1))


def _life_once_degraded(degraded: Grid) -> Grid:
    hazards, spans = degraded.values[0], degraded.columns.knots
    reach = _crossings(hazards, spans, np.full((len(hazards), 1), 1.5 * _FEW_LEFT)).max()
    since = Axis.fine(reach, 5, 2)
    met = resample(hazards, spans, since.knots, 1)
    # A unit that has outlived all expectation is treated as the last that the grid follows.
    met = np.minimum(met, np.maximum(hazards[:, -1:] - _LIFE_HAZARDS[-1], 0))
    now = _crossings(hazards, spans, met)
    lives = np.array([_crossings(hazards, spans, met + level) - now for level in _LIFE_HAZARDS])
    return _thin_life(Grid(degraded.rows, since, lives))


def _life_by_rise(model: Model) -> tuple[Grid, Setting]:
    table = model.remaining_life
    minutes, counts = np.array(table.ages) * 60, np.array(table.rises) * counts_per_unit(model.signal)
    origin = math.floor(counts[0])
    ages, rises = Axis.fine(minutes[-1], 3, 3), Axis.fine(counts[-1] - origin, 3, 3)
    lives = resample(
        np.minimum(np.array([table.p10, table.p50, table.p90]) * 60, LONGEST_MINUTES), minutes, ages.knots, 1
    )
    lives = resample(lives, counts - origin, rises.knots, 2)
    return _thin_life(Grid(ages, rises, lives)), Setting(origin, "remaining_life.rises")


def _thin_life(fine: Grid) -> Grid:
    scale = fine.values + 0.25 * fine.values.max(axis=(1, 2), keepdims=True) + 1
    return thin(fine, lambda rebuilt: np.max(np.abs(rebuilt - fine.values) / scale), _LIFE_TOLERANCE)
