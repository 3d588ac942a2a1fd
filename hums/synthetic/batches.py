"""Fleets cut into batches, each with its own random stream, so that no result depends on the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from hums.aliases import Progress
from hums.checks import checked_whole
from hums.errors import HumsError
from hums.model import Model
from hums.process.readings import Conditions
from hums.process.simulation import checked_model
from hums.synthetic.wear import check_wear_conditions

_Result = TypeVar("_Result")

MAX_UNITS = 10_000_000
MAX_CYCLES = 1000
#: Rows that a batch aims for, and the most that one unit may need.
BATCH_ROWS, MAX_UNIT_ROWS = 150_000, 5_000_000
#: The device's counter has 32 bits.
_MOST_TICKS = 4.2e9
#: Units drawn beforehand, without their readings, to size the job.
PILOT_UNITS = 200
#: More threads gain nothing, since part of each batch holds the interpreter's lock.
_MOST_WORKERS = 8


def most_hours(model: Model) -> float:
    """The longest that a unit can be followed."""
    return _MOST_TICKS / model.time.ticks


def check_request(model: Model, units: int, conditions: Conditions, seed: int, *, fewest: int = 1) -> None:
    checked_model(model)
    if not isinstance(conditions, Conditions):
        raise HumsError(f"conditions must be a Conditions, not {type(conditions).__name__}")
    check_wear_conditions(model, conditions)
    checked_whole("units", units, fewest, MAX_UNITS)
    checked_whole("seed", seed, 0, 2**64 - 1)
    if (conditions.seasons or conditions.move) and not model.signal.uses_temperature:
        raise HumsError(
            f'model "{model.name}" ignores temperature, so seasons and moves would change nothing; '
            "set both to 0"
        )


def check_size(units: int, rows_each: float, longest: float, most_rows: int) -> None:
    if longest > MAX_UNIT_ROWS:
        raise HumsError(
            f"one unit would need about {longest:,.0f} uses, over the limit of {MAX_UNIT_ROWS:,}; "
            "follow it for fewer hours or cycles, or check the model's signal.use_hours"
        )
    if units * rows_each > most_rows:
        raise HumsError(
            f"{units:,} units make about {units * rows_each:,.0f} uses, over the limit of {most_rows:,}; "
            f"ask for at most {int(most_rows / rows_each):,} units"
        )


def in_batches(
    job: Callable[[range, np.random.Generator], _Result],
    units: int,
    batches: int,
    seed: int,
    progress: Progress | None,
) -> Iterator[_Result]:
    """`job` on even shares of the units, in order. Only a few results are held at a time."""
    workers = min(os.cpu_count() or 1, _MOST_WORKERS)
    waiting: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for index in range(batches + workers):
            if index < batches:
                share = range(units * index // batches, units * (index + 1) // batches)
                rng = np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(index,)))
                waiting.append(pool.submit(job, share, rng))
            if index >= workers:
                yield waiting.popleft().result()
                if progress:
                    progress((index - workers + 1) / batches)
