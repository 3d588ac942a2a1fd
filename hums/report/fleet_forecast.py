"""The services and failures to expect, by running the fleet forward many times from where it stands."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import Model
from hums.policy.course import onset_shares
from hums.policy.grids import follows_age, hazard_at
from hums.policy.simulation import simulate_lives, walk
from hums.report.fleet_calls import Calls
from hums.report.fleet_units import Standing

_PERIODS = 5
_FEWEST_RUNS, _MOST_RUNS = 200, 4000
_BATCH_PATHS = 200_000
#: Per unit, on average. Beyond it the window is too long for the model, or a service restores nothing.
MOST_STOPS = 25


@dataclass(frozen=True)
class Count:
    """A mean, and the range that holds nine futures in ten."""

    mean: float
    low: int
    high: int


@dataclass(frozen=True)
class Period:
    """Totals from now until every unit has run `hours` more."""

    hours: float
    services: Count
    failures: Count
    total: Count


@dataclass(frozen=True)
class FleetForecast:
    periods: tuple[Period, ...]
    #: Over the whole window.
    failures_by_cause: dict[str, Count]
    runs: int


def forecast(
    model: Model, calls: Calls, units: Standing, window: float, rng: np.random.Generator
) -> FleetForecast | None:
    """None if units would stop more than `MOST_STOPS` times each."""
    size = len(units.age)
    batch = min(max(_BATCH_PATHS // size, 1), _MOST_RUNS)
    batches = []
    for _ in range(-(-_FEWEST_RUNS // batch)):
        if (counts := _futures(model, calls, units, window, batch, rng)) is None:
            return None
        batches.append(counts)
    totals = np.concatenate(batches).cumsum(axis=1)
    services, failures = totals[:, :, 0], totals[:, :, 1:].sum(axis=2)
    periods = (
        Period(window * (index + 1) / _PERIODS, _count(done), _count(failed), _count(done + failed))
        for index, (done, failed) in enumerate(zip(services.T, failures.T, strict=True))
    )
    causes = {cause: _count(totals[:, -1, model.modes.index(cause)]) for cause in model.failure_modes}
    return FleetForecast(tuple(periods), causes, len(totals))


def _count(by_run: Ints) -> Count:
    low, high = np.quantile(by_run, [0.05, 0.95], method="inverted_cdf")
    return Count(round(float(by_run.mean()), 3), int(low), int(high))


def _futures(
    model: Model, calls: Calls, units: Standing, window: float, runs: int, rng: np.random.Generator
) -> Ints | None:
    """Stops as [run, period, mode]. A service counts under the first mode, stable."""
    run, unit = np.divmod(np.arange(runs * len(units.age)), len(units.age))
    age, clock, budget = units.age[unit], np.zeros(len(run)), MOST_STOPS * len(run)
    counts = np.zeros((runs, _PERIODS, len(model.modes)), np.int64)

    call, failure, cause = _from_stable(model, calls, age, rng)
    if onset_shares(model, units.onset[:1]):
        worn = rng.random(len(run)) < units.p_degraded[unit]
        call[worn], failure[worn], cause[worn] = _from_degraded(
            model, calls, age[worn], units.onset[unit[worn]], rng
        )
    service = np.minimum(np.where(units.settled[unit], np.inf, call), np.maximum(units.due_in[unit], 0))
    while True:
        lasted = np.minimum(service, failure)
        clock = clock + lasted
        inside = clock <= window
        period = np.minimum(clock[inside] / window * _PERIODS, _PERIODS - 1).astype(np.int64)
        np.add.at(counts, (run[inside], period, np.where(failure < service, cause, 0)[inside]), 1)
        run, clock, age = run[inside], clock[inside], (age + lasted)[inside] * (1 - model.service.efficiency)
        budget -= len(run)
        if not len(run) or budget < 0:
            return None if len(run) else counts
        call, failure, cause = _from_stable(model, calls, age, rng)
        # A unit runs at least one use between services.
        service = np.minimum(call, np.maximum(calls.service_age - age, model.signal.use_hours))


def _from_stable(
    model: Model, calls: Calls, ages: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Hours until the detector calls each unit in, hours until it would fail, and how."""
    lives = simulate_lives(model, len(ages), rng, ages=ages)
    false = calls.draw_false(ages, rng)
    found = lives.onset + calls.draw_delays(ages + lives.onset, rng)
    return np.where(false < lives.onset, false, found), lives.failure, lives.failure_mode


def _from_degraded(
    model: Model, calls: Calls, ages: Floats, onsets: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Likewise for units that left stable at `onsets`, and still work."""
    since, shares = ages - onsets, onset_shares(model, onsets)
    entered = (np.cumsum(list(shares.values()), axis=0)[:-1] < rng.random(len(ages))).sum(axis=0)
    failures = np.full((len(model.modes), len(ages)), np.inf)
    for index, mode in enumerate(shares):
        draws = rng.standard_exponential((len(model.transitions), len(ages)))
        for each, draw in zip(model.transitions, draws, strict=True):
            if each.source == mode:  # It has survived the hazard met since the onset.
                start = onsets if follows_age(each) else np.zeros(len(ages))
                draw += hazard_at(each.law, start + since) - hazard_at(each.law, start)
        entries = walk(model, mode, onsets, draws)[0]
        for cause in entries.keys() & set(model.failure_modes):
            failures[model.modes.index(cause), entered == index] = entries[cause][entered == index]
    call = np.maximum(calls.draw_delays(onsets, rng) - since, model.signal.use_hours)
    return call, np.maximum(failures.min(axis=0) - since, 0), failures.argmin(axis=0)
