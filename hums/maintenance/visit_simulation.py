"""Synthetic visit records."""

import math
from numbers import Integral, Real

import numpy as np

from hums.errors import HumsError
from hums.io.visits import Visits
from hums.maintenance.inspection import inspection_cycle
from hums.maintenance.inspection_stages import LENGTH, VISITS, Stages, require_positive
from hums.maintenance.visit_gaps import END, FAILURE, NEW

MOST_ROWS = 5_000_000


def simulate_visits(
    stages: Stages, interval: float, duration: float, *, units: int = 1, jitter: float = 0.0, seed: int = 0
) -> Visits:
    """Follow units from new for `duration`, with a visit planned every `interval` from each replacement.

    Each visit is early or late by a uniform share of the interval, up to `jitter` (at most 0.5).
    """
    require_positive(duration=duration)
    for name, number, least in (("units", units, 1), ("seed", seed, 0)):
        if not isinstance(number, Integral) or number < least:
            raise HumsError(f"{name} must be a whole number from {least} up, not {number!r}")
    if not isinstance(jitter, Real) or not 0 <= jitter <= 0.5:
        raise HumsError(f"jitter must lie between 0 and 0.5, not {jitter!r}")
    cycle = inspection_cycle(stages, interval, rough=True)
    if units > MOST_ROWS / (2 + duration * cycle.rate(VISITS)):
        raise HumsError(f"that would make over {MOST_ROWS:,} rows; lower the duration or the units")

    random = np.random.default_rng(seed)
    everyone, clock = np.arange(units), np.zeros(units)
    rows = [(everyone, clock.copy(), np.full(units, NEW)), (everyone, clock + duration, np.full(units, END))]
    while len(running := np.flatnonzero(clock < duration)):
        each = math.ceil((duration - clock[running].mean()) / cycle.mean(LENGTH))
        size = len(running) * each
        worn, degraded, failed = np.cumsum(
            [law.time_at(random.exponential(size=size)) for law in stages.laws], axis=0
        )
        # Enough visits to be sure of one after degradation, or after the record has ended.
        planned = (np.minimum(degraded, duration) / interval).astype(int) + 2
        life, firsts = np.repeat(np.arange(size), planned), planned.cumsum() - planned
        ages = (
            np.arange(len(life)) - firsts[life] + 1 + random.uniform(-jitter, jitter, len(life))
        ) * interval
        states = (ages >= worn[life]).astype(int) + (ages >= degraded[life])
        lasts = firsts + np.minimum(np.add.reduceat(ages < degraded[life], firsts), planned - 1)
        states[lasts[failed < ages[lasts]]] = FAILURE
        ages[lasts] = np.minimum(ages[lasts], failed)

        ends = np.column_stack([clock[running], ages[lasts].reshape(-1, each)]).cumsum(axis=1)
        times = ends[:, :-1].ravel()[life] + ages
        kept = (np.arange(len(life)) <= lasts[life]) & (times <= duration)
        rows.append((running[life[kept] // each], times[kept], states[kept]))
        clock[running] = ends[:, -1]

    unit, time, state = (np.concatenate(column) for column in zip(*rows, strict=True))
    order = np.lexsort((state == END, time, unit))
    return Visits(time[order], state[order], unit[order], tuple(str(number + 1) for number in range(units)))
