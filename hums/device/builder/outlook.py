"""The grids of the survival curve, which gives mission risk and remaining life, within a budget of bytes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.device import _core
from hums.device.builder.blob import pack, size_of
from hums.device.builder.conditions import with_conditions
from hums.device.builder.grid import LONGEST_MINUTES, Axis, Grid, HazardGrid, resample, thin
from hums.device.builder.wear.due import due_grid
from hums.device.builder.wear.lives import FineLives, table_lives
from hums.device.builder.wear.threshold import threshold_lives
from hums.device.layout import CONSTANTS
from hums.errors import HumsError
from hums.model import Model
from hums.policy.by_wear import QUANTILE_HAZARDS
from hums.process.survival import degraded_hazard, oldest_age, stable_hazard
from hums.process.wear import other_hazard

#: Bytes of flash that tables get, unless a budget is given.
USUAL_BUDGET = 3072
#: Errors that are worth a warning: in a mission's risk, and in a life, as a share of it.
NOTABLE_RISK_ERROR, _NOTABLE_LIFE_ERROR = 0.002, 0.03
#: The errors allowed in a mission's risk: from the grids of hazards, and from that of a stable unit's life.
_RISK_TOLERANCE, _LIFE_TOLERANCE = 0.0015, 0.008
#: Beliefs from 0 to 1/16, in Q16. Over that, the core searches the survival curve itself.
_LOW_BELIEFS = Axis(shift=10, density=2, size=5)
#: Cumulative hazards: beyond the first hardly a unit is left, and beyond the second none.
_FEW_LEFT, _NONE_LEFT = 4.0, 12.0
#: Multiples of those errors that are tried. The usual budget is given up before they pass the second number.
_COARSENESS, _COARSEST_UNASKED = 1.3 ** np.arange(24), 5.0


@dataclass(frozen=True)
class TableSize:
    """The bytes of a set of tables against their budget, and what meeting it cost."""

    bytes: int
    budget: int
    #: What they would take with no budget.
    full_bytes: int
    #: The mean error that the grid adds to a median life by wear, as a share of it, or of a typical one.
    life_error: float

    @property
    def coarsened(self) -> bool:
        return self.bytes < self.full_bytes

    def warnings(self, risk_error: float) -> list[str]:
        """`risk_error` is what `risk_error()` finds in the tables."""
        losses = [f"mission risk is off by up to {risk_error:.2g}"] if risk_error > NOTABLE_RISK_ERROR else []
        if self.coarsened and self.life_error > _NOTABLE_LIFE_ERROR:
            losses.append(f"the life left is off by {self.life_error:.1%} on average")
        warnings = []
        if self.bytes > self.budget:
            warnings.append(
                f"the tables take {self.bytes:,} bytes, over the budget of {self.budget:,}, since coarser "
                f"ones lose much; `hums export --budget {self.budget}` meets it all the same"
            )
        if losses and self.coarsened:
            warnings.append(
                f"the grids are coarsened to {self.bytes:,} bytes, so {' and '.join(losses)}; "
                f"`hums export --budget {self.full_bytes}` keeps them whole"
            )
        elif losses:
            warnings.append(
                f"the laws change too sharply for the tables: the device's {losses[0]}; "
                "use `hums risk` where that matters"
            )
        return warnings


@dataclass(frozen=True)
class Outlook:
    settings: dict[str, Any]
    grids: dict[str, Grid]
    size: TableSize


class Outlooks:
    """A model's survival curves on fine grids, ready to be thinned."""

    def __init__(self, model: Model) -> None:
        self._model, ticks = model, model.time.ticks
        ages = Axis.fine(min(1.25 * oldest_age(model) * ticks, LONGEST_MINUTES), 9, 3)
        self._hazards = {
            "RISK_STABLE": _hazards(model, other_hazard if model.wear else stable_hazard, ages, 13, 3)
        }
        if not model.wear:
            self._hazards["RISK_DEGRADED"] = _hazards(model, degraded_hazard, ages, 8, 4)
        self._by_wear: FineLives | None = None
        if model.wear or model.remaining_life.source == "table":
            self._by_wear = threshold_lives(model) if model.wear else table_lives(model)
        self._conditions_size = len(with_conditions(pack({}, {}), model)) - size_of({})
        self._thinned = lru_cache(self._thin)

    def within(self, budget: int | None, others: dict[str, Grid], rate: float) -> Outlook:
        """The finest grids that fit beside `others`. `rate` is the long-run cost, for the due date."""
        sizes = []
        for coarseness in _COARSENESS[: None if budget else np.searchsorted(_COARSENESS, _COARSEST_UNASKED)]:
            grids, life_error = self._thinned(coarseness)
            dates = {"DUE": grids["LIFE"]} if self._by_wear else {}  # It will be of the same size.
            sizes.append(size_of(others | grids | dates) + self._conditions_size)
            if sizes[-1] <= (budget or USUAL_BUDGET):
                break
        else:
            if budget:
                raise HumsError(
                    f"these tables take at least {min(sizes):,} bytes, and the budget is {budget:,}; "
                    "raise --budget"
                )
        if self._by_wear:
            settings, grids = (
                self._by_wear.settings,
                grids | {"DUE": due_grid(self._model, self._by_wear, grids["LIFE"], rate)},
            )
        else:
            settings = {"life_source": CONSTANTS["LIFE_BY_BELIEF" if "LIFE" in grids else "LIFE_NONE"]}
        return Outlook(settings, grids, TableSize(sizes[-1], budget or USUAL_BUDGET, sizes[0], life_error))

    def _thin(self, coarseness: float) -> tuple[dict[str, Grid], float]:
        grids = {name: _risk_grid(each, _RISK_TOLERANCE * coarseness) for name, each in self._hazards.items()}
        life_error = 0.0
        if self._by_wear:
            grids["LIFE"], life_error = self._by_wear.thinned(coarseness)
            grids |= self._by_wear.grids
        elif self._model.remaining_life.source == "model":
            stable, degraded = self._hazards["RISK_STABLE"], self._hazards["RISK_DEGRADED"]
            grids["LIFE"] = _life_by_belief(stable, degraded, _LIFE_TOLERANCE * min(coarseness, 2))
        return grids, life_error


def risk_error(model: Model, blob: bytes) -> float:
    """The largest error of the core's risk by the mode graph, at ages and spans between the knots."""
    ticks = model.time.ticks
    ages = np.round(oldest_age(model) * ticks * np.linspace(0.05, 1, 13) ** 2)
    spans = np.round(np.geomspace(1, model.horizon * ticks, 61))
    # The classic detector follows the mode graph, even where the ramp detector has a table by rise.
    core, worst = _core.Core(blob, 1), 0.0
    for degraded, hazard in ((False, stable_hazard), (True, degraded_hazard)):
        for age, risks in zip(ages, -np.expm1(-hazard(model, ages / ticks, spans / ticks)), strict=True):
            core.assume(int(age), degraded)
            answers = np.array([core.mission_risk(0, int(span)) for span in spans])
            worst = max(worst, np.abs(answers[:, 2] / CONSTANTS["ONE"] - risks).max())
    return float(worst)


def _hazards(
    model: Model, hazard: Callable[[Model, Floats, Floats], Floats], ages: Axis, octaves: int, density: int
) -> Grid:
    """Cumulative hazards by age and span, out to the span that no unit survives."""
    ticks, doubling = model.time.ticks, LONGEST_MINUTES / 2.0 ** np.arange(23)[::-1]
    lowest = hazard(model, ages.knots[::8] / ticks, doubling / ticks).min(axis=0)
    spans = Axis.fine(doubling[np.searchsorted(lowest[:-1], _NONE_LEFT)], octaves, density)
    values = hazard(model, ages.knots / ticks, spans.knots / ticks)
    # Past certain failure, hold the mean rate: it must go on growing, but must not outgrow the format.
    last = np.minimum(np.sum(values < 2 * _NONE_LEFT, axis=1), spans.size - 1)
    held = (values[np.arange(ages.size), last] / spans.knots[last])[:, None] * spans.knots
    return Grid(ages, spans, np.where(np.arange(spans.size) > last[:, None], held, values)[None])


def _risk_grid(hazards: Grid, tolerance: float) -> Grid:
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
        if (from_now := np.max(np.abs(slip) * weights[:, 0])) > tolerance:
            return float(from_now)
        return float(np.max(np.abs(slip[:, None] - slip[:, starts, None]) * weights))

    grid = thin(Grid(hazards.rows, hazards.columns, rates[None]), error, tolerance)
    return HazardGrid(grid.rows, grid.columns, grid.values / math.log(2) * 2**16)


def _life_by_belief(stable: Grid, degraded: Grid, tolerance: float) -> Grid:
    """The quantiles of life by age and a low belief, thinned as far as the risks over them allow."""
    spans = np.union1d(stable.columns.knots, degraded.columns.knots)
    if_stable, if_degraded = (
        -np.expm1(-resample(each.values[0], each.columns.knots, spans, 1))[:, None]
        for each in (stable, degraded)
    )
    beliefs = _LOW_BELIEFS.knots[:, None] / CONSTANTS["ONE"]
    # The chance of failing within each span, with a row for each age and belief.
    curves = ((1 - beliefs) * if_stable + beliefs * if_degraded).reshape(-1, len(spans))
    chances = -np.expm1(-QUANTILE_HAZARDS[1:])
    lives = np.array([np.interp(chances, curve, spans) for curve in curves]).T
    lives = lives.reshape(len(chances), stable.rows.size, _LOW_BELIEFS.size)

    def error(rebuilt: Floats) -> float:
        wanted = rebuilt.reshape(len(chances), -1).T
        right = np.clip(np.searchsorted(spans, wanted), 1, len(spans) - 1)
        low, high = (np.take_along_axis(curves, place, axis=1) for place in (right - 1, right))
        share = (wanted - spans[right - 1]) / (spans[right] - spans[right - 1])
        return float(np.max(np.abs(low + share * (high - low) - chances)))

    return thin(Grid(stable.rows, _LOW_BELIEFS, lives), error, tolerance / 0.6)
