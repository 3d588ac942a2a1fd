"""An oracle for the forecast: units that really go on running, each under the C core."""

from dataclasses import replace

import numpy as np

from hums.device.replay.run import replay
from hums.synthetic.fleet import simulate_fleet


def snapshot_and_future(model, tables, units, window, *, detector="ramp", seed=0):
    """A fleet cut at random ages, and the services and failures that then happen within `window` hours.

    Services must be as good as new, so that later cycles can be drawn from the same lives.
    """
    fleet, truth = simulate_fleet(model, units, seed=seed)
    rows, rng = replay(fleet, tables, detector=detector), np.random.default_rng(seed)
    ends, failed, kept = np.zeros(units), np.zeros(units, bool), []
    cuts = rng.uniform(0, 0.8 * rows["due_hours"][0], units)
    for unit, (_, span) in enumerate(fleet.spans()):
        hours, due = rows["hours"][span], rows["due_hours"][span]
        deciding = np.argmax(due <= np.append(hours[1:], np.inf))
        service = max(due[deciding], hours[deciding])
        ends[unit] = min(service, truth.failure_hours[unit])
        failed[unit] = truth.failure_hours[unit] < service
        # The log stops at a power-on, at which the unit is known to work.
        last = np.searchsorted(hours, cuts[unit])
        if last < len(hours) and hours[last] <= ends[unit]:
            kept.append((unit, np.arange(span.start, span.start + last + 1)))
    alive, taken = np.array([unit for unit, _ in kept]), np.concatenate([own for _, own in kept])
    snapshot = replace(
        fleet,
        units=tuple(fleet.units[unit] for unit in alive),
        offsets=np.append(0, np.cumsum([len(own) for _, own in kept])),
        event=np.zeros(len(taken), np.int16),
        **{name: getattr(fleet, name)[taken] for name in ("use", "minutes", "temperature", "signal")},
    )
    clock, broke = ends[alive] - snapshot.minutes[snapshot.offsets[1:] - 1] / 60, failed[alive]
    counts = np.zeros(2, int)
    while (inside := clock <= window).any():
        counts += np.bincount(broke[inside], minlength=2)
        lives = rng.integers(units, size=inside.sum())
        clock, broke = clock[inside] + ends[lives], failed[lives]
    return snapshot, *counts.tolist()
