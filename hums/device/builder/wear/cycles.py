"""A wear model's own simulated units, serviced when the C core says."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.device import _core
from hums.device.codes import Status, detector_code
from hums.device.tables import Tables, decimals
from hums.model import Model
from hums.process.simulation import Lives, simulate_lives
from hums.process.wear import typical_life, wear_lives, wear_readings

#: Readings that are simulated, within these numbers of units; and the most of one unit.
_READINGS, _FEWEST_UNITS, _MOST_UNITS, _LONGEST_LOG = 200_000, 200, 2000, 4000


@dataclass(frozen=True)
class WearCycles:
    """One cycle of each unit, from new. Times are ages; infinity is never."""

    lives: Lives
    #: When it reaches the threshold, or would have but for another failure.
    worn: Floats
    #: When it is serviced, if it has not failed before.
    service: Floats
    alarm: Floats
    readings: int


def wear_cycles(model: Model, tables: Tables, rng: np.random.Generator) -> WearCycles:
    ticks, gap = model.time.ticks, model.signal.use_hours
    units = int(np.clip(_READINGS * gap / typical_life(model), _FEWEST_UNITS, _MOST_UNITS))
    lives = simulate_lives(model, units, rng)
    worn_at, ends = wear_lives(model, lives, rng), np.minimum(lives.failure, model.horizon)
    # A very long life is read less often than the model says.
    gaps = np.maximum(gap, ends / _LONGEST_LOG)
    sizes = np.ceil(ends / gaps).astype(np.int64).clip(1)
    offsets = np.append(0, np.cumsum(sizes))
    unit = np.repeat(np.arange(units), sizes)
    ages = (np.arange(offsets[-1]) - offsets[unit]) * gaps[unit]
    readings = wear_readings(model, offsets, ages, worn_at, rng)

    temperatures = np.full(len(ages), model.signal.reference_temperature)
    events = _core.encode(ages * ticks, temperatures, readings, 10.0 ** decimals(tables))
    events["flags"][offsets[:-1]] = _core.NEW_UNIT
    answers = _core.Core(tables.blob, detector_code("ramp")).answers(events)
    # A date stands once it comes before the next reading could revise it.
    due = np.maximum(answers["due_minutes"] / ticks, ages)
    stands = due <= ages + gaps[unit]
    stands[offsets[1:] - 1] = True
    service = np.minimum.reduceat(np.where(stands, due, math.inf), offsets[:-1]).clip(max=model.horizon)

    alarms = np.where(answers["status"] == Status.DEGRADED, ages, math.inf)
    return WearCycles(lives, worn_at, service, np.minimum.reduceat(alarms, offsets[:-1]), len(ages))
