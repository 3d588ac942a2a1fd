"""A model of wear to a threshold, as the device follows it.

A column is the wear, on a scale in which the life left is nearly linear. A row is the whole life at the
unit's pace so far. Units then keep to a few rows, and a small grid does.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.clock import LAST_TICK
from hums.device.builder.blob import Setting
from hums.device.builder.detectors import counts_per_unit
from hums.device.builder.grid import LONGEST_MINUTES, Axis, Grid
from hums.device.builder.wear.lives import FineLives, notice
from hums.device.layout import CONSTANTS
from hums.model import STABLE, Model
from hums.policy.by_wear import CHANCES
from hums.process.wear import (
    Pace,
    life_law,
    life_quantiles,
    smoothing_of,
    typical_life,
    wear_of,
    wear_readings,
)

#: The scale runs from 0, at the threshold, to this when new.
_NEW = 2**15
_COLUMNS = Axis.fine(_NEW, 1, 4)
#: This much of the scale is the distance to the threshold, and the rest the share of life left.
_BY_DISTANCE = 0.25
#: The pace is taken as if a unit had already used this share of a short life, so that a new one has a pace.
_HEAD_START = 1 / 16
_PACE_ONE = 2**11
#: The error allowed, as a share of the 10-90% interval.
_TOLERANCE = 0.025
#: Units that are simulated to see which cells matter, their readings, and the weight left for other cells.
_VISITING_UNITS, _VISITS_EACH, _ELSEWHERE = 1000, 20, 2e-4
_AGES = 90
#: A reading is held if it is beyond the wear by this many deviations of the noise, plus what a unit wears at
#: this many times the typical pace.
_JUMP_DEVIATIONS, _FASTEST_PACE = 5.0, 2.5
#: A reading may undo this many deviations of wear.
_RECOVERY_DEVIATIONS = 2.5
#: The smoothed wear is out of date after this many usual gaps, and this share of a typical life.
_STALE_GAPS, _STALE_SHARE = 8, 0.1


def threshold_lives(model: Model) -> FineLives:
    wear, ticks, law = wear_of(model), model.time.ticks, life_law(model)
    axis, scale, pace = _scales(model)
    knots = axis.knots / counts_per_unit(model.signal)
    rising = np.append(True, np.diff(scale) > 0)
    distances = np.interp(_COLUMNS.knots, scale[rising], knots[rising])
    # Less wear than a new unit's earns no more life.
    readings = wear.threshold - model.signal.sign * np.minimum(
        distances, abs(wear.threshold - wear.levels[0])
    )

    shortest, short, slowest = law.time_at([0.01, 0.05, 6.0]).tolist()
    last, head_start = min(model.horizon, 2 * slowest), _HEAD_START * short
    rows = Axis.fine(min(last * ticks, LONGEST_MINUTES), int(np.clip(math.log2(last / shortest), 1, 16)), 3)
    ages = np.maximum(rows.knots[:, None] / ticks / np.interp(distances, knots, pace) - head_start, 0)
    sampled = np.append(0, np.geomspace(0.02 * shortest, ages.max(), _AGES))

    def quantiles(of: Model) -> Floats:
        # No unit is promised much more than the slowest has, and more wear never leaves more life.
        lives = np.minimum(life_quantiles(of, sampled, readings, CHANCES), min(model.horizon, 1.25 * slowest))
        lives = np.minimum.accumulate(lives[..., ::-1], axis=-1)[..., ::-1]
        by_column = [
            [np.interp(ages[:, j], sampled, layer[:, j]) for j in range(len(readings))] for layer in lives
        ]
        return np.asarray(np.transpose(by_column, (0, 2, 1)) * ticks)

    lives = wear_alone = quantiles(model)
    if len(model.transitions) > 1:
        alone = tuple(each for each in model.leaving(STABLE) if each.target == wear.mode)
        wear_alone = quantiles(replace(model, transitions=alone, price={}))

    seen_ages, seen_distances = _simulated_readings(model)
    seen_rows = (seen_ages + head_start) * np.interp(seen_distances, knots, pace) * ticks
    counts = np.histogram2d(seen_rows, seen_distances, [_edges(rows.knots), _edges(distances)])[0]
    visits = (1 - _ELSEWHERE) * counts / counts.sum() + _ELSEWHERE / counts.size

    low, median, points = lives[1], lives[2], lives[1:]
    # A 90% point may be as much further off as it is vaguer, and a life near its end by a small share of all.
    width = 2 * (median - low) + 2 * (points - median).clip(0) + 0.2 * points + 0.04 * short * ticks + 1
    grids = {
        "RISK_DEGRADED": Grid(axis, Axis(), scale[None, :, None]),  # HUMS_WEAR_SCALE.
        # HUMS_WEAR_PACE; and no onset is expected, so going blind does not raise the belief by itself.
        "POLICY": Grid(axis, Axis(), np.stack([pace * _PACE_ONE, np.full(axis.size, 0xFFFF)])[..., None]),
    }
    settings = _settings(model) | {"wear.head_start": round(head_start * ticks)}
    return FineLives(
        Grid(rows, _COLUMNS, points),
        _TOLERANCE * width,
        lives[0],
        ages * ticks,
        settings,
        wear_alone,
        visits,
        grids,
    )


def _scales(model: Model) -> tuple[Axis, Floats, Floats]:
    """By the distance to the threshold, in counts: the column, and one over the share of life used."""
    wear = wear_of(model)
    distances = model.signal.sign * (wear.threshold - np.array(wear.levels)) * counts_per_unit(model.signal)
    fine = Axis.fine(distances[0], 0, 4)
    axis = Axis.covering(distances[0], fine.shift, fine.density)
    used = np.interp(-axis.knots, -distances, wear.shares)
    left = (used[0] - used) / max(used[0], 1e-9)
    scale = (1 - _BY_DISTANCE) * left + _BY_DISTANCE * axis.knots / axis.knots[-1]
    return axis, np.round(_NEW * scale), np.round(_PACE_ONE / (used + _HEAD_START)) / _PACE_ONE


def _edges(knots: Floats) -> Floats:
    return np.concatenate([[-np.inf], (knots[1:] + knots[:-1]) / 2, [np.inf]])


def _simulated_readings(model: Model) -> tuple[Floats, Floats]:
    """Their ages, and their distances to the threshold."""
    rng = np.random.default_rng(0)
    lives = life_law(model).time_at(rng.standard_exponential(_VISITING_UNITS))
    ages = (lives[:, None] * rng.random((_VISITING_UNITS, _VISITS_EACH))).ravel()
    readings = wear_readings(model, np.arange(_VISITING_UNITS + 1) * _VISITS_EACH, ages, lives, rng)
    return ages, model.signal.sign * (wear_of(model).threshold - readings)


def _settings(model: Model) -> dict[str, Any]:
    wear, signal, life, smoothing = wear_of(model), model.signal, typical_life(model), smoothing_of(model)
    counts = counts_per_unit(signal)
    # The smoothed wear lags, so the steepest part of the curve is taken over that many readings.
    share = _FASTEST_PACE * signal.use_hours / Pace.of(wear).span(life) * max(smoothing, 2)
    fastest = np.abs(np.interp(np.array(wear.shares) - share, wear.shares, wear.levels) - wear.levels).max()
    jump = _JUMP_DEVIATIONS * signal.noise + max(fastest, max(wear.scatter) / 2)
    # Counts are rounded down, and a reading of exactly the threshold must reach it.
    threshold = math.floor(signal.sign * (wear.threshold - sum(signal.level) / 2) * counts - 0.51)
    stale = max(_STALE_GAPS * signal.use_hours, _STALE_SHARE * life) * model.time.ticks
    return {
        "life_source": CONSTANTS["LIFE_BY_THRESHOLD"],
        "rise_origin": Setting(threshold, "wear.threshold, over signal.noise,", 2**19 - 1),
        "wear.jump": min(math.ceil(jump * counts / 16), 0xFFFF),
        "wear.recovery": math.ceil(_RECOVERY_DEVIATIONS * signal.noise * counts),
        "wear.settling": smoothing,
        "wear.patience": 1 if smoothing == 1 else 2,
        "wear.longest_gap": min(math.ceil(stale), LAST_TICK),
        # Where lives differ manyfold, a share of the typical one would make units due from new.
        "wear.notice": notice(model, min(life, 3 * float(life_law(model).time_at(0.05)))),
    }
