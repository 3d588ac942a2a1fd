"""The wear indicator of a fleet: which way it moves, where it climbs, and what it does otherwise."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fit.climbs import Readings, Scan, scan
from hums.fit.cycles import Cycles, Groups
from hums.fit.estimates import Ledger, counted
from hums.fit.healthy import Healthy, fit_healthy
from hums.fleet import Fleet
from hums.model import Signal

_FEWEST_READINGS, _SHORTEST_CYCLE = 30, 8
#: A clear climb is this many standard errors steep, and ends this many deviations above the level.
_CLEAR, _CLEAR_RISE = 5.5, 2.0
#: Readings before an onset that are not trusted to be healthy.
_MARGIN = 5


@dataclass(frozen=True)
class Indicator:
    readings: Readings
    scan: Scan
    healthy: Healthy
    sign: int
    #: By cycle: whether it holds a climb beyond doubt.
    clear: Bools
    reference_temperature: float
    plausible_temperature: tuple[float, float]
    #: Whether the base describes this same indicator, so that its sizes apply as they are.
    as_base: bool


def study_indicator(fleet: Fleet, cycles: Cycles, base: Signal | None, ledger: Ledger) -> Indicator:
    usual = base or Signal()
    usable, temperature = np.abs(fleet.signal) < 1e30, np.array(fleet.temperature, float)
    limits = _temperature_limits(temperature[usable], usual)
    usable &= ~((temperature < limits[0]) | (temperature > limits[1]))
    known = temperature[usable & np.isfinite(temperature)]
    reference = float(np.round(known.mean())) if len(known) else usual.reference_temperature
    if base and abs(reference - base.reference_temperature) < 40:
        reference = base.reference_temperature
    readings = _readings(fleet, cycles, usable, temperature - reference)
    slope, noise = _from_differences(readings)

    as_base = False
    if base:
        inside = usable & (fleet.signal >= base.plausible[0]) & (fleet.signal <= base.plausible[1])
        as_base = bool(inside.sum() > 0.8 * usable.sum()) and 1 / 4 < noise / base.noise < 4
        if as_base:
            usable, readings = inside, _readings(fleet, cycles, inside, temperature - reference)
        else:
            ledger.warnings.append(
                f"the readings are not on the scale of the base's {base.name}, so they are taken for "
                "another indicator; check their unit"
            )
    if left_out := int(np.count_nonzero(~usable & ~np.isnan(fleet.signal))):
        ledger.warnings.append(f"{counted(left_out, 'reading')} left out as implausible")

    # At first a cycle's slope is almost free, so that a change of climate is not taken for a climb.
    found = scan(readings, slope, abs(slope) / 2 + noise / 10, noise, None)
    healthy, clear = _settle(readings, found, noise, 1)
    sign = _direction(found, clear & (readings.cycles.sizes - found.rank >= 5), cycles.failed, usual, ledger)
    slope, spread = (healthy.slopes.mean, healthy.slopes.spread) if healthy.slopes else (0, 0)
    found = scan(readings, slope, spread, healthy.noise, sign)
    healthy, clear = _settle(readings, found, healthy.noise, 3)
    return Indicator(readings, found, healthy, sign, clear, reference, limits, as_base)


def _temperature_limits(temperature: Floats, usual: Signal) -> tuple[float, float]:
    """The usual range, widened if the fleet runs near its ends or beyond them."""
    low, high = usual.plausible_temperature
    if len(known := temperature[np.abs(temperature) < 3000]):
        cold, middle, warm = np.quantile(known, [0.2, 0.5, 0.8])
        reach = max(4 * (warm - cold), 10)
        low, high = min(low, math.floor(middle - reach)), max(high, math.ceil(middle + reach))
    return max(low, -3000), min(high, 3000)


def _readings(fleet: Fleet, cycles: Cycles, usable: Bools, warmth: Floats) -> Readings:
    rows = np.flatnonzero(usable)
    groups = Groups.of(cycles.rows.labels[rows], len(cycles))
    if (enough := int(groups.sizes[groups.sizes >= _SHORTEST_CYCLE].sum())) < _FEWEST_READINGS:
        raise HumsError(
            f"the logs hold {counted(enough, 'reading')} in runs of {_SHORTEST_CYCLE} or more from one unit, "
            f"and measuring the noise takes {_FEWEST_READINGS}; add logs, or check the columns"
        )
    has_warmth = np.isfinite(warmth[rows])
    warmth = np.where(has_warmth, warmth[rows], groups.means(warmth[rows], has_warmth)[groups.labels])
    return Readings(groups, rows, cycles.use[rows], np.asarray(fleet.signal, float)[rows], warmth, has_warmth)


def _from_differences(readings: Readings) -> tuple[float, float]:
    """A first temperature slope and noise, from the changes between readings, which a climb hardly moves."""
    follows = readings.cycles.ranks[1:] > 0
    changes, warming = np.diff(readings.signal)[follows], np.diff(readings.warmth)[follows]
    changes -= np.median(changes)
    # Rounding of floats is no noise.
    if np.mean(np.abs(changes) > 1e-12 * np.abs(readings.signal[1:][follows])) < 0.1:
        raise HumsError(
            "the indicator hardly ever changes, or always by the same step, so its noise cannot be measured; "
            "log it with more digits, or check the column"
        )
    slope, inliers = 0.0, np.abs(changes) <= 5 * np.quantile(np.abs(changes[changes != 0]), 0.6)
    floor = 1e-4 * math.sqrt(np.mean(changes[inliers] ** 2))
    for _ in range(6):
        if (squares := warming[inliers] @ warming[inliers]) > 1:
            slope = float(warming[inliers] @ changes[inliers] / squares)
        left = changes - slope * warming
        deviation = max(math.sqrt(np.mean(left[inliers] ** 2)), floor)
        closer = np.abs(left) <= 2.8 * deviation
        if closer.mean() < 0.6 or np.count_nonzero(left[closer]) < 0.1 * len(left):
            break  # Coarse readings: what would be trimmed next is the noise itself.
        inliers = closer
    return slope, deviation / math.sqrt(2)


def _settle(readings: Readings, found: Scan, noise: float, rounds: int) -> tuple[Healthy, Bools]:
    """Which climbs are clear depends on the wander, which is measured where there is no climb."""
    groups, labels = readings.cycles, readings.cycles.labels
    clear = groups.sizes > 0
    rise = groups.reduce(np.maximum, np.abs(found.ramps(readings, clear)) * found.followed, 0)
    usable = found.followed & (readings.has_warmth | (readings.has_warmth.mean() < 0.5))
    healthy = fit_healthy(
        readings, readings.signal - found.ramps(readings, clear), usable, found.kept, noise, 1
    )
    for _ in range(4):
        before = clear
        clear = (
            clear & (np.abs(found.strength) > _CLEAR * healthy.wander) & (rise > _CLEAR_RISE * healthy.noise)
        )
        if clear.sum() == before.sum() < np.count_nonzero(groups.sizes):
            break
        flat = usable & ~(clear[labels] & (groups.ranks >= found.rank[labels] - _MARGIN))
        if clear.any():
            # The end of any other cycle may hold a climb too short to be clear.
            slow = np.quantile(np.abs(found.climb[found.best[clear]]), 0.1) / healthy.noise / healthy.wander
            hidden = np.minimum((3 * (_CLEAR / slow) ** 2) ** (1 / 3), groups.sizes / 2) * ~clear
            flat &= groups.ranks < (groups.sizes - hidden)[labels]
        # Where units wear from new, the scatter about their climbs has to stand in.
        among = flat if flat.sum() >= max(_FEWEST_READINGS, usable.sum() / 5) else usable
        values = readings.signal - found.ramps(readings, clear)
        healthy = fit_healthy(readings, values, among, found.kept, noise, rounds)
    return healthy, clear


def _direction(found: Scan, clear: Bools, failed: Bools, usual: Signal, ledger: Ledger) -> int:
    """By the vote of the clear climbs, in which one that ended in a failure counts for several."""
    votes = clear * np.where(failed, 5, 1)
    rising, falling = (int(votes[found.strength * sign > 0].sum()) for sign in (1, -1))
    # One drift with no failure behind it may be running-in, and does not overturn a base.
    if rising == falling or (ledger.fallback == "base" and abs(rising - falling) < 2):
        ledger.kept("signal.direction", usual.direction, "the logs do not show which way wear moves it")
        return usual.sign
    sign = 1 if rising > falling else -1
    agree, word = (
        int(np.count_nonzero(clear & (found.strength * sign > 0))),
        "rising" if sign > 0 else "falling",
    )
    ledger.note(
        "signal.direction", word, "fitted", f"as in {agree:,} of {counted(clear.sum(), 'clear trend')}"
    )
    if min(rising, falling) > max(rising, falling) / 4 or max(rising, falling) < 2:
        ledger.warnings.append(
            f"the indicator is taken as {word} with wear, from {agree:,} of "
            f"{counted(clear.sum(), 'clear trend')}; check signal.direction"
        )
    return sign
