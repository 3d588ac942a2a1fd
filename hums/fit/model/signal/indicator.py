"""The wear indicator of a fleet: which way it moves, where it climbs, and what it does otherwise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Ledger
from hums.fit.model.signal.climbs import Scan, harmless_evidence, scan
from hums.fit.model.signal.harmless import fit_changes
from hums.fit.model.signal.healthy import Healthy, fit_healthy
from hums.fit.model.signal.pooling import outlying
from hums.fit.model.signal.readings import Readings, from_differences
from hums.fit.model.signal.trends import SHORTEST_CYCLE, Trends, study_trends
from hums.fleet import Fleet
from hums.interpretation import counted, quoted
from hums.model import Harmless, Signal

_FEWEST_READINGS = 30
#: A clear climb is this many standard errors steep, and ends this many deviations above the level.
_CLEAR, _CLEAR_RISE = 5.5, 2.0
#: In log likelihood: its lead over a step or a hump, which pays for its own start and pace.
_CLEAR_LEAD = 6.0
#: Readings before an onset that are not trusted to be healthy.
_MARGIN = 5
#: A cycle is faulty from its start if it begins this many deviations from the fleet's level, or scatters
#: this many times more or less than the fleet.
_FAULTY_LEVEL, _FAULTY_SCATTER = 20, 6
#: °C: the range of the device's temperatures, and how far the logs' mean may be from a base's reference.
_DEVICE_TEMPERATURE, _NEAR_REFERENCE = 3000, 40
#: Logs are of the base's indicator if this share is plausible for it, and their noise within this factor.
_PLAUSIBLE_SHARE, _NOISE_FACTOR = 0.8, 4


@dataclass(frozen=True)
class Indicator:
    #: Less the harmless change that `trends` found.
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
    trends: Trends
    #: With its ageing, steps, humps and curvature fitted, and by cycle its `harmless_evidence`.
    harmless: Harmless
    harmless_evidence: Floats
    #: By cycle: whether it was left out as faulty from its start.
    faulty: Bools


def study_indicator(fleet: Fleet, cycles: Cycles, base: Signal | None, ledger: Ledger) -> Indicator:
    usual = base or Signal(harmless=Harmless())
    usable, temperature = np.abs(fleet.signal) < 1e30, np.array(fleet.temperature, float)
    limits = _temperature_limits(temperature[usable], usual)
    temperature[(temperature < limits[0]) | (temperature > limits[1])] = np.nan
    known = temperature[usable & np.isfinite(temperature)]
    reference = float(np.round(known.mean())) if len(known) else usual.reference_temperature
    if base and abs(reference - base.reference_temperature) < _NEAR_REFERENCE:
        reference = base.reference_temperature
    readings = _readings(fleet, cycles, usable, temperature - reference)
    slope, noise = from_differences(readings)

    as_base = False
    if base:
        inside = usable & (fleet.signal >= base.plausible[0]) & (fleet.signal <= base.plausible[1])
        similar_noise = 1 / _NOISE_FACTOR < noise / base.noise < _NOISE_FACTOR
        if as_base := bool(inside.sum() > _PLAUSIBLE_SHARE * usable.sum()) and similar_noise:
            usable, readings = inside, _readings(fleet, cycles, inside, temperature - reference)
        else:
            ledger.warnings.append(
                f"the readings are not on the scale of the base's {base.name}, so they are taken for "
                "another indicator; check their unit"
            )
    faulty = _faulty_cycles(readings, slope, noise)
    _warn_of_left_out(fleet, cycles, usable, temperature, faulty, ledger)
    if faulty.any():
        readings = _readings(fleet, cycles, usable & ~faulty[cycles.rows.labels], temperature - reference)

    trends = study_trends(readings, cycles.failed, (slope, noise), usual, as_base, ledger)
    readings = replace(readings, signal=readings.signal - trends.harmless)
    slopes = trends.slopes
    for _ in range(2):
        slope, spread = (slopes.mean, slopes.spread) if slopes else (0, 0)
        found = scan(readings, slope, spread, noise, trends.sign)
        healthy, clear = _settle(readings, found, noise, trends.slowest)
        # Neighbours understate a noise that wanders, and the screen for outliers was then too tight.
        if healthy.noise < 1.15 * noise and not trends.gradual:
            break
        noise, slopes = healthy.noise, healthy.slopes

    harmless = fit_changes(trends, healthy.noise, usual, as_base, ledger)
    evidence = harmless_evidence(
        readings, found, trends.sign, healthy.wander, harmless, 3 * trends.unresolved_uses
    )
    clear &= (found.strength / healthy.wander) ** 2 / 2 > evidence + _CLEAR_LEAD
    return Indicator(
        readings,
        found,
        healthy,
        trends.sign,
        clear,
        reference,
        limits,
        as_base,
        trends,
        harmless,
        evidence,
        faulty,
    )


def _temperature_limits(temperature: Floats, usual: Signal) -> tuple[float, float]:
    """The usual range, widened if the fleet runs near its ends or beyond them."""
    low, high = usual.plausible_temperature
    if len(known := temperature[np.abs(temperature) < _DEVICE_TEMPERATURE]):
        cold, middle, warm = np.quantile(known, [0.2, 0.5, 0.8])
        reach = max(4 * (warm - cold), 10)
        low, high = min(low, math.floor(middle - reach)), max(high, math.ceil(middle + reach))
    return max(low, -_DEVICE_TEMPERATURE), min(high, _DEVICE_TEMPERATURE)


def _readings(fleet: Fleet, cycles: Cycles, usable: Bools, temperature_offset: Floats) -> Readings:
    rows, groups = np.flatnonzero(usable), cycles.rows.among(usable)
    if (enough := int(groups.sizes[groups.sizes >= SHORTEST_CYCLE].sum())) < _FEWEST_READINGS:
        raise HumsError(
            f"the logs hold {counted(enough, 'reading')} in runs of {SHORTEST_CYCLE} or more from one unit, "
            f"and measuring the noise takes {_FEWEST_READINGS}; add logs, or check the columns"
        )
    offset = temperature_offset[rows]
    measured = np.isfinite(offset)
    offset = np.where(measured, offset, groups.means(offset, measured)[groups.labels])
    return Readings(groups, rows, cycles.use[rows], np.asarray(fleet.signal, float)[rows], offset, measured)


def _faulty_cycles(readings: Readings, slope: float, noise: float) -> Bools:
    """The few whose first half is far off, erratic or stuck. They say nothing of healthy units."""
    groups, values = readings.cycles, readings.signal - slope * readings.temperature_offset
    early = groups.ranks <= groups.sizes[groups.labels] // 2
    judged = np.flatnonzero(groups.sizes >= SHORTEST_CYCLE)
    levels = groups.medians(values, early & (groups.ranks < 40))[judged]
    far = outlying(levels, np.full(len(judged), (_FAULTY_LEVEL / 6 * noise) ** 2))
    # Second differences, which no straight trend moves.
    jitter = np.abs(np.diff(readings.signal, 2, prepend=[0, 0]))
    scatter = groups.medians(jitter, early & (groups.ranks >= 2) & (groups.ranks < 200))[judged]
    typical = np.median(scatter)
    stuck = (scatter < typical / _FAULTY_SCATTER**2) & (groups.sizes[judged] >= 2 * _FEWEST_READINGS)
    odd = stuck | (scatter > _FAULTY_SCATTER * max(typical, noise))
    faulty = np.zeros(len(groups.sizes), bool)
    faulty[judged] = far | (odd & (odd.mean() <= 0.1))
    return faulty


def _warn_of_left_out(
    fleet: Fleet, cycles: Cycles, usable: Bools, temperature: Floats, faulty: Bools, ledger: Ledger
) -> None:
    timeouts = np.isposinf(fleet.signal)
    if count := int(np.count_nonzero(timeouts)):
        ledger.warnings.append(f"{counted(count, 'timeout')} left out of the signal's fit")
    if count := int(np.count_nonzero(~usable & ~timeouts & ~np.isnan(fleet.signal))):
        ledger.warnings.append(f"{counted(count, 'reading')} left out as implausible")
    if count := int(np.count_nonzero(np.isnan(temperature) & ~np.isnan(fleet.temperature))):
        ledger.warnings.append(f"{counted(count, 'temperature')} left out as implausible")
    if faulty.any():
        names = [fleet.units[unit] for unit in np.unique(cycles.unit[faulty])]
        ledger.warnings.append(
            f"{counted(int(faulty.sum()), 'cycle')} left out as faulty from the start, with readings "
            f"far from the fleet's, erratic or stuck: {quoted(names, 8)}. If such units are sound, fit them "
            "a model of their own"
        )


def _settle(readings: Readings, found: Scan, noise: float, slowest: float) -> tuple[Healthy, Bools]:
    """Which climbs are clear depends on the wander, which is measured where there is no climb."""
    groups, labels = readings.cycles, readings.cycles.labels
    clear = (groups.sizes > 0) & (np.abs(found.climb[found.best]) >= slowest)
    ramps = found.ramps(readings, clear)
    rise = groups.reduce(np.maximum, np.abs(ramps) * found.followed, 0)
    usable = found.followed & (readings.has_temperature | (readings.has_temperature.mean() < 0.5))
    healthy = fit_healthy(readings, readings.signal - ramps, usable, found.kept, noise, 1)
    for attempt in range(4):
        before = clear
        clear = (
            clear & (np.abs(found.strength) > _CLEAR * healthy.wander) & (rise > _CLEAR_RISE * healthy.noise)
        )
        if attempt and clear.sum() == before.sum():
            break
        flat = usable & ~(clear[labels] & (groups.ranks >= found.rank[labels] - _MARGIN))
        if clear.any():
            # The end of any other cycle may hold a climb too short to be clear: a ramp of k readings is
            # its pace times the root of k³ / 3 standard errors steep.
            slow = np.quantile(np.abs(found.climb[found.best[clear]]), 0.1) / healthy.noise / healthy.wander
            hidden = np.minimum((3 * (_CLEAR / slow) ** 2) ** (1 / 3), groups.sizes / 2) * ~clear
            flat &= groups.ranks < (groups.sizes - hidden)[labels]
        # Where units wear from new, the scatter about their climbs has to stand in.
        among = flat if flat.sum() >= max(_FEWEST_READINGS, usable.sum() / 5) else usable
        healthy = fit_healthy(
            readings, readings.signal - found.ramps(readings, clear), among, found.kept, noise
        )
    return healthy, clear
