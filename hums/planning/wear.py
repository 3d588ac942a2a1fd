"""Random cycles for the forecast, for units that wear to a threshold and so have no onset."""

import numpy as np

from hums.aliases import Floats
from hums.device.builder.wear.cycles import wear_cycles
from hums.device.tables import Tables
from hums.model import Model
from hums.planning.calls import Calls
from hums.planning.cycles import Cycles, standing_date, time_at
from hums.planning.standing import Standing
from hums.process.grids import CERTAIN
from hums.process.simulation import simulate_lives, walk
from hums.process.wear import other_hazard, wear_lives, wear_of


def measure_wear_calls(model: Model, tables: Tables, rng: np.random.Generator) -> Calls:
    """Its `onsets` are the ages at which simulated units wear out, so its `delays` are mostly negative."""
    cycles = wear_cycles(model, tables, rng)
    # A unit that fails in another way stops being read before its service is settled.
    wore_out = np.flatnonzero(cycles.lives.failure_mode == model.modes.index(wear_of(model).mode))
    in_order = wore_out[np.argsort(cycles.worn[wore_out])]
    lives = cycles.worn[in_order]
    return Calls(model.horizon, lives, cycles.service[in_order] - lives, np.zeros(2))


def later_wear_cycles(model: Model, calls: Calls, ages: Floats, rng: np.random.Generator) -> Cycles:
    """From new: a wear model's services restore everything."""
    lives = simulate_lives(model, len(ages), rng)
    worn = wear_lives(model, lives, rng)
    service = np.clip(worn + calls.draw_delays(worn, rng), model.signal.use_hours, model.horizon)
    return Cycles(ages, service, lives.failure, lives.failure_mode)


def current_wear_cycles(
    model: Model, calls: Calls, units: Standing, spans: Floats, runs: int, rng: np.random.Generator
) -> Cycles:
    """The rest of each unit's cycle, `runs` times over, with the time to failure that its device gives."""
    unit = np.repeat(np.arange(len(units)), runs)
    ages, wear_mode = units.age[unit], wear_of(model).mode
    # The device's hazard is that of wear plus that of the other causes, which follow the age alone.
    hazards = np.maximum(-np.log1p(-units.risks) - other_hazard(model, units.age, spans), 0)
    worn = time_at(hazards, spans, rng.standard_exponential((len(units), runs))).ravel()

    draws = rng.standard_exponential((len(model.transitions), len(ages)))
    draws[[each.target == wear_mode for each in model.transitions]] = CERTAIN
    entries = walk(model, model.modes[0], ages, draws)[0] | {wear_mode: worn}
    never = np.full(len(ages), np.inf)
    failures = np.array([entries[mode] if mode in model.failure_modes else never for mode in model.modes])

    # No call can come before the next reading.
    called = np.maximum(worn + calls.draw_delays(ages + worn, rng), model.signal.use_hours)
    called[units.settled[unit]] = np.inf
    service = np.minimum(called, standing_date(model, calls, units)[unit])
    return Cycles(ages, service, failures.min(axis=0), failures.argmin(axis=0))
