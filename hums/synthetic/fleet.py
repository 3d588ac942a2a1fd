"""Synthetic logbooks, and the truth behind them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums.aliases import FilePath, Floats, Ints, Progress
from hums.api.reprs import short_repr
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, Fleet, TimeUnit
from hums.io.output import whole_file
from hums.model import Model, Time
from hums.process.readings import Conditions
from hums.process.uses import Stretch, counter_minutes, draw_uses
from hums.synthetic.batches import BATCH_ROWS, PILOT_UNITS, check_request, check_size, in_batches
from hums.synthetic.cycles import Scenario
from hums.synthetic.wear import with_wear

#: The most rows of a fleet held in memory, and of one written to a file.
MAX_ROWS, MAX_WRITTEN_ROWS = 30_000_000, 500_000_000
#: `onset_after` for a first degraded use among the first 30.
EARLY_ONSET = (1, 29)
#: The model's own signal, and nothing more.
REFERENCE = Conditions()


@short_repr
@dataclass(frozen=True)
class Truth:
    """One entry per unit and cycle, in the fleet's order. Hours are readings of the hour counter."""

    #: An index into the fleet's units.
    unit: Ints
    #: From 1.
    cycle: Ints
    start_hours: Floats
    #: The virtual age at the start.
    start_age: Floats
    #: Infinite if the cycle ended first.
    onset_hours: Floats
    #: The first power-on after the onset, as a use count; 0 if there was none.
    onset_use: Ints
    end_hours: Floats
    #: What ended the cycle, as one of the fleet's event codes. With no event, the unit is censored.
    event: NDArray[np.int16]
    #: The healthy reading at the reference temperature, its slope per °C, and the scale of its noise.
    level: Floats
    slope: Floats
    noise: Floats
    #: Per degraded use.
    climb: Floats
    #: One per row of the fleet instead: 0 while healthy, 1 on the first degraded use, and so on.
    worn: Ints

    @property
    def failure_hours(self) -> Floats:
        """Infinite where the cycle did not end in a failure."""
        return np.where(self.event >= FIRST_CAUSE, self.end_hours, np.inf)


@short_repr
@dataclass(frozen=True)
class WrittenFleet:
    logbook: str
    truth: str
    units: int
    rows: int
    onsets: int
    failures: dict[str, int]
    services: int
    censored: int
    warnings: tuple[str, ...]
    time_unit: str = "hours"


def simulate_fleet(
    model: Model,
    units: int,
    *,
    conditions: Conditions = REFERENCE,
    hours: float | tuple[float, float] | None = None,
    service_every: float | None = None,
    cycles: int | None = None,
    onset_after: int | tuple[int, int] | None = None,
    degraded_uses: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> tuple[Fleet, Truth]:
    """Run new units with no monitor, and give their logbooks and the truth behind them.

    A cycle ends at a failure or at a service. Either keeps `1 - model.service.efficiency` of the virtual
    age, and the next cycle draws a new level, slope and climb. A pair of numbers is a uniform range.

    Parameters
    ----------
    model, units
        The laws and the signal, and the size of the fleet.
    conditions
        What the fleet meets beyond its model, such as `FIELD` or `HARD`.
    hours
        A unit is censored when its counter reaches this.
    service_every
        Hours from the start of a cycle to its service; by default, the model's horizon.
    cycles
        By default one, or as many as fit when both `service_every` and `hours` are given.
    onset_after
        Forces the onset after this many healthy uses, with no failure before it.
    degraded_uses
        With `onset_after`: switches failures off, and ends the cycle after this many more uses.
    seed, progress
        One seed gives the same fleet on any number of cores. `progress` gets the share done.

    Returns
    -------
    Fleet, Truth
        The logbooks, as `read_logbooks` gives them; and each cycle's onset, ending and traits.

    Examples
    --------
    >>> import hums
    >>> fleet, truth = hums.simulate_fleet(hums.load_model("camera"), 3, onset_after=100, degraded_uses=20)
    >>> len(fleet), truth.onset_use.tolist()
    (360, [101, 101, 101])
    """
    check_request(model, units, conditions, seed)
    scenario = Scenario.checked(model, hours, service_every, cycles, onset_after, degraded_uses)
    fleets, truths = zip(*_batches(scenario, units, conditions, seed, MAX_ROWS, progress), strict=True)
    fleet = replace(
        fleets[0],
        units=tuple(name for each in fleets for name in each.units),
        offsets=np.append(0, np.cumsum(np.concatenate([np.diff(each.offsets) for each in fleets]))),
        **_joined(fleets, ["use", "minutes", "temperature", "signal", "event"]),
    )
    return fleet, Truth(**_joined(truths, [field.name for field in fields(Truth)]))


def write_fleet(
    model: Model,
    units: int,
    path: FilePath,
    *,
    conditions: Conditions = REFERENCE,
    hours: float | tuple[float, float] | None = None,
    service_every: float | None = None,
    cycles: int | None = None,
    onset_after: int | tuple[int, int] | None = None,
    degraded_uses: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> WrittenFleet:
    """Stream the fleet of `simulate_fleet` to a logbook, in constant memory. It appears whole or not at all.

    Parameters
    ----------
    path
        The logbook, as `name.csv`. The truth goes to `name.truth.csv`.
    model, units, conditions, hours, service_every, cycles, onset_after, degraded_uses, seed, progress
        As for `simulate_fleet`.

    Returns
    -------
    WrittenFleet
        Both paths, and the counts of rows, onsets, failures and services.

    Examples
    --------
    >>> import hums
    >>> written = hums.write_fleet(hums.load_model("camera"), 3, "fleet.csv", hours=100)
    >>> written.truth, written.censored
    ('fleet.truth.csv', 3)
    """
    from hums.io.csv_output import CsvWriter
    from hums.io.table.reader import MAX_BYTES

    check_request(model, units, conditions, seed)
    scenario = Scenario.checked(model, hours, service_every, cycles, onset_after, degraded_uses)
    logbook = Path(path)
    if logbook.suffix.lower() != ".csv" or logbook.name.lower().endswith(".truth.csv"):
        raise HumsError(f"{logbook}: the logbook's name must end in .csv, and not in .truth.csv")
    beside = logbook.with_suffix(".truth.csv")
    batches = _batches(scenario, units, conditions, seed, MAX_WRITTEN_ROWS, progress)
    endings, rows, onsets = np.zeros(FIRST_CAUSE + len(model.failure_modes), int), 0, 0
    with (
        whole_file(logbook) as log_scratch,
        whole_file(beside) as truth_scratch,
        log_scratch.open("wb") as log_file,
        truth_scratch.open("wb") as truth_file,
    ):
        log_writer = CsvWriter(log_file, decimals={model.time.unit: _time_decimals(model)})
        truth_writer = CsvWriter(truth_file, decimals=_truth_decimals(model))
        for fleet, truth in batches:
            log_writer.write(_log_columns(model, fleet))
            truth_writer.write(_truth_columns(fleet, truth))
            endings += np.bincount(truth.event, minlength=len(endings))
            rows, onsets = rows + len(fleet), onsets + int(np.isfinite(truth.onset_hours).sum())
        size = log_scratch.stat().st_size
    too_large = f"{logbook} is over the {MAX_BYTES / 1e6:,.0f} MB that other commands read at once"
    return WrittenFleet(
        str(logbook),
        str(beside),
        units,
        rows,
        onsets,
        dict(zip(model.failure_modes, endings[FIRST_CAUSE:].tolist(), strict=True)),
        int(endings[SERVICE]),
        int(endings[NO_EVENT]),
        (too_large,) if size > MAX_BYTES else (),
        model.time.unit,
    )


def _batches(
    scenario: Scenario, units: int, conditions: Conditions, seed: int, most: int, progress: Progress | None
) -> Iterator[tuple[Fleet, Truth]]:
    pilot = scenario.draw(range(PILOT_UNITS), np.random.default_rng(0))
    rows = np.bincount(pilot["unit"], pilot["healthy_uses"] + pilot["degraded_uses"])
    check_size(units, rows.mean(), rows.max(), most)
    batches = min(math.ceil(units * rows.mean() / BATCH_ROWS), units)
    return in_batches(partial(_batch, scenario, conditions), units, batches, seed, progress)


def _batch(
    scenario: Scenario, conditions: Conditions, units: range, rng: np.random.Generator
) -> tuple[Fleet, Truth]:
    cycles = scenario.draw(units, rng)
    stable = np.minimum(cycles["onset"], cycles["hours"])
    healthy = Stretch(stable, cycles["healthy_uses"])
    degraded = Stretch(cycles["hours"] - stable, cycles["degraded_uses"])
    offsets = np.append(0, np.cumsum(healthy.uses + degraded.uses))
    offsets = offsets[np.searchsorted(cycles["unit"], np.arange(units.start, units.stop + 1))]
    longest = np.diff(offsets).max()
    check_size(1, longest, longest, MAX_ROWS)  # The pilot may have missed a rare long life.
    uses = draw_uses(scenario.model.signal, conditions, rng, healthy, degraded)
    if scenario.model.wear:
        uses = with_wear(scenario.model, uses, cycles["wear_life"], rng)
    use = np.arange(1, offsets[-1] + 1) - np.repeat(offsets[:-1], np.diff(offsets))
    event = np.zeros(len(use), np.int16)
    event[uses.offsets[1:] - 1] = cycles["event"]
    fleet = Fleet(
        tuple(f"U{unit + 1}" for unit in units),
        offsets,
        use,
        counter_minutes(uses.by_row(cycles["start"]) + uses.hours, scenario.model.time.ticks),
        uses.temperature,
        uses.signal,
        event,
        scenario.model.failure_modes,
        time_unit=_time_unit(scenario.model),
    )
    return fleet, Truth(
        cycles["unit"],
        cycles["cycle"],
        cycles["start"],
        cycles["age"],
        cycles["start"] + cycles["onset"],
        np.where(degraded.uses > 0, use[uses.offsets[:-1]] + healthy.uses, 0),
        cycles["start"] + cycles["hours"],
        cycles["event"],
        **vars(uses.traits),
        worn=uses.worn,
    )


def _joined(parts: tuple[object, ...], names: list[str]) -> dict[str, Any]:
    return {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}


def _time_unit(model: Model) -> TimeUnit:
    return TimeUnit(model.time.unit, 60.0, model.time.unit == "hours")


def _counter_column(model: Model, fleet: Fleet) -> dict[str, Any]:
    """Whole minutes on the usual counter, and otherwise the model's own unit, which heads the column."""
    if model.time == Time():
        return {"minutes": fleet.minutes.astype(np.int64)}
    return {model.time.unit: fleet.minutes / 60}


def _log_columns(model: Model, fleet: Fleet) -> dict[str, Any]:
    return {
        "unit": (np.repeat(np.arange(len(fleet.units)), np.diff(fleet.offsets)), fleet.units),
        "use": fleet.use,
        **_counter_column(model, fleet),
        **({"temperature": fleet.temperature} if model.signal.uses_temperature else {}),
        "tmf" if model.signal.name.lower() == "tmf" else "signal": fleet.signal,
        "event": (fleet.event, fleet.event_names),
    }


def _truth_columns(fleet: Fleet, truth: Truth) -> dict[str, Any]:
    columns = {name: values for name, values in vars(truth).items() if name != "worn"}
    return columns | {
        "unit": (truth.unit - truth.unit[0], fleet.units),
        "onset_hours": np.where(np.isfinite(truth.onset_hours), truth.onset_hours, np.nan),
        "onset_use": np.where(truth.onset_use > 0, truth.onset_use, np.nan),
        "event": (truth.event, fleet.event_names),
    }


def _time_decimals(model: Model) -> int:
    """Enough to tell one tick of the counter from the next."""
    return max(math.ceil(math.log10(model.time.ticks)) + 1, 0)


def _truth_decimals(model: Model) -> dict[str, int]:
    hours = dict.fromkeys(("start_hours", "start_age", "onset_hours", "end_hours"), _time_decimals(model))
    fine = 4 - math.floor(math.log10(model.signal.noise))
    return hours | dict.fromkeys(("level", "slope", "noise", "climb"), fine)
