"""Simulated wear to a threshold, from laws that the fitted model does not assume."""

import numpy as np

from hums.fleet import FIRST_CAUSE, Fleet, TimeUnit

#: Wear against the share of life, from 0 to the threshold at 1.
SHAPES = {
    "linear": lambda s: s,
    "convex": lambda s: np.expm1(3 * s) / np.expm1(3),
    "concave": np.sqrt,
    "knee": lambda s: 0.4 * s + 0.6 * np.maximum(s - 0.75, 0) / 0.25,
}


def wear_paths(
    units,
    shape="linear",
    *,
    seed=0,
    life=1000.0,
    readings=100,
    pace=0.25,
    roughness=0.05,
    noise=0.02,
    starts=0.0,
    outliers=0.0,
    recoveries=0.0,
    irregular=False,
    until=np.inf,
):
    """For each unit: its ages, its readings, its true life, and whether its log reaches that life.

    A unit's own clock is a gamma process, whose deviation over a life is `roughness`, at a lognormal pace.
    """
    rng, paths = np.random.default_rng(seed), []
    for _ in range(units):
        gaps = rng.exponential(1, 8 * readings) if irregular else np.ones(8 * readings)
        ages = np.cumsum(gaps) * life / readings
        clock = np.cumsum(rng.gamma(gaps / readings / roughness**2, roughness**2)) * rng.lognormal(0, pace)
        wear = SHAPES[shape](np.minimum(clock, 3)) + starts * rng.standard_normal()
        true_life = np.interp(1, wear, ages)
        end = until(rng) if callable(until) else until
        ages = np.append(ages[ages < true_life], true_life)
        level = np.append(wear[: len(ages) - 1], 1) + noise * rng.standard_normal(len(ages))
        level += (rng.random(len(ages)) < outliers) * rng.uniform(0.2, 0.6, len(ages))
        for row in np.flatnonzero(rng.random(len(ages) - 1) < recoveries):
            level[row:-1] -= rng.uniform(0.05, 0.2) * 0.7 ** np.arange(len(ages) - 1 - row)
        paths.append((ages[ages <= end], level[ages <= end], true_life, true_life <= end))
    return paths


def delayed_paths(units, *, seed=0, delay=(0, 3000), noise=0.01):
    """Like `wear_paths`, for units that wear in about 1,000 h, but set out at different ages.

    A unit with a negative delay starts partly worn.
    """
    rng, paths = np.random.default_rng(seed), []
    for _ in range(units):
        start, span = rng.uniform(*delay), 1000 * rng.lognormal(0, 0.1)
        ages = np.append(np.arange(0, start + span, 10), start + span)
        level = np.maximum(ages - start, 0) / span + noise * rng.standard_normal(len(ages))
        paths.append((ages, level, ages[-1], True))
    return paths


def as_fleet(paths, *, start=0.0, way=1.0, unit=None):
    """Readings go from `start` to the threshold, `start + way`."""
    sizes = [len(ages) for ages, *_ in paths]
    offsets = np.append(0, np.cumsum(sizes))
    event = np.zeros(offsets[-1], np.int16)
    event[offsets[1:] - 1] = [FIRST_CAUSE * failed for *_, failed in paths]
    return Fleet(
        tuple(f"u{number}" for number in range(len(paths))),
        offsets,
        np.concatenate([np.arange(size) + 1 for size in sizes]),
        np.concatenate([ages for ages, *_ in paths]) * 60,
        np.full(offsets[-1], np.nan),
        start + way * np.concatenate([level for _, level, *_ in paths]),
        event,
        ("failure",),
        time_unit=TimeUnit(unit, 60.0, False) if unit else TimeUnit(),
    )
