"""Random cycles for the forecast: when each unit would be serviced, and when it would fail."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import Model
from hums.planning.calls import Calls
from hums.planning.standing import Standing
from hums.process.course import onset_shares
from hums.process.simulation import draw_failures_after_onset, simulate_lives


@dataclass(frozen=True)
class Cycles:
    """Hours from `age` to the service and to the failure. Whichever comes first ends the cycle."""

    age: Floats
    service: Floats
    failure: Floats
    #: An index into the model's modes.
    cause: Ints


def later_cycles(model: Model, calls: Calls, ages: Floats, rng: np.random.Generator) -> Cycles:
    """Cycles that start from a service or a repair, of which no device knows anything yet."""
    lives = simulate_lives(model, len(ages), rng, ages=ages)
    detected = lives.onset + calls.draw_delays(ages + lives.onset, rng)
    needless = calls.draw_false(ages, rng)
    called = np.where(needless < lives.onset, needless, detected)
    # A unit runs at least one use between services.
    routine = np.maximum(calls.service_age - ages, model.signal.use_hours)
    return Cycles(ages, np.minimum(called, routine), lives.failure, lives.failure_mode)


def current_cycles(
    model: Model, calls: Calls, units: Standing, spans: Floats, runs: int, rng: np.random.Generator
) -> Cycles:
    """The rest of each unit's cycle, `runs` times over, with the time to failure that its device gives.

    The model's graph draws the order of events: the onset, the call and the failure, with its cause. Each
    draw is then stretched in time, so that a unit's failures fall on its own survival curve.
    """
    unit = np.repeat(np.arange(len(units)), runs)
    ages = units.age[unit]
    lives = simulate_lives(model, len(ages), rng, ages=ages)
    onset, failure, cause = lives.onset, lives.failure, lives.failure_mode
    detected = onset + calls.draw_delays(ages + onset, rng)
    if onset_shares(model, units.onset[:1]):
        degraded = rng.random(len(ages)) < units.p_degraded[unit]
        onsets = units.onset[unit[degraded]]
        since = ages[degraded] - onsets
        lasts, cause[degraded] = draw_failures_after_onset(model, onsets, rng, survived=since)
        onset[degraded], failure[degraded] = 0, np.maximum(lasts - since, 0)
        detected[degraded] = np.maximum(calls.draw_delays(onsets, rng) - since, model.signal.use_hours)

    ranks = failure.reshape(-1, runs).argsort(axis=1).argsort(axis=1)
    hazards_met = -np.log1p(-(ranks + rng.random(ranks.shape)) / runs)
    own_failure = time_at(-np.log1p(-units.risks), spans, hazards_met).ravel()
    comparable = (failure > 0) & (own_failure > 0) & np.isfinite(failure) & np.isfinite(own_failure)
    stretch = np.divide(own_failure, failure, out=np.ones(len(ages)), where=comparable)

    needless = calls.draw_false(ages, rng)
    called = np.where(needless < onset * stretch, needless, detected * stretch)
    called[units.settled[unit]] = np.inf
    return Cycles(ages, np.minimum(called, standing_date(model, calls, units)[unit]), own_failure, cause)


def standing_date(model: Model, calls: Calls, units: Standing) -> Floats:
    """Hours until each unit is serviced if no reading calls it in sooner."""
    due_in = np.maximum(units.due_in, 0)
    if model.wear is None and model.remaining_life.source != "table":
        return due_in
    # A date that follows the measured wear recedes while the unit stays good.
    stands = units.settled | (due_in <= model.signal.use_hours)
    return np.where(stands, due_in, np.maximum(calls.service_age - units.age, due_in))


def time_at(hazards: Floats, spans: Floats, met: Floats) -> Floats:
    """As [unit, run]: the span at which each unit's cumulative hazard reaches `met`, or infinity."""
    rising = np.maximum.accumulate(hazards, axis=1)  # The device's rounding can make it dip.
    return np.array(
        [np.interp(own, hazard, spans, right=np.inf) for own, hazard in zip(met, rising, strict=True)]
    )
