"""The rules that are valued: a fixed age, a known onset, and a real detector as the device applies it."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE
from hums.policy.detector_curve import DetectorCurve
from hums.policy.induction import Prospects, Worth, interpolated, prospects
from hums.policy.objectives import Reward
from hums.policy.valuation import Rule
from hums.process.course import follow
from hums.process.grids import hours_grid, merged

#: A function of the virtual age.
ByAge: TypeAlias = Callable[[Floats], Floats]

#: Ages at which a detector's onsets are valued, as shares of the service age, besides the laws' own grid.
_ONSETS = merged(1, np.linspace(0, 1, 25), 1 - np.geomspace(1e-3, 0.3, 12))


def fixed_age_rule(degraded: Prospects, service_age: float) -> Rule:
    return Rule(service_age, lambda _, onsets: degraded.at(onsets, np.maximum(service_age - onsets, 0)))


def known_onset_rule(degraded: Prospects, service_age: float, delay_at: ByAge) -> Rule:
    """A delay may run past the service age."""
    return Rule(service_age, lambda _, onsets: degraded.at(onsets, delay_at(onsets)))


def device_rule(
    reward: Reward,
    degraded: Prospects,
    curve: DetectorCurve,
    service_age: float,
    threshold_at: ByAge,
    delay_at: ByAge,
) -> Rule:
    """After a crossing, the service falls at the detector's date for the onset plus that date's delay.

    It is never before the crossing, nor after the service age.
    """
    ages = merged(service_age, hours_grid(reward.model, service_age, 0.08, most=120), service_age * _ONSETS)
    # The threshold that counts is the one in force when the score gets there.
    typical = np.minimum(curve.median_delays(), service_age)
    at_crossing = threshold_at(ages + np.interp(threshold_at(ages), curve.thresholds, typical))
    place = np.interp(at_crossing, curve.thresholds, np.arange(len(curve.thresholds)))

    def band_worth(band: int) -> Worth:
        # From new, a band's onsets are of its own ages alone.
        inside = np.flatnonzero(curve.band_at(ages) <= band) if reward.carry is None else np.arange(len(ages))
        rows = slice(max(np.searchsorted(ages, curve.band_starts[band]) - 1, 0), inside[-1] + 2)
        onsets, climbs = ages[rows, None], curve.band == band
        crossing, error = (
            _between(each[:, climbs], place[rows], service_age)
            for each in (curve.delays, curve.dating_errors)
        )
        due = error + delay_at(np.maximum(onsets + error, 0))
        spans = np.minimum(np.maximum(crossing, due), service_age - onsets)
        return interpolated(ages[rows], degraded.at(onsets, spans).mean(axis=2))

    worths = [band_worth(band) for band in range(int(curve.band_at(ages[-1:])[0]) + 1)]

    def after_onset(starts: Floats, onsets: Floats) -> Floats:
        bands, terms = curve.band_at(onsets - starts), np.zeros((len(degraded.terms), *onsets.shape))
        for band, worth in enumerate(worths):
            terms[:, bands == band] = worth(onsets[bands == band])
        return terms

    # A false rise is dated about as far back as a true one.
    lag = np.median(np.minimum(curve.delays[0], service_age) - curve.dating_errors[0])
    dated = np.maximum(ages - lag, 0)
    waits = np.clip(dated + delay_at(dated) - ages, 0, service_age - ages)
    after_call = worth_of_waiting(reward, ages, waits)

    def false_calls(at: Floats) -> tuple[Floats, Floats]:
        thresholds = threshold_at(at)
        alarms = curve.false_alarms_at(np.maximum(thresholds, curve.alarm))
        # Short of the alarm, a rise must outlast the wait; it fades about as fast as it came.
        outlasts = np.exp(-np.interp(at, ages, waits) / max(lag, 1e-9))
        return alarms + outlasts * (curve.false_alarms_at(thresholds) - alarms), after_call(at)

    return Rule(service_age, after_onset, false_calls, curve.band_starts[1:])


def worth_of_waiting(reward: Reward, ages: Floats, waits: Floats) -> Worth:
    """The mean terms for a stable unit whose service is fixed `waits` hours after each of `ages`."""
    terms = reward.terms(STABLE, ages)
    if (later := waits > 0).any():
        edges = hours_grid(reward.model, waits.max(), 0.1, most=150)
        table = prospects(follow(reward.model, STABLE, ages[later], edges), reward)
        terms[:, later] = table.at(ages[later], waits[later])
    return interpolated(ages, terms)


def _between(by_threshold: Floats, place: Floats, longest: float) -> Floats:
    """Rows of hours at fractional indices. Hours beyond `longest` are all alike."""
    hours, low = np.minimum(by_threshold, longest), np.floor(place).astype(np.int64)
    share = (place - low)[:, None]
    rows: Floats = hours[low] * (1 - share) + hours[np.ceil(place).astype(np.int64)] * share
    return rows
