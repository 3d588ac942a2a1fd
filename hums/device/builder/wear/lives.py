"""The life left on a fine grid, and how it is thinned for the device."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device.builder.blob import Setting
from hums.device.builder.detectors import counts_per_unit
from hums.device.builder.grid import LONGEST_MINUTES, Axis, Grid, least_squares, resample, thin
from hums.device.layout import CONSTANTS
from hums.model import Model
from hums.policy.by_wear import first_percentile

#: The error allowed in a learned table, as a share of its life plus a quarter of the longest.
_TABLE_TOLERANCE = 0.03
_FEWEST_KNOTS, _MOST_CELLS, _SIZES_AN_OCTAVE = 5, 500, 3
#: Rows are kept for all but this share of the readings.
_BEYOND_LAST_ROW = 0.002
#: A service is called now if it falls before the next reading, and within the first share of a typical life.
#: The second share is added, since the last of a life is worth little against an error in the curve.
_LONGEST_NOTICE, _MARGIN = 0.1, 0.015


@dataclass(frozen=True)
class FineLives:
    """Times are ticks. Every array is by row and column of `lives`, after any layers."""

    #: The 10%, 50% and 90% points, and the error in each that counts as 1.
    lives: Grid
    allowed: Floats
    #: The 1% point, and the age that each cell stands for.
    first: Floats
    ages: Floats
    settings: dict[str, Any]
    #: All four points for wear alone, and the share of readings in each cell. A learned table has neither.
    wear_alone: Floats | None = None
    visits: Floats | None = None
    #: What the device needs to find its cell.
    grids: dict[str, Grid] = field(default_factory=dict)

    def on(self, values: Floats, grid: Grid) -> Floats:
        """Layers of this grid's cells, at the knots of a thinner one."""
        return replace(self.lives, values=values).on(grid.rows, grid.columns)

    def thinned(self, coarseness: float) -> tuple[Grid, float]:
        """A grid within `coarseness` times the allowed error, and its medians' mean error."""
        fine = self.lives
        if self.visits is None:
            grid = thin(
                fine, lambda rebuilt: np.max(np.abs(rebuilt - fine.values) / self.allowed), coarseness
            )
        else:
            # Where even the finest grid misses the allowed error, its own error is the yardstick.
            least = min(error for _, error in self._options)
            grid = next(grid for grid, error in self._options if error <= coarseness * max(least, 1))
        medians = fine.values[1]
        typical = np.average(medians, weights=self.visits)
        errors = (grid.on(fine.rows, fine.columns)[1] - medians) / np.maximum(medians, max(typical, 1))
        return grid, float(np.average(np.abs(errors), weights=self.visits))

    @cached_property
    def _options(self) -> list[tuple[Grid, float]]:
        """A good grid of each size, smallest first, with its root mean square error where units pass."""
        assert self.visits is not None
        fine, weights = self.lives, self.visits / self.allowed**2

        def error(grid: Grid) -> float:
            return math.sqrt(
                np.sum(weights * (grid.on(fine.rows, fine.columns) - fine.values) ** 2) / len(weights)
            )

        last = fine.rows.knots[np.searchsorted(np.cumsum(self.visits.sum(axis=1)), 1 - _BEYOND_LAST_ROW)]
        rows = dict.fromkeys(Axis.covering(last, axis.shift, axis.density) for axis in fine.rows.coarser())
        by_size: dict[int, list[Grid]] = {}
        for down, across in product(rows, fine.columns.coarser()):
            cells = down.size * across.size
            if min(down.size, across.size) >= _FEWEST_KNOTS and cells <= _MOST_CELLS:
                size = int(_SIZES_AN_OCTAVE * math.log2(cells))
                by_size.setdefault(size, []).append(Grid(down, across, fine.on(down, across)))
        options = []
        for size in sorted(by_size):
            sampled = min(by_size[size], key=error)
            fitted = least_squares(fine, sampled.rows, sampled.columns, weights)
            ordered = replace(fitted, values=np.sort(fitted.values.clip(0), axis=0))
            options.append((ordered, error(ordered)))
        return options


def notice(model: Model, life: float) -> int:
    """`hums_wear.notice`, for a typical life."""
    return math.ceil(
        (min(model.signal.use_hours, _LONGEST_NOTICE * life) + _MARGIN * life) * model.time.ticks
    )


def table_lives(model: Model) -> FineLives:
    """From the model's `remaining_life` table: rows are ages, and columns rises."""
    table, ticks = model.remaining_life, model.time.ticks
    minutes, counts = np.array(table.ages) * ticks, np.array(table.rises) * counts_per_unit(model.signal)
    origin = math.floor(counts[0])
    ages, rises = Axis.fine(minutes[-1], 3, 3), Axis.fine(counts[-1] - origin, 3, 3)
    lives = np.minimum(np.array([table.p10, table.p50, table.p90]) * ticks, LONGEST_MINUTES)
    lives = resample(resample(lives, minutes, ages.knots, 1), counts - origin, rises.knots, 2)
    settings = {
        "life_source": CONSTANTS["LIFE_AND_DUE_BY_RISE"],
        "rise_origin": Setting(origin, "remaining_life.rises"),
        "wear.notice": notice(model, min(max(table.p50[0]), model.horizon)),
    }
    # After an imperfect service the age also costs later cycles, so the graph's service age still binds.
    if model.service.efficiency == 1:
        settings["ramp_service"] = Setting(model.horizon * ticks, "horizon")
    allowed = _TABLE_TOLERANCE * (lives + 0.25 * lives.max(axis=(1, 2), keepdims=True) + 1)
    by_cell = np.broadcast_to(ages.knots[:, None], lives.shape[1:])
    return FineLives(Grid(ages, rises, lives), allowed, first_percentile(lives), by_cell, settings)
