"""Synthetic visit records."""

import math

import numpy as np

from hums.checks import check_positive, checked_number, checked_seed, checked_whole
from hums.errors import HumsError
from hums.io.visits import Visits
from hums.maintenance.inspection.rates import inspection_cycle
from hums.maintenance.inspection.stages import LENGTH, VISITS, Stages
from hums.maintenance.inspection.visits.gaps import END, FAILURE, NEW

MOST_ROWS = 5_000_000


def simulate_visits(
    stages: Stages, interval: float, duration: float, *, units: int = 1, jitter: float = 0.0, seed: int = 0
) -> Visits:
    """Follow units from new, with a visit planned every `interval` from each replacement.

    Parameters
    ----------
    stages : Stages
        The unit.
    interval : float
        The time between visits, counted from each replacement.
    duration : float
        How long each unit is followed.
    units : int
        How many units.
    jitter : float
        Each visit is early or late by a uniform share of the interval, up to this (at most 0.5).
    seed : int
        Fixes every random draw.

    Returns
    -------
    Visits
        The records; `hums.write_visits` saves them.

    Examples
    --------
    >>> from hums.maintenance import Stages, simulate_visits
    >>> visits = simulate_visits(Stages.from_rates(1e-3, 5e-4, 1e-4), 1000, 1e5, units=20)
    >>> len(visits.units), float(visits.time.max())
    (20, 100000.0)
    """
    check_positive(duration=duration)
    checked_whole("units", units, 1)
    checked_number("jitter", jitter, 0, 0.5)
    cycle = inspection_cycle(stages, interval, rough=True)
    if units > MOST_ROWS / (2 + duration * cycle.rate(VISITS)):
        raise HumsError(f"that would make over {MOST_ROWS:,} rows; lower the duration or the units")

    random = np.random.default_rng(checked_seed(seed))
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
        numbers = np.arange(len(life)) - firsts[life] + 1  # Of each visit, within its life.
        ages = (numbers + random.uniform(-jitter, jitter, len(life))) * interval
        states = (ages >= worn[life]).astype(int) + (ages >= degraded[life])
        # A life ends at the first visit after degradation, or at a failure before that visit.
        lasts = firsts + np.minimum(np.add.reduceat(ages < degraded[life], firsts), planned - 1)
        states[lasts[failed < ages[lasts]]] = FAILURE
        ages[lasts] = np.minimum(ages[lasts], failed)

        # Lay each unit's lives end to end, and keep what falls within the record.
        ends = np.column_stack([clock[running], ages[lasts].reshape(-1, each)]).cumsum(axis=1)
        times = ends[:, :-1].ravel()[life] + ages
        kept = (np.arange(len(life)) <= lasts[life]) & (times <= duration)
        rows.append((running[life[kept] // each], times[kept], states[kept]))
        clock[running] = ends[:, -1]

    unit, time, state = (np.concatenate(column) for column in zip(*rows, strict=True))
    order = np.lexsort((state == END, time, unit))
    return Visits(time[order], state[order], unit[order], tuple(str(number + 1) for number in range(units)))
