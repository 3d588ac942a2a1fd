"""Scores of a way to plan services, on cycles that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats

#: The late error is over this last share of each life.
LATE_SHARE = 0.2


@dataclass(frozen=True)
class Forecast:
    """What one method said during one cycle. Times are ages in the cycle; infinity is never."""

    service: float
    alarm: float
    #: As [reading, quantile]: the 10%, 50% and 90% points of the life left. None if it gives none.
    lives: Floats | None = None


@dataclass(frozen=True)
class HeldOut:
    """One cycle of a unit that was left out of the fit."""

    unit: str
    fold: int
    age: Floats
    signal: Floats
    #: The age at its failure, or at which it was last seen working.
    end: float
    failed: bool
    forecasts: dict[str, Forecast]


@dataclass(frozen=True)
class Score:
    """One method's record. Figures that the logs cannot give are None."""

    #: Alarms after which the unit worked on for long.
    false_alarms: int
    #: Failures that came before their service date.
    failures_before_due: int
    #: The median time from the service date to the failure, where the date came first.
    warning_time: float | None
    #: The mean share of a failed unit's life that had passed at its service; 1 if it failed first.
    life_used: float | None
    #: The mean absolute error of the median life left, over the readings of failed units.
    error: float | None
    #: The same over the last fifth of each life, as a share of that life.
    late_error: float | None
    #: The share of those readings at which the true life left was between its 10% and 90% points.
    coverage: float | None
    #: Cycles that did not fail, and that the method would have ended before their log does.
    cut_short: int


def score(cycles: Sequence[HeldOut], method: str, false_after: float) -> Score:
    """An alarm is false if the unit then worked for longer than `false_after`."""
    ends, failed = np.array([each.end for each in cycles]), np.array([each.failed for each in cycles])
    services = np.array([each.forecasts[method].service for each in cycles])
    alarms = np.array([each.forecasts[method].alarm for each in cycles])
    in_time = services < ends
    errors, late, covered = [], [], []
    for cycle in cycles:
        if cycle.failed and (lives := cycle.forecasts[method].lives) is not None:
            left = cycle.end - cycle.age
            (low, median, high), left = lives[left > 0].T, left[left > 0]
            errors += np.abs(median - left).tolist()
            covered += ((low <= left) & (left <= high)).tolist()
            if (is_late := left <= LATE_SHARE * cycle.end).any():
                late.append(np.abs(median - left)[is_late].mean() / cycle.end)
    warnings = (ends - services)[failed & in_time]
    return Score(
        false_alarms=int(np.count_nonzero(ends - alarms > false_after)),
        failures_before_due=int(np.count_nonzero(failed & ~in_time)),
        warning_time=float(np.median(warnings)) if len(warnings) else None,
        life_used=_mean(np.minimum(services[failed] / ends[failed], 1).tolist()),
        error=_mean(errors),
        late_error=_mean(late),
        coverage=_mean(covered),
        cut_short=int(np.count_nonzero(~failed & in_time)),
    )


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None
