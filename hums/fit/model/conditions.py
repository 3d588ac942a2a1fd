"""What operating conditions add to the indicator, and the logs with that taken out.

Two comparisons are pooled: of neighbouring readings of one unit, about a straight line that takes up its
level and its wear; and of the first readings of different cycles, for a condition that seldom changes.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.errors import HumsError
from hums.fit.model.cycles import Cycles, Groups
from hums.fit.model.estimates import Ledger, rounded
from hums.fit.model.signal.readings import MEDIAN_DEVIATION
from hums.fleet import ConditionColumn, Fleet
from hums.interpretation import counted, quoted
from hums.model import MOST_CATEGORIES, MOST_CONDITION_VALUES, OperatingCondition

#: Readings over which wear is taken as straight, and those that give a cycle's first level.
_WINDOW, _FIRST_READINGS = 16, 8
#: Deviations at which a residual starts to lose weight (Huber's), and at which it has none left.
_HUBER, _OUTLIER = 1.5, 5.0
_ROUNDS = 6
#: A covariate with many values gets a line bent at these quantiles, if a straight one fails a test at
#: this level and errs by this share of the noise.
_BENDS, _BENT_LEVEL, _BENT_SHARE = (0.2, 0.4, 0.6, 0.8), 1e-3, 0.2
#: A covariate is plausible this many widths of its logged range beyond either end.
_EXTRAPOLATION = 0.5
#: A covariate's range spans at least this many of the device's steps, and its values stay below this many.
_FEWEST_STEPS, _MOST_STEPS = 1e4, 2e9
#: An effect known no better than this many deviations of the noise is not determined at all.
_UNDETERMINED = 1e3


@dataclass(frozen=True)
class _Term:
    """One condition's columns of the regression: one for each category, or for each knot of a line."""

    column: ConditionColumn
    #: Category indices, or values of the covariate; and the place among them whose effect is 0.
    knots: Floats
    reference: int

    def design(self, rows: Ints) -> Any:
        """Sparse, as [row, knot]: a reading's weight on the knots on either side of its value."""
        from scipy.sparse import csr_array

        values, count = self.column.values[rows], len(self.knots)
        if count == 1:
            return csr_array((len(rows), 0))
        left = np.clip(np.searchsorted(self.knots, values, "right") - 1, 0, count - 2)
        share = (values - self.knots[left]) / np.diff(self.knots)[left]
        places = np.tile(np.arange(len(rows)), 2), np.append(left, left + 1)
        weights = csr_array((np.append(1 - share, share), places), (len(rows), count))
        return weights[:, np.arange(count) != self.reference]


@dataclass(frozen=True)
class _Effects:
    #: By term and knot, and the covariance of each term's.
    offsets: list[Floats]
    covariances: list[Floats]
    noise: float


def fit_conditions(
    fleet: Fleet, cycles: Cycles, given: tuple[OperatingCondition, ...], ledger: Ledger
) -> tuple[tuple[OperatingCondition, ...], Fleet]:
    """The model's conditions, and the fleet as it would read without them. `given` are the base's."""
    if given and not fleet.conditions:
        raise HumsError(
            f"the base corrects for {quoted([each.header for each in given])}, which these logs were read "
            "without; name each with --column condition=HEADER, or ReadOptions(conditions=...)"
        )
    if not fleet.conditions:
        return (), fleet
    measured, complete = np.abs(fleet.signal) < 1e30, np.ones(len(fleet), bool)
    for column in fleet.conditions:
        sound = _sound(column, measured)
        if left_out := int(np.count_nonzero(measured & ~sound)):
            ledger.warnings.append(
                f"{counted(left_out, 'reading')} left out, with {quoted([column.header])} missing or far out"
            )
        complete &= sound
    rows = np.flatnonzero(measured & complete)
    if len(rows) < 2 * _WINDOW:
        raise HumsError(f"only {counted(len(rows), 'reading')} with all conditions; check their columns")

    terms = [_term(column, rows) for column in fleet.conditions]
    effects = _regress(fleet, cycles, rows, terms)
    straightened = [_straightened(term, effects, place) for place, term in enumerate(terms)]
    if any(new is not old for new, old in zip(straightened, terms, strict=True)):
        terms, effects = straightened, _regress(fleet, cycles, rows, straightened)

    conditions, signal = [], np.where(measured & ~complete, np.nan, fleet.signal)
    for place, term in enumerate(terms):
        base = next((each for each in given if each.header == term.column.header), None)
        conditions.append(_condition(term, effects, place, base, rows, ledger))
        signal[rows] -= _effect(conditions[-1], term.column)[rows]
    return tuple(conditions), replace(fleet, signal=signal, conditions=())


def _sound(column: ConditionColumn, measured: Bools) -> Bools:
    """Where it is known, and is no code for "missing", such as -999 among voltages."""
    known = np.isfinite(column.values)
    if column.categories or not (known & measured).any():
        return known
    low, high = np.quantile(column.values[known & measured], [0.02, 0.98])
    reach = 5 * (high - low) if high > low else np.inf
    return np.asarray(known & (column.values >= low - reach) & (column.values <= high + reach))


def _term(column: ConditionColumn, rows: Ints) -> _Term:
    values, name = column.values[rows], quoted([column.header])
    knots, counts = np.unique(values, return_counts=True)
    if column.categories and len(knots) > MOST_CATEGORIES:
        raise HumsError(
            f"the condition {name} has {len(knots):,} categories, and a model takes {MOST_CATEGORIES}; "
            "group them, or check the column"
        )
    if not column.categories and len(knots) == 1:
        raise HumsError(
            f"the condition {name} is always {knots[0]:g}, so its effect cannot be fitted; leave it out"
        )
    if column.categories or len(knots) <= MOST_CONDITION_VALUES:
        return _Term(column, knots, int(counts.argmax()))
    knots = np.unique(np.quantile(values, [0, *_BENDS, 1], method="nearest"))
    return _Term(column, knots, len(knots) // 2)


def _straightened(term: _Term, effects: _Effects, place: int) -> _Term:
    """A covariate as one straight line, unless its knots lie clearly off that."""
    from scipy.special import chdtri

    knots = term.knots
    if term.column.categories or len(knots) == 2:
        return term
    # How far each inner knot lies from the line through the outer two.
    shares = (knots[1:-1] - knots[0]) / (knots[-1] - knots[0])
    contrasts = np.column_stack([shares - 1, np.eye(len(shares)), -shares])
    bends = contrasts @ effects.offsets[place]
    statistic = bends @ np.linalg.pinv(contrasts @ effects.covariances[place] @ contrasts.T) @ bends
    if statistic > chdtri(len(bends), _BENT_LEVEL) and np.abs(bends).max() > _BENT_SHARE * effects.noise:
        return term
    return _Term(term.column, knots[[0, -1]], 0)


def _regress(fleet: Fleet, cycles: Cycles, rows: Ints, terms: list[_Term]) -> _Effects:
    """Iteratively reweighted least squares, with the temperature as one more regressor."""
    from scipy.sparse import csr_array, hstack

    groups, temperature = cycles.rows.among(rows), fleet.temperature[rows]
    known = np.abs(temperature) < 900  # Beyond this it is a code for "missing".
    temperature = np.where(known, temperature - groups.means(temperature, known)[groups.labels], 0)
    scale = max(float(np.abs(temperature).max()), 1.0)
    design = hstack([*(term.design(rows) for term in terms), csr_array(temperature[:, None] / scale)]).tocsr()
    values = fleet.signal[rows] - np.median(fleet.signal[rows])
    # Two sets of windows, half a window apart, so that no change of condition falls between all of them.
    windows = [
        Groups(np.append(np.flatnonzero((groups.ranks == 0) | (groups.ranks % _WINDOW == phase)), len(rows)))
        for phase in (0, _WINDOW // 2)
    ]
    weights, effects = np.ones(len(rows)), np.zeros(design.shape[1])
    for attempt in range(_ROUNDS + 1):
        residuals = _detrended(windows[attempt % 2], weights, values - design @ effects)
        # Each window's line has taken two readings' worth of the variance.
        noise = _deviation(residuals) * math.sqrt(_WINDOW / (_WINDOW - 2))
        if attempt:
            weights = _HUBER / np.maximum(np.abs(residuals) / noise, _HUBER)
        if attempt > _ROUNDS // 2:
            weights *= np.abs(residuals) < _OUTLIER * noise
        within = np.mean([_within(each, weights, design, values) for each in windows], axis=0) / noise**2
        system = within + _between(groups, weights, design, values, within, noise)
        covariance, effects = _solved(system, noise)

    offsets, covariances, start = [], [], 0
    for term in terms:
        span = slice(start, start := start + len(term.knots) - 1)
        offsets.append(np.insert(effects[span], term.reference, 0))
        by_rows = np.insert(covariance[span, span], term.reference, 0, axis=0)
        covariances.append(np.insert(by_rows, term.reference, 0, axis=1))
    return _Effects(offsets, covariances, noise)


def _solved(system: Floats, noise: float) -> tuple[Floats, Floats]:
    """The covariance and the effects, from the information with the moments as its last column."""
    ridge = max((10 * _UNDETERMINED * noise) ** -2, 1e-13 * float(system[:, :-1].max()))
    covariance = np.asarray(np.linalg.inv(system[:, :-1] + ridge * np.eye(len(system))), float)
    return covariance, covariance @ system[:, -1]


def _deviation(residuals: Floats) -> float:
    sizes = np.abs(residuals)
    return max(float(np.median(sizes)) / MEDIAN_DEVIATION, 1e-2 * float(sizes.mean()), 1e-100)


def _lines(windows: Groups, weights: Floats) -> list[Floats]:
    """A constant and a slope in each window, orthonormal under these weights."""
    total = np.maximum(windows.sums(weights), 1e-12)[windows.labels]
    centred = windows.ranks - windows.sums(weights * windows.ranks)[windows.labels] / total
    squares = np.maximum(windows.sums(weights * centred**2), 1e-12)[windows.labels]
    return [total**-0.5, centred / np.sqrt(squares)]


def _detrended(windows: Groups, weights: Floats, values: Floats) -> Floats:
    lines = _lines(windows, weights)
    return values - sum(line * windows.sums(weights * line * values)[windows.labels] for line in lines)


def _within(windows: Groups, weights: Floats, design: Any, values: Floats) -> Floats:
    """The normal equations, once each window's own line is taken out."""
    from scipy.sparse import csr_array

    weighted = design.T.multiply(weights).tocsr()
    information = (weighted @ design).toarray()
    for line in _lines(windows, weights):
        along = csr_array((weights * line, np.arange(len(line)), windows.offsets)) @ design
        information -= (along.T @ along).toarray()
    return np.column_stack([information, weighted @ _detrended(windows, weights, values)])


def _between(
    groups: Groups, weights: Floats, design: Any, values: Floats, within: Floats, noise: float
) -> Floats:
    """The normal equations of the cycles' first levels, over the variance that is left between them."""
    from scipy.sparse import csr_array

    early = weights * (groups.ranks < _FIRST_READINGS)
    totals = groups.sums(early)
    means = csr_array(
        (early / np.maximum(totals, 1e-12)[groups.labels], np.arange(len(early)), groups.offsets)
    )
    table = np.column_stack([(means @ design).toarray(), means @ values])[totals > 0]
    table -= table.mean(axis=0)
    equations = table[:, :-1].T @ table
    # The variance is judged with only those effects free that neighbours cannot show.
    covariance, effects = _solved(within + equations / (100 * noise) ** 2, noise)
    freedom = len(table) - 1 - np.trace(covariance @ equations[:, :-1]) / (100 * noise) ** 2
    if freedom < 1.5:
        return np.zeros(within.shape)
    variance = np.sum((table[:, -1] - table[:, :-1] @ effects) ** 2) / freedom
    return np.asarray(equations / max(variance, noise**2 / _FIRST_READINGS))


def _condition(
    term: _Term, effects: _Effects, place: int, base: OperatingCondition | None, rows: Ints, ledger: Ledger
) -> OperatingCondition:
    column, key = term.column, f"condition.{place + 1}"
    offsets, covariance = effects.offsets[place], effects.covariances[place]
    if column.categories:
        names = [column.categories[int(knot)] for knot in term.knots]
        condition = OperatingCondition(column.header, tuple(offsets.tolist()), categories=tuple(names))
        reference = names[term.reference]
    else:
        names = [f"{knot:g}" for knot in term.knots]
        condition = _covariate(column.header, term.knots, offsets)
        usual = float(np.quantile(column.values[rows], 0.5, method="nearest"))
        # Offsets count from the median, so that corrected readings stay as they usually are.
        shares = np.array([np.interp(usual, term.knots, unit) for unit in np.eye(len(names))])
        recentred = np.eye(len(names)) - shares
        offsets, covariance, reference = (
            recentred @ offsets,
            recentred @ covariance @ recentred.T,
            f"{usual:g}",
        )
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    if errors.max() > _UNDETERMINED * effects.noise:
        raise HumsError(
            f"the logs cannot tell the effect of {quoted([column.header])} from the units' own levels, their "
            "wear or another condition; leave it out, or add units"
        )
    if vague := [name for name, error in zip(names, errors, strict=True) if error > effects.noise / 2]:
        ledger.warnings.append(
            f"the effect of {quoted([column.header])} at {quoted(vague, 8)} is known only to about "
            f"{errors.max() / effects.noise:.1f} times the noise, so a change to it may look like a step"
        )

    note = f"added to the signal, against {column.header} = {reference}"
    if base and bool(base.categories) == bool(column.categories):
        # Corrected readings keep the base's scale, so that its levels and its limit keep their meaning.
        gaps = (_effect(base, column) - _effect(replace(condition, offsets=tuple(offsets.tolist())), column))[
            rows
        ]
        if np.isfinite(gaps).any():
            offsets, note = offsets + np.nanmean(gaps), "added to the signal, on the base's scale"
    ledger.note(f"{key}.header", column.header, "fitted", note)
    digits = 3 - math.floor(math.log10(effects.noise))
    fitted = [
        ledger.fitted(
            f"{key}.offsets.{name}",
            round(offset, digits),
            ledger.around(offset, error) if error else None,
            exact=True,
        )
        for name, offset, error in zip(names, offsets.tolist(), errors, strict=True)
    ]
    if not base or not base.categories or not column.categories:
        return replace(condition, offsets=tuple(fitted))
    # The firmware names a category by its place, so the base's keep theirs.
    merged = dict(zip(base.categories, base.offsets, strict=True)) | dict(zip(names, fitted, strict=True))
    if len(merged) > MOST_CATEGORIES:
        raise HumsError(
            f"with the base's, {quoted([column.header])} has over {MOST_CATEGORIES} categories; group them"
        )
    return replace(condition, categories=tuple(merged), offsets=tuple(merged.values()))


def _covariate(header: str, knots: Floats, offsets: Floats) -> OperatingCondition:
    width = float(knots[-1] - knots[0])
    plausible = float(knots[0]) - _EXTRAPOLATION * width, float(knots[-1]) + _EXTRAPOLATION * width
    wanted = math.ceil(math.log10(_FEWEST_STEPS / width))
    fitting = math.floor(math.log10(_MOST_STEPS / max(map(abs, plausible))))
    decimals = min(max(wanted, 0), fitting)
    return OperatingCondition(
        header,
        tuple(offsets.tolist()),
        values=tuple(knots.tolist()),
        plausible=(rounded(plausible[0], 12), rounded(plausible[1], 12)),
        decimals=min(max(decimals, -12), 15),
    )


def _effect(condition: OperatingCondition, column: ConditionColumn) -> Floats:
    """By row; NaN where the condition does not know the value."""
    if not condition.categories:
        return condition.offset_at(column.values)
    by_name = dict(zip(condition.categories, condition.offsets, strict=True))
    offsets = np.array([*(by_name.get(name, np.nan) for name in column.categories), np.nan])
    return np.asarray(offsets[np.nan_to_num(column.values, nan=-1).astype(int)])
