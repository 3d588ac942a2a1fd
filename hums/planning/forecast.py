"""The services and failures to expect, by running the fleet forward many times from where it stands."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import Model
from hums.planning.calls import Calls
from hums.planning.cycles import Cycles, current_cycles, later_cycles
from hums.planning.standing import Standing
from hums.planning.wear import current_wear_cycles, later_wear_cycles
from hums.process.grids import merged

_PERIODS = 5
#: Futures of the whole fleet: enough for the ends of a 90% range, and more while they are cheap.
_FEWEST_RUNS, _MOST_RUNS = 200, 4000
#: Futures of single units that are in memory at once.
_BATCH_PATHS = 200_000
#: Per unit, on average. Beyond it the window is too long for the model, or a service restores nothing.
MOST_STOPS = 25
#: A survival curve is read at this many spans, from this share of the window to the horizon.
#: That is one every 11% for the default window, since wear can end a life within a narrow range.
_SPANS, _SHORTEST_SPAN = 80, 0.01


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
    """The spares to plan for."""

    periods: tuple[Period, ...]
    #: Over the whole window.
    failures_by_cause: dict[str, Count]
    runs: int


def survival_spans(window: float, horizon: float) -> Floats:
    """Where `forecast` needs each unit's risk. A failure after the window can call a unit in within it."""
    ends = np.linspace(0, window, _PERIODS + 1)
    return merged(horizon, ends, np.geomspace(_SHORTEST_SPAN * window, horizon, _SPANS))


def forecast(
    model: Model, calls: Calls, units: Standing, window: float, rng: np.random.Generator
) -> FleetForecast | None:
    """`units` hold their risks at `survival_spans`. None if they would stop over `MOST_STOPS` times each."""
    runs = int(np.clip(_BATCH_PATHS // len(units), _FEWEST_RUNS, _MOST_RUNS))
    stops = np.zeros((runs, _PERIODS, len(model.modes)), np.int64)
    batch, spans = _BATCH_PATHS // runs, survival_spans(window, model.horizon)
    draw = current_wear_cycles if model.wear else current_cycles
    for first in range(0, len(units), batch):
        cycles = draw(model, calls, units[first : first + batch], spans, runs, rng)
        if not _run_forward(model, calls, cycles, window, stops, rng):
            return None

    totals = stops.cumsum(axis=1)
    services, failures = totals[:, :, 0], totals[:, :, 1:].sum(axis=2)
    periods = (
        Period(window * (index + 1) / _PERIODS, _count(done), _count(failed), _count(done + failed))
        for index, (done, failed) in enumerate(zip(services.T, failures.T, strict=True))
    )
    causes = {cause: _count(totals[:, -1, model.modes.index(cause)]) for cause in model.failure_modes}
    return FleetForecast(tuple(periods), causes, runs)


def _count(by_run: Ints) -> Count:
    low, high = np.quantile(by_run, [0.05, 0.95], method="inverted_cdf")
    return Count(round(float(by_run.mean()), 3), int(low), int(high))


def _run_forward(
    model: Model, calls: Calls, cycles: Cycles, window: float, stops: Ints, rng: np.random.Generator
) -> bool:
    """Add to `stops`, as [run, period, mode], where a service counts under stable. False if too many."""
    run = np.arange(len(cycles.age)) % len(stops)
    clock, allowed = np.zeros(len(run)), MOST_STOPS * len(run)
    while True:
        lasted = np.minimum(cycles.service, cycles.failure)
        mode = np.where(cycles.failure < cycles.service, cycles.cause, 0)
        inside = clock + lasted <= window
        run, clock = run[inside], (clock + lasted)[inside]
        period = np.minimum(clock / window * _PERIODS, _PERIODS - 1).astype(np.int64)
        np.add.at(stops, (run, period, mode[inside]), 1)
        allowed -= len(run)
        if not len(run) or allowed < 0:
            return not len(run)
        ages = (cycles.age + lasted)[inside] * (1 - model.service.efficiency)
        cycles = (later_wear_cycles if model.wear else later_cycles)(model, calls, ages, rng)
