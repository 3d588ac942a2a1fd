"""Draws of harmless change, for units that follow each other, each with its `lengths` uses."""

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import Harmless

USES_PER_RADIAN = 60  # Of the seasons: a year is about 377 uses.


def draw_climate(harmless: Harmless, rng: np.random.Generator, lengths: Ints) -> Floats:
    """The site and the season at each use, in °C from the reference temperature."""
    use = _use_in_unit(lengths)
    arrives = (use == 0) | (rng.random(len(use)) < harmless.move_rate)
    sites = rng.uniform(*harmless.site, np.count_nonzero(arrives))
    phase = np.repeat(rng.uniform(0, 2 * np.pi, len(lengths)), lengths)
    climate: Floats = sites[np.cumsum(arrives) - 1] + harmless.seasons * np.sin(use / USES_PER_RADIAN + phase)
    return climate


def draw_change(
    harmless: Harmless, rng: np.random.Generator, lengths: Ints, temperature_offset: Floats
) -> Floats:
    """Ageing, curvature, steps, humps and spikes, in the direction of wear. `harmless` must be sized."""
    assert harmless.ageing
    assert harmless.curvature
    assert harmless.spike_size
    units, use = len(lengths), _use_in_unit(lengths)
    change: Floats = np.repeat(rng.uniform(*harmless.ageing, units), lengths) * use
    change += np.repeat(rng.uniform(*harmless.curvature, units), lengths) * temperature_offset**2
    change += _steps(harmless, rng, lengths)
    change += _humps(harmless, rng, lengths)
    spiked = chosen_uses(rng, len(use), harmless.spike_rate)
    change[spiked] += rng.uniform(*harmless.spike_size, len(spiked))
    return change


def chosen_uses(rng: np.random.Generator, size: int, chance: float) -> Ints:
    """Indices, each chosen with this chance."""
    return rng.choice(size, rng.binomial(size, chance), replace=False)


def _use_in_unit(lengths: Ints) -> Ints:
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _steps(harmless: Harmless, rng: np.random.Generator, lengths: Ints) -> Floats:
    assert harmless.step_size
    jumps = np.zeros(lengths.sum())
    stepped = chosen_uses(rng, len(jumps), harmless.step_rate)
    jumps[stepped] = rng.uniform(*harmless.step_size, len(stepped))
    total: Floats = np.append(0, np.cumsum(jumps))
    before_unit: Floats = np.repeat(total[np.cumsum(lengths) - lengths], lengths)
    return total[1:] - before_unit


def _humps(harmless: Harmless, rng: np.random.Generator, lengths: Ints) -> Floats:
    assert harmless.hump_size
    humps, ends = np.zeros(lengths.sum()), np.cumsum(lengths)
    for start in chosen_uses(rng, len(humps), harmless.hump_rate):
        uses = rng.uniform(*harmless.hump_uses)
        stop = min(start + int(uses), ends[np.searchsorted(ends, start, side="right")])
        humps[start:stop] += rng.uniform(*harmless.hump_size) * np.sin(
            np.pi * np.arange(1, stop - start + 1) / uses
        )
    return humps
