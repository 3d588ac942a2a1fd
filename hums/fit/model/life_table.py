"""Remaining life by age and rise, learned from logs in which some cycles end in a failure and some do not.

Each cell of a fine grid has a survival curve of its own, with a hazard that is constant by pieces: the
failures of nearby readings over their exposure (Beran 1981). A censored cycle adds exposure only. The
table is the closest one, on a few knots, to the points of those curves.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.clock import MOST_TICKS
from hums.device.builder.calibration import scoring_tables
from hums.device.builder.detectors import counts_per_unit
from hums.device.builder.grid import Axis
from hums.device.replay.run import replay
from hums.device.rows import Rows
from hums.device.tables import Tables
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Ledger, rounded
from hums.fleet import Fleet
from hums.interpretation import counted
from hums.model import Model, RemainingLife

_SHARES = np.array([0.1, 0.5, 0.9])
_FEWEST_FAILURES, _FOLDS, _MOST_ROWS = 10, 5, 40_000
_CELLS, _PIECES = 20, 48
#: The most knots of the table itself, which then takes 840 bytes of flash.
_AGE_KNOTS, _RISE_KNOTS = 10, 14
_SMOOTHINGS = (2.0, 4.0, 8.0, 16.0, 32.0)
#: Deviations of the kernel, in cells of age and of rise.
_WIDTHS = tuple(product((0.7, 1.5, 4), (0.4, 0.8)))
_USUAL_WIDTHS = (1.5, 0.8)
#: The table must lose less than the mode graph by this share, and by two standard errors.
_LEAD = 0.02


@dataclass(frozen=True)
class _Sample:
    """Some readings, with the hours from each to the end of its cycle."""

    rows: Ints
    unit: Ints
    age: Floats
    life: Floats
    failed: Bools
    #: Lives are judged up to `limit`, with weights that make up for those that censoring hides.
    limit: float
    weight: Floats

    def losses(self, quantiles: Floats) -> Floats:
        """The pinball loss, on the root of the hours, so that the last of them count for more."""
        misses = np.sqrt(np.minimum(self.life, self.limit))[:, None] - np.sqrt(quantiles.clip(0, self.limit))
        return np.asarray(self.weight * np.maximum(_SHARES * misses, (_SHARES - 1) * misses).sum(axis=1))

    def shares_below(self, quantiles: Floats) -> Floats:
        """How often lives end before each of the points, among the points that can be judged."""
        judged = self.weight[:, None] * (quantiles < self.limit)
        return np.asarray(
            (np.sum(judged * (self.life[:, None] <= quantiles), axis=0) + _SHARES) / (judged.sum(axis=0) + 1)
        )


def can_learn_table(cycles: Cycles) -> bool:
    return (
        bool(cycles.failed.sum() >= _FEWEST_FAILURES) and len(np.unique(cycles.unit[cycles.failed])) >= _FOLDS
    )


def choose_remaining_life(
    fleet: Fleet, cycles: Cycles, model: Model, by_graph: Rows, ledger: Ledger
) -> Model:
    """`model` with a table, if one beats what its tables gave in the replay `by_graph` on unseen units."""
    key, failing = "remaining_life.source", np.unique(cycles.unit[cycles.failed])
    if not can_learn_table(cycles):
        why = f"a table by age and rise takes {_FEWEST_FAILURES} failures in {_FOLDS} units or more"
        ledger.note(key, "model", "chosen", why)
        return model
    sample = _sample(fleet, cycles, model.service.efficiency)
    # Units that failed are dealt out first, so that every fold has its share.
    order = np.argsort(~np.isin(np.arange(len(fleet.units)), failing), kind="stable")
    folds = (np.argsort(order) % _FOLDS)[sample.unit]

    def counts_at(smoothing: float) -> _Counts:
        trial = replace(model, detector=replace(model.detector, smoothing=smoothing))
        rise = replay(fleet, Tables(scoring_tables(trial)))["rise"][sample.rows]
        return _Counts(
            sample, np.asarray(rise, float), folds, counts_per_unit(model.signal), model.time.ticks
        )

    # The loss has one valley, so the search stops once it is past it.
    lowest, smoothing, counts = math.inf, _SMOOTHINGS[0], counts_at(_SMOOTHINGS[0])
    for each in _SMOOTHINGS:
        trial = counts if each == smoothing else counts_at(each)
        if (loss := sample.losses(trial.held_out(_USUAL_WIDTHS)).sum()) >= lowest:
            break
        lowest, smoothing, counts = loss, each, trial
    widths = min(_WIDTHS, key=lambda each: sample.losses(counts.held_out(each)).sum())
    # Smoothing widens the curves, so the points are read where held-out lives fall as they should.
    shares = _SHARES
    for _ in range(2):
        reached = sample.shares_below(counts.held_out(widths, shares))
        odds = shares / (1 - shares) * np.clip(_SHARES / (1 - _SHARES) * (1 - reached) / reached, 0.7, 1.4)
        shares = odds / (1 + odds)
    losses = sample.losses(counts.held_out(widths, shares))

    graph = sample.losses(np.column_stack([by_graph[f"rul_p{p}"][sample.rows] for p in (10, 50, 90)]))
    gains = np.bincount(sample.unit, graph - losses)[np.unique(sample.unit)]
    lead = float(gains.sum() / graph.sum())
    verdict = (
        f"on units held out, a table by age and rise errs {abs(lead):.0%} {'less' if lead > 0 else 'more'}"
    )
    if lead < _LEAD or gains.mean() < 2 * gains.std(ddof=1) / np.sqrt(len(gains)):
        ledger.note(
            key,
            "model",
            "chosen",
            f"{verdict} than the mode graph" + (", which may be chance" if lead > 0 else ""),
        )
        return model
    note = f"{verdict} than the mode graph; from {counted(cycles.failed.sum(), 'failure')}"
    ledger.note(key, "table", "fitted", note)
    ledger.note("detector.smoothing", smoothing, "chosen", "by cross-validation of that table")
    lives = np.moveaxis(counts.table(widths, shares), -1, 0)
    p10, p50, p90 = (tuple(tuple(rounded(life, 3) for life in row) for row in layer) for layer in lives)
    ages, rises = (tuple(rounded(knot, 6) for knot in knots) for knots in (counts.ages, counts.rises))
    table = RemainingLife("table", ages, rises, p10, p50, p90)
    return replace(model, detector=replace(model.detector, smoothing=smoothing), remaining_life=table)


def _sample(fleet: Fleet, cycles: Cycles, efficiency: float) -> _Sample:
    rows = np.flatnonzero(np.isfinite(fleet.signal))
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    cycle, hours = cycles.rows.labels[rows], fleet.minutes[rows] / 60
    life, failed = np.maximum(cycles.end[cycle] - hours, 0), cycles.failed[cycle]
    # Kaplan-Meier for the chance of still being watched, as far as it is a fair one.
    order = np.argsort(life, kind="stable")
    watched = np.cumprod(1 - ~failed[order] / np.arange(len(rows), 0, -1))
    last = min(int(np.count_nonzero(watched > 0.2)), len(rows) - 1)
    limit, chances = float(life[order[last]]), np.append(1, watched)
    known = chances[np.minimum(np.searchsorted(life[order], life), last)]
    age = np.maximum(hours + (cycles.start_ages(efficiency) - cycles.start)[cycle], 0)
    return _Sample(rows, cycles.unit[cycle], age, life, failed, limit, (failed | (life >= limit)) / known)


def _cells(values: Floats, trim: float) -> Floats:
    """Centres, half as evenly spaced as the values are, and half as evenly as their range."""
    low, high = np.quantile(values, [trim, 1 - trim])
    points = np.unique(np.quantile(values.clip(low, high), np.linspace(0, 1, 200)))
    if len(points) < 2:
        return np.array([low, low + max(abs(low), 1.0)])
    places = np.linspace(0, 1, len(points)) + (points - low) / (high - low)
    return np.asarray(np.interp(np.linspace(0, 2, _CELLS), places, points))


def _device_knots(cells: Floats, most: int) -> Floats:
    """Of the device's own axes, the one that is finest around `cells`; the export then adds no knot."""
    end = max(cells[-1], 2)
    axes = (Axis.covering(end, axis.shift, axis.density) for axis in Axis.fine(end, 3, 3).coarser())
    options: list[Floats] = [axis.knots for axis in axes if 1 < axis.size <= most]
    widths = [np.sum(np.diff(knots)[np.searchsorted(knots[1:-1], cells)] ** 2) for knots in options]
    return options[int(np.argmin(widths))]


def _corners(ages: Floats, rises: Floats, age: Floats, rise: Floats) -> list[tuple[Ints, Ints, Floats]]:
    """The four knots around each point, and their shares in a bilinear interpolation."""
    down, across = np.interp(age, ages, np.arange(len(ages))), np.interp(rise, rises, np.arange(len(rises)))
    row, column = np.minimum(down.astype(int), len(ages) - 2), np.minimum(across.astype(int), len(rises) - 2)
    return [
        (row + i, column + j, np.abs(1 - i - (down - row)) * np.abs(1 - j - (across - column)))
        for i, j in product((0, 1), repeat=2)
    ]


class _Counts:
    """Failures and exposure as [fold, age, rise, piece of the remaining life], and tables made of them."""

    def __init__(
        self, sample: _Sample, rise: Floats, folds: Ints, counts_per_unit: float, ticks: float
    ) -> None:
        self._longest = MOST_TICKS // ticks
        ages, rises = _cells(sample.age, 0), _cells(rise, 1e-3)
        self._edges = sample.life.max() * (1 + 1e-9) * np.linspace(0, 1, _PIECES + 1) ** 2
        self._folds, shape = folds, (_FOLDS, len(ages), len(rises), _PIECES)
        piece = np.searchsorted(self._edges, sample.life, "right") - 1
        corners = _corners(ages, rises, sample.age, rise)
        cells = np.concatenate([np.ravel_multi_index((folds, i, j, piece), shape) for i, j, _ in corners])

        def binned(values: Floats) -> Floats:
            shares = np.concatenate([values * share for *_, share in corners])
            return np.bincount(cells, shares, np.prod(shape)).reshape(shape).astype(float)

        ended = binned(np.ones(len(piece)))
        beyond = np.cumsum(ended[..., ::-1], axis=-1)[..., ::-1] - ended
        exposure = beyond * np.diff(self._edges) + binned(sample.life - self._edges[piece])
        self._counts = np.stack([binned(sample.failed.astype(float)), np.maximum(exposure, 0)])

        origin = np.floor(rises[0] * counts_per_unit) + 0.01
        self.ages = (
            _device_knots(np.minimum(ages, np.quantile(sample.age, 0.995)) * ticks, _AGE_KNOTS) / ticks
        )
        self.rises = _device_knots(rises * counts_per_unit - origin, _RISE_KNOTS) + origin
        self.rises /= counts_per_unit
        self._corners = _corners(self.ages, self.rises, sample.age, rise)
        weights = ended.sum(axis=(0, 3)) / (self._quantiles(_USUAL_WIDTHS, _SHARES)[..., 1] + self._edges[4])
        self._projection = self._least_squares(ages, rises, weights.ravel())

    def _least_squares(self, ages: Floats, rises: Floats, weights: Floats) -> Floats:
        """The matrix from values by cell to the closest table, which stays level far from the data."""
        along = [
            np.array([np.interp(cells, knots, unit) for unit in np.eye(len(knots))]).T
            for cells, knots in ((ages, self.ages), (rises, self.rises))
        ]
        design, by_age, by_rise = np.kron(*along), np.eye(len(self.ages)), np.eye(len(self.rises))
        steps = np.vstack(
            [np.kron(np.diff(by_age, axis=0), by_rise), 0.1 * np.kron(by_age, np.diff(by_rise, axis=0))]
        )
        weighted = design.T * (weights / weights.mean())
        return np.asarray(np.linalg.solve(weighted @ design + 0.02 * steps.T @ steps, weighted))

    def _quantiles(self, widths: tuple[float, float], shares: Floats, without: int | None = None) -> Floats:
        """As [age, rise, share], by cell."""
        counts = self._counts[:, np.arange(_FOLDS) != without].sum(axis=1)

        def smoothed(age: float, rise: float) -> Floats:
            by_age, by_rise = (
                np.exp(-((np.subtract.outer(np.arange(size), np.arange(size)) / width) ** 2) / 2)
                for size, width in zip(counts.shape[1:3], (age, rise), strict=True)
            )
            return np.asarray((by_age @ (by_rise @ counts).reshape(2, len(by_age), -1)).reshape(counts.shape))

        # A cell with no readings near borrows from other ages at its rise, and then from everywhere.
        near = smoothed(*widths) + 1e-3 * smoothed(4 * widths[0], widths[1]) + 1e-8 * smoothed(20, 3)
        # Past the longest life seen from a cell, its latest hazard goes on.
        late = np.sum(near * self._edges[1:], axis=-1, keepdims=True)
        failures, exposure = near + late / late[1] * 1e-3 * near[1].mean(axis=-1, keepdims=True)
        rates = np.maximum(failures / exposure, 0.1 / self._edges[-1] / _PIECES)
        reached, levels = np.cumsum(rates * np.diff(self._edges), axis=-1), -np.log1p(-shares)
        piece = np.minimum(np.sum(reached[..., None, :] < levels[:, None], axis=-1), _PIECES - 1)
        excess = np.take_along_axis(reached, piece, -1) - levels
        lives = self._edges[piece + 1] - excess / np.take_along_axis(rates, piece, -1)
        return np.asarray(lives.clip(0, 3 * self._edges[-1]))

    def table(self, widths: tuple[float, float], shares: Floats, without: int | None = None) -> Floats:
        """As [age, rise, share], at the knots `ages` and `rises`."""
        lives = self._projection @ self._quantiles(widths, shares, without).reshape(-1, len(shares))
        return np.sort(lives.clip(0, self._longest)).reshape(len(self.ages), len(self.rises), -1)

    def held_out(self, widths: tuple[float, float], shares: Floats = _SHARES) -> Floats:
        """As [reading, share], each from a table that has not seen its unit's lives."""
        tables = np.array([self.table(widths, shares, fold) for fold in range(_FOLDS)])
        return np.asarray(sum(tables[self._folds, i, j] * share[:, None] for i, j, share in self._corners))
