"""A backtest: fit on some units, replay the others through the C core, and score what it told them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hums.aliases import Bools, Floats, Ints, Progress
from hums.api.reprs import short_repr
from hums.checks import checked_seed, checked_whole
from hums.clock import in_unit, own_unit
from hums.device.builder.build import build
from hums.device.codes import Status
from hums.device.conditions import corrected_signal
from hums.device.replay.run import replay
from hums.device.rows import Rows
from hums.errors import HumsError
from hums.evaluation.backtest_scores import Forecast, HeldOut, Score, score
from hums.fit.model.conditions import fit_conditions
from hums.fit.model.cycles import split_cycles, without_wild_counters
from hums.fit.model.estimates import Ledger
from hums.fit.model.fleet_model import fit_model
from hums.fit.wear.paths import ended_at, measure
from hums.fleet import Fleet
from hums.interpretation import counted
from hums.model import Model
from hums.process.survival import stable_hazard

#: An alarm is false if the unit then works for more than this share of a typical life.
_FALSE_SHARE = 0.3
_FEW_FAILURES = 10
#: With no failure to learn from, the plain threshold is this share of the way to the limit.
_USUAL_MARGIN = 0.9


@dataclass(frozen=True)
class CycleResult:
    """One held-out cycle. Times are ages in it."""

    unit: str
    fold: int
    #: Its failure, or when it was last seen working.
    end: float
    failed: bool
    #: When the monitor called it in, or would have by its last reading.
    service: float


@short_repr
@dataclass(frozen=True)
class Backtest:
    """The result of `backtest`."""

    folds: int
    units: int
    failures: int
    time_unit: str
    #: The level taken as a failure: the one given, or else the median of those that the fits recognised.
    threshold: float | None
    #: The model on the device; a service at the best fixed age; and one at a fixed level of the reading.
    monitor: Score
    age_alone: Score
    plain_threshold: Score
    #: How long a unit must work on after an alarm for it to be false.
    false_alarm_after: float
    cycles: tuple[CycleResult, ...]
    warnings: tuple[str, ...]
    data: tuple[HeldOut, ...] = field(repr=False, compare=False)


@dataclass(frozen=True)
class _Cycle:
    """What really happened in one cycle. `rows` are the fleet's, up to its end."""

    unit: int
    rows: Ints
    start: float
    end: float
    failed: bool


def backtest(
    fleet: Fleet,
    *,
    threshold: float | None = None,
    base: Model | None = None,
    folds: int = 5,
    seed: int = 0,
    progress: Progress | None = None,
) -> Backtest:
    """Score `fit_model` on units that it has not seen, beside age alone and a plain threshold.

    The units are dealt into folds. Each fold is replayed through the C core, with a model fitted to the rest.
    A service date stands once it comes before the next reading could revise it.

    Parameters
    ----------
    fleet
        The result of `read_logbooks`, with two units or more.
    threshold, base, seed
        As for `fit_model`. With a threshold, reaching it is a failure whether or not one is logged.
    folds
        At most one a unit.
    progress
        Called with the share done.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import hums
    >>> hours = list(range(0, 130, 5))
    >>> logs = {"unit": [], "hours": [], "signal": []}
    >>> for unit, pace in enumerate([0.9, 1.0, 1.1]):
    ...     logs["unit"] += [unit] * len(hours)
    ...     logs["hours"] += hours
    ...     logs["signal"] += [pace * hour + hour % 3 / 10 for hour in hours]
    >>> result = hums.backtest(hums.read_logbooks(logs), threshold=100)
    >>> result.failures, result.monitor.failures_before_due
    (3, 0)
    """
    if not isinstance(fleet, Fleet):
        raise HumsError(f"expected a fleet, not {type(fleet).__name__}; get one from hums.read_logbooks()")
    if len(fleet.units) < 2:
        raise HumsError(
            "a backtest fits on some units and tries the others, so it takes two or more; add logs"
        )
    seed, folds = checked_seed(seed), min(checked_whole("folds", folds, 2), len(fleet.units))
    time_unit = base.time.unit if isinstance(base, Model) else own_unit(fleet)
    fleet = without_wild_counters(in_unit(fleet, time_unit))
    if threshold is None and isinstance(base, Model) and base.wear:
        threshold = base.wear.threshold
    truth = _truth(fleet, threshold, base)
    # Units that failed are dealt out first, so that every fold has its share.
    has_failed = np.isin(np.arange(len(fleet.units)), [each.unit for each in truth if each.failed])
    fold_of = np.argsort(np.argsort(~has_failed, kind="stable")) % folds

    held_out: list[HeldOut] = []
    warnings, recognised = dict.fromkeys(fleet.warnings), []
    # Warnings that differ only in their figures, by fold.
    alike: dict[str, dict[int, str]] = {}
    for fold in range(folds):
        try:
            fit = fit_model(
                fleet.select(np.flatnonzero(fold_of != fold)), base=base, threshold=threshold, seed=seed
            )
        except HumsError as error:
            raise HumsError(f"without the units of fold {fold + 1} of {folds}, {error}") from None
        for warning in fit.warnings:
            if warning not in fleet.warnings:
                alike.setdefault(re.sub(r"-?[\d.,]*\d", "", warning), {}).setdefault(fold + 1, warning)
        recognised += [fit.model.wear.threshold] if fit.model.wear else []
        held_out += _try(fleet, fit.model, truth, fold_of == fold, fold + 1, seed)
        if progress:
            progress((fold + 1) / folds)

    for by_fold in alike.values():
        (first, warning), *others = by_fold.items()
        likewise = f" (and likewise {', '.join(str(fold) for fold, _ in others)})" if others else ""
        warnings[f"fold {first}{likewise}: {warning}"] = None

    lives = [each.end for each in held_out if each.failed]
    if len(lives) < _FEW_FAILURES:
        warnings[
            f"with {counted(len(lives), 'failure')}, the figures on failures are rough"
            if lives
            else "no unit failed, so only false alarms count; --threshold says what level is a failure"
        ] = None
    false_after = _FALSE_SHARE * float(np.median(lives or [each.end for each in held_out]))
    return Backtest(
        folds,
        len(fleet.units),
        len(lives),
        time_unit,
        float(np.median(recognised)) if recognised else None,
        score(held_out, "monitor", false_after),
        score(held_out, "age", false_after),
        score(held_out, "threshold", false_after),
        false_after,
        tuple(
            CycleResult(each.unit, each.fold, each.end, each.failed, each.forecasts["monitor"].service)
            for each in held_out
        ),
        tuple(warnings),
        tuple(held_out),
    )


def _truth(fleet: Fleet, threshold: float | None, base: Model | None) -> list[_Cycle]:
    cycles = split_cycles(fleet)
    ends, failed = cycles.end - cycles.start, cycles.failed.copy()
    if threshold is not None:
        # A threshold is a reading under the usual conditions.
        given = base.conditions if isinstance(base, Model) else ()
        paths = measure(fit_conditions(fleet, cycles, given, Ledger(0.95, "default"))[1], cycles).paths
        start = float(np.median([each.first_level for each in paths]))
        for path in paths:
            if (ended := ended_at(path, threshold, 1 if threshold > start else -1, start)).worn:
                ends[path.cycle], failed[path.cycle] = ended.end, True
    truth = []
    for index, rows in enumerate(np.split(np.arange(len(fleet)), cycles.rows.offsets[1:-1])):
        start = float(cycles.start[index])
        rows = rows[
            (fleet.minutes[rows] / 60 - start <= ends[index] * (1 + 1e-9)) & ~np.isnan(fleet.signal[rows])
        ]
        if len(rows) and ends[index] > 0:
            truth.append(
                _Cycle(int(cycles.unit[index]), rows, start, float(ends[index]), bool(failed[index]))
            )
    return truth


def _try(
    fleet: Fleet, model: Model, truth: list[_Cycle], held: Bools, fold: int, seed: int
) -> Iterator[HeldOut]:
    """The cycles of the units marked in `held`, under a model and baselines that come from the others."""
    tables = build(model, seed=seed)
    assert tables.solution
    replayed = replay(fleet.select(np.flatnonzero(held)), tables)
    place = np.cumsum(np.repeat(held, np.diff(fleet.offsets))) - 1
    signal = corrected_signal(fleet, tables) if model.conditions else fleet.signal
    wear = model.signal.sign * signal
    level = _best_level(fleet, model, wear, [each for each in truth if not held[each.unit]])
    spans = model.horizon * np.append(0, np.geomspace(1e-5, 4, 1500))
    hazards = stable_hazard(model, [0.0], spans)[0]
    for cycle in (each for each in truth if held[each.unit]):
        age = fleet.minutes[cycle.rows] / 60 - cycle.start
        reached = np.interp(age, spans, hazards)[:, None] - np.log1p(-np.array([0.1, 0.5, 0.9]))
        by_age = np.maximum(np.interp(reached, hazards, spans) - age[:, None], 0)
        crossing = _first(age, wear[cycle.rows] >= level)
        forecasts = {
            "monitor": _forecast(replayed[place[cycle.rows]], age),
            "age": Forecast(tables.solution.fixed_age.service_age, math.inf, by_age),
            "threshold": Forecast(crossing, crossing),
        }
        yield HeldOut(
            fleet.units[cycle.unit], fold, age, signal[cycle.rows], cycle.end, cycle.failed, forecasts
        )


def _first(age: Floats, flagged: Bools) -> float:
    return float(age[flagged.argmax()]) if flagged.any() else math.inf


def _forecast(rows: Rows, age: Floats) -> Forecast:
    # A row's own hours are the device's, rounded to its counter.
    due = age + np.maximum(rows["due_hours"] - rows["hours"], 0)
    stands = np.append(due[:-1] <= age[1:], True)
    forecast = Forecast(float(due[stands.argmax()]), _first(age, rows["status"] == Status.DEGRADED))
    if "rul_p50" not in (rows.dtype.names or ()):
        return forecast
    return replace(
        forecast, lives=np.column_stack([rows[f"rul_p{point}"] for point in (10, 50, 90)]).astype(float)
    )


def _best_level(fleet: Fleet, model: Model, wear: Floats, cycles: list[_Cycle]) -> float:
    """The level, with wear upward, at which services would have given these cycles the most running time."""
    if not any(each.failed for each in cycles):
        sign = model.signal.sign
        if not model.wear:
            return sign * model.signal.absolute_limit
        return sign * (model.wear.levels[0] + _USUAL_MARGIN * (model.wear.threshold - model.wear.levels[0]))
    peaks = [np.fmax.accumulate(wear[each.rows]) for each in cycles]
    seen = np.concatenate(peaks)
    levels = np.unique(np.quantile(seen[np.isfinite(seen)], 1 - np.geomspace(1e-4, 1, 300)))
    uptime = np.zeros(len(levels))
    for cycle, peak in zip(cycles, peaks, strict=True):
        ages = np.append(fleet.minutes[cycle.rows] / 60 - cycle.start, math.inf)
        service = ages[np.searchsorted(peak, levels)]
        uptime += np.where(service < cycle.end * (1 - 1e-9), service, 0 if cycle.failed else cycle.end)
    return float(levels[uptime.argmax()])
