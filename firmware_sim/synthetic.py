"""Synthetic logbooks, and the truth behind them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_sim.synthetic_batches import BATCH_ROWS, PILOT_UNITS, check_request, check_size, in_batches
from firmware_sim.synthetic_cycles import Scenario
from firmware_sim.synthetic_uses import Stretch, counter_minutes, draw_uses
from hums.aliases import FilePath, Floats, Ints, Progress
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, Fleet
from hums.io.output import whole_file
from hums.model import Model
from hums.policy.readings import Conditions

#: The most rows of a fleet held in memory, and of one written to a file.
MAX_ROWS, MAX_WRITTEN_ROWS = 30_000_000, 500_000_000
#: `onset_after` for a first degraded use among the first 30.
EARLY_ONSET = (1, 29)
#: The model's own signal, and nothing more.
REFERENCE = Conditions()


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
    """Run new units with no monitor, and give their logbooks and the truth. A pair is a uniform range.

    A cycle ends at a failure, or at a service `service_every` hours after its start (by default, the
    model's horizon). Either keeps `1 - model.service.efficiency` of the virtual age, and the next cycle
    draws a new level, slope and climb. There are `cycles` of them: by default one, or as many as fit
    when both `service_every` and `hours` are given. A unit is censored when its counter reaches `hours`.

    `onset_after` forces the onset after that many healthy uses, with no failure before it.
    `degraded_uses` then switches failures off, and ends the cycle after that many more uses.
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
    """Stream the fleet of `simulate_fleet` to `name.csv`, and its truth to `name.truth.csv`."""
    from hums.io.csv_output import CsvWriter
    from hums.io.table import MAX_BYTES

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
        log_writer = CsvWriter(log_file)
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
    use = np.arange(1, offsets[-1] + 1) - np.repeat(offsets[:-1], np.diff(offsets))
    event = np.zeros(len(use), np.int16)
    event[uses.offsets[1:] - 1] = cycles["event"]
    fleet = Fleet(
        tuple(f"U{unit + 1}" for unit in units),
        offsets,
        use,
        counter_minutes(uses.by_row(cycles["start"]) + uses.hours),
        uses.temperature,
        uses.signal,
        event,
        scenario.model.failure_modes,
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


def _log_columns(model: Model, fleet: Fleet) -> dict[str, Any]:
    return {
        "unit": (np.repeat(np.arange(len(fleet.units)), np.diff(fleet.offsets)), fleet.units),
        "use": fleet.use,
        "minutes": fleet.minutes.astype(np.int64),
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


def _truth_decimals(model: Model) -> dict[str, int]:
    hours = dict.fromkeys(("start_hours", "start_age", "onset_hours", "end_hours"), 3)
    fine = 4 - math.floor(math.log10(model.signal.noise))
    return hours | dict.fromkeys(("level", "slope", "noise", "climb"), fine)
