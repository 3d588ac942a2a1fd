"""A model's `[signal.harmless]`: ageing, curvature, steps, humps and spikes, from those seen in the logs.

Each kind is fitted if the logs show it, set to none if they would have shown the usual amount and do not,
and otherwise kept as it usually is: the base's, or the field fleet's in proportion to the noise.
"""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hums.aliases import Floats
from hums.fit.model.estimates import Ledger, poisson_interval, rounded
from hums.fit.model.signal.pooling import SHOWN, UNIFORM_REACH, Pooled
from hums.fit.model.signal.scatter import NORMAL_TAILS, Scatter
from hums.fit.model.signal.segmentation import THRESHOLD, Shape
from hums.fit.model.signal.trends import Seen, Trends
from hums.interpretation import counted
from hums.model import Harmless, Signal
from hums.stats.likelihood import Interval

KEY = "signal.harmless"
NONE = Harmless(
    ageing=(0.0, 0.0),
    step_rate=0.0,
    hump_rate=0.0,
    spike_rate=0.0,
    curvature=(0.0, 0.0),
    noise_ratio=(1.0, 1.0),
    tails=NORMAL_TAILS,
    site=(0.0, 0.0),
    move_rate=0.0,
    seasons=0.0,
)
#: The cycles that it takes to show how units differ, and the changes that it takes to show their sizes.
FEWEST_CYCLES, _FEWEST_CHANGES = 5, 6
#: Changes that the search finds in pure noise, per use: 16 in 4 million simulated readings.
_FALSE_RATE = 4e-6
#: The highest rate that a model takes.
_HIGHEST_RATE = 0.05
#: The triangle closest to half a sine has this half-width, in lengths of the sine, and this height.
_TRIANGLE_HALF_WIDTH, _TRIANGLE_HEIGHT = 0.55, 1.16
#: A change this many times the median size is a fault or a repair, and no guide to the others.
_EXCEPTIONAL = 4
#: The least share of changes taken to have been found, which bounds the correction for those missed.
_LEAST_FOUND = 0.3
_SIZES = ("ageing", "step_size", "hump_size", "spike_size", "curvature")


def usual_harmless(usual: Signal, noise: float, as_base: bool) -> Harmless:
    """What to assume where the logs are silent, with every size filled in for this noise."""
    given = (usual.harmless or NONE).sized(usual.noise)
    factor = 1 if as_base else noise / usual.noise
    sizes: dict[str, Any] = {
        key: tuple(rounded(end * factor) for end in getattr(given, key)) for key in _SIZES
    }
    return replace(given, **sizes)


def is_none(harmless: Harmless) -> bool:
    """Whether it allows for nothing at all. Sizes that go with a rate of 0 do not count."""
    keys = (each.name for each in fields(Harmless) if not each.name.endswith(("_size", "_uses")))
    return all(getattr(harmless, key) == getattr(NONE, key) for key in keys)


def fit_changes(trends: Trends, noise: float, signal: Signal, as_base: bool, ledger: Ledger) -> Harmless:
    """The usual harmless change, with its ageing, curvature, steps and humps as the logs show them."""
    usual, seen = usual_harmless(signal, noise, as_base), trends.seen
    if trends.gradual:
        why = "units wear throughout their lives, so no ageing or step is taken as harmless"
        ledger.note(f"{KEY}.ageing", "none", "chosen", why)
        return replace(usual, ageing=NONE.ageing, curvature=NONE.curvature, step_rate=0.0, hump_rate=0.0)
    assert usual.ageing
    assert usual.curvature
    # A base that allows for none is overturned by what the field fleet would be.
    field = Harmless().sized(noise)
    return replace(
        usual,
        ageing=_trait("ageing", seen.ageing, trends.sign, usual.ageing, field, ledger),
        curvature=_trait("curvature", seen.curvature, trends.sign, usual.curvature, field, ledger),
        **_steps(seen, trends.sign, usual, ledger),
        **_humps(seen, trends.sign, usual, ledger),
    )


def fit_spikes(
    scatter: Scatter, unit: float, readings: int, usual: Harmless, ledger: Ledger
) -> dict[str, Any]:
    """From the readings beyond the noise's own tail. `unit` is the deviation in which `scatter` counts."""
    found, by_chance = len(scatter.far), scatter.far_by_noise + _FALSE_RATE * readings
    keys = _rate("spike", found, by_chance, readings, usual.spike_rate, ledger, "healthy reading")
    if keys["spike_rate"] and _is_shown(found, by_chance) and found >= _FEWEST_CHANGES:
        # The smallest are the noise's own, and the very largest may be faults of the sensor.
        sizes = np.sort(scatter.far)[min(round(by_chance), found - 2) :] * unit
        low, high = np.quantile(sizes, [0.1, 0.9])
        margin = (high - low) / 8
        ends = max(low - margin, sizes[0]), min(high + margin, sizes[-1])
        keys["spike_size"] = ledger.fitted_range(f"{KEY}.spike_size", ends)
    return keys


def _trait(
    name: str, pooled: Pooled | None, sign: int, usual: Interval, field: Harmless, ledger: Ledger
) -> Interval:
    """A trait that each unit has in its own measure."""
    key = f"{KEY}.{name}"
    if pooled is None:
        return ledger.kept_range(key, usual, "the logs cannot show it")
    pooled, cycles = replace(pooled, mean=sign * pooled.mean), counted(pooled.count, "cycle")
    if pooled.count >= FEWEST_CYCLES and pooled.shown:
        if not pooled.differs:
            # Units may still differ by as much as the errors hide.
            pooled = replace(pooled, spread=math.sqrt(pooled.spread**2 + pooled.variance_error))
        ends = pooled.ends
        intervals = [ledger.around(end, pooled.end_error, pooled.count - 1) for end in ends]
        return ledger.fitted_range(key, ends, intervals, f"in each of {cycles}, then pooled")
    if pooled.count >= FEWEST_CYCLES and 2 * SHOWN * pooled.mean_error < np.mean(getattr(field, name)):
        ledger.note(key, "none", "fitted", f"{cycles} show none")
        return 0.0, 0.0
    if abs(pooled.mean) > SHOWN * pooled.mean_error and not usual[0] <= pooled.mean <= usual[1]:
        ends = min(usual[0], 1.5 * pooled.mean), max(usual[1], 1.5 * pooled.mean)
        return ledger.fitted_range(key, ends, note=f"the usual range, widened to hold that of {cycles}")
    return ledger.kept_range(key, usual, f"{cycles} cannot show it")


def _steps(seen: Seen, sign: int, usual: Harmless, ledger: Ledger) -> dict[str, Any]:
    assert usual.step_size
    sizes = np.array([sign * change.size for change, _ in seen.changes if change.shape == Shape.STEP])
    sizes = sizes[_ordinary(sizes)]
    return _events("step", sizes, seen.step_errors, seen.uses, usual.step_rate, usual.step_size, ledger)


def _humps(seen: Seen, sign: int, usual: Harmless, ledger: Ledger) -> dict[str, Any]:
    assert usual.hump_size
    humps = [each for each in seen.changes if each[0].shape == Shape.HUMP and sign * each[0].size > 0]
    sizes = np.array([abs(change.size) / _TRIANGLE_HEIGHT for change, _ in humps])
    lengths = np.array([change.half_width * course.uses_per_reading for change, course in humps])
    lengths, sizes = lengths[_ordinary(sizes)] / _TRIANGLE_HALF_WIDTH, sizes[_ordinary(sizes)]
    uses, keys = usual.hump_uses, {}
    if len(sizes) >= _FEWEST_CHANGES and _is_shown(len(sizes), _FALSE_RATE * seen.uses):
        # Each length is measured roughly, so these lie nearer the true ends than the extremes do.
        uses = keys["hump_uses"] = ledger.fitted_range(f"{KEY}.hump_uses", np.quantile(lengths, [0.15, 0.85]))
    # Half a sine of n readings has a sum of squares of n / 2.
    errors = np.outer(seen.noises, np.sqrt(2 / np.linspace(*uses, 5))).ravel()
    keys |= _events("hump", sizes, errors, seen.uses, usual.hump_rate, usual.hump_size, ledger)
    return keys


def _ordinary(sizes: Floats) -> Any:
    return np.abs(sizes) <= _EXCEPTIONAL * np.median(np.abs(sizes)) if len(sizes) else slice(None)


def _events(
    name: str,
    sizes: Floats,
    errors: Floats,
    uses: float,
    usual_rate: float,
    usual_size: Interval,
    ledger: Ledger,
) -> dict[str, Any]:
    """The rate and the sizes of steps or of humps, allowing for those too small to have been found."""
    by_chance, ends = _FALSE_RATE * uses, usual_size
    sized = len(sizes) >= _FEWEST_CHANGES and _is_shown(len(sizes), by_chance)
    if sized:
        ends = _uniform_behind(sizes, errors)
        ends = (max(ends[0], ends[1] / 10), ends[1]) if name == "hump" else ends
    share = max(_found(ends, errors)[0], _LEAST_FOUND * sized) if len(errors) else 0.0
    keys = _rate(name, len(sizes), by_chance, uses, usual_rate, ledger, "healthy use", share)
    if sized:
        keys[f"{name}_size"] = ledger.fitted_range(f"{KEY}.{name}_size", ends)
    elif keys[f"{name}_rate"]:
        ledger.kept_range(f"{KEY}.{name}_size", ends, f"{counted(len(sizes), name)} cannot show it")
    return keys


def _rate(
    name: str,
    found: int,
    by_chance: float,
    uses: float,
    usual: float,
    ledger: Ledger,
    noun: str,
    share_found: float = 1.0,
) -> dict[str, Any]:
    key, exposure = f"{KEY}.{name}_rate", uses * share_found
    support = f"{counted(found, name)} in {counted(round(uses), noun)}"
    field_rate = getattr(Harmless(), f"{name}_rate")
    # Whether the logs would have shown the field fleet's rate.
    telling = (
        _is_shown(round(field_rate * exposure / 2), by_chance) and field_rate * exposure >= _FEWEST_CHANGES
    )
    if exposure and _is_shown(found, by_chance) and (telling or found > usual * exposure):
        counts = np.array([found, *poisson_interval(found, ledger.confidence)])
        rate, low, high = ((counts - by_chance) / exposure).clip(0, _HIGHEST_RATE)
        missed = f", with about {1 - share_found:.0%} too small to find" if share_found < 0.995 else ""
        return {f"{name}_rate": ledger.fitted(key, rate, (low, high), f"from {support}{missed}")}
    if telling:
        return {f"{name}_rate": ledger.fitted(key, 0, None, f"{support}: no more than noise gives")}
    ledger.kept(key, rounded(usual), f"{support} cannot show it")
    return {f"{name}_rate": rounded(usual)}


def _is_shown(found: int, by_chance: float) -> bool:
    """Whether chance gives this many less than once in a thousand."""
    from scipy.special import gammainc

    return found >= 2 and bool(gammainc(found, by_chance) < 1e-3)


def _found(ends: Interval, errors: Floats) -> tuple[float, float, float]:
    """Of changes with sizes uniform between `ends`: the share found, and their estimates' mean and deviation.

    An estimate is normal about the size, with one of `errors`, and is found beyond the search's threshold.
    """
    from scipy.special import ndtr

    sizes = np.linspace(*ends, 33)[1::2, None]
    cut, share, first, second = math.sqrt(THRESHOLD) * errors, 1e-12, 0.0, 0.0
    for side in (1, -1):
        beyond = (side * sizes - cut) / errors
        tail, density = ndtr(beyond), np.exp(-(beyond**2) / 2) / math.sqrt(2 * math.pi)
        share += float(np.mean(tail))
        first += float(np.mean(sizes * tail + side * errors * density))
        second += float(np.mean((sizes**2 + errors**2) * tail + errors * (side * sizes + cut) * density))
    mean = first / share
    return share, mean, math.sqrt(max(second / share - mean**2, 0))


def _uniform_behind(sizes: Floats, errors: Floats) -> Interval:
    """The range of true sizes whose found estimates would have the mean and the deviation of `sizes`."""
    from scipy.optimize import least_squares

    # Where a change cannot be measured, none is found; the tail of so large an error would swamp the moments.
    errors = np.minimum(errors, np.abs(sizes).max())
    mean, deviation = float(sizes.mean()), float(sizes.std(ddof=1))
    scale = math.hypot(mean, deviation)
    plain = np.array([mean, UNIFORM_REACH * deviation]) / scale

    def ends(point: Floats) -> Interval:
        return (point[0] - abs(point[1])) * scale, (point[0] + abs(point[1])) * scale

    def misses(point: Floats) -> Floats:
        # Sizes too small to find leave the moments open, so the plain ones have a little say.
        moments = np.subtract(_found(ends(point), errors)[1:], [mean, deviation]) / scale
        return np.append(moments, 0.1 * (point - plain))

    return ends(least_squares(misses, plain, xtol=1e-3).x)
