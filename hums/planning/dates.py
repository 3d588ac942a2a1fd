"""From operating hours to the calendar, for logs that have dates."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from hums.clock import first_future_day
from hums.device.codes import Reason, Status
from hums.device.replay.units import UnitRun
from hums.errors import HumsError
from hums.fleet import Fleet

#: A month without a row: most fleets download their logs at least that often.
STALE_DAYS = 30.0
#: The pace is taken over a quarter, which follows a change of duty and still averages over weeks.
_PACE_DAYS = 90
#: Over less, a pace would not take in a night or a day off.
_FEWEST_PACE_DAYS = 3
#: A unit that is hardly used gets no date a century away.
_FURTHEST_DAYS = 100 * 365
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class UnitDates:
    last_seen: date | None = None
    stale: bool = False
    hours_a_day: float | None = None
    due_date: date | None = None


@dataclass(frozen=True)
class Calendar:
    """The dates of a fleet's rows, seen from one day."""

    dates: NDArray[np.datetime64]
    as_of: date
    stale_days: float

    @classmethod
    def of(cls, fleet: Fleet, as_of: date | None, stale_days: float) -> "Calendar | None":
        """None without dates. The default day is the newest in the logs, so that a plan can be repeated."""
        if not isinstance(as_of, date | None):
            raise HumsError(f"as_of must be a datetime.date, not {as_of!r}")
        if fleet.dates is None or np.isnat(fleet.dates).all():
            return None
        if as_of is None:
            # One clock set to the wrong year must not make every other log stale.
            past = fleet.dates[fleet.dates < first_future_day()]
            as_of = _day(np.nanmax(past if len(past) else fleet.dates))
        return cls(fleet.dates, as_of.date() if isinstance(as_of, datetime) else as_of, stale_days)

    def place(self, run: UnitRun) -> UnitDates:
        dates = self.dates[run.span]
        dated = ~np.isnat(dates)
        if not dated.any():
            return UnitDates()
        last_seen = _day(dates[dated][-1])
        stale = not run.state.failure and (self.as_of - last_seen).days > self.stale_days

        # The counter of a rejected row may be the very thing that was wrong with it.
        trusted = dated & (run.rows["status"] != Status.REJECTED)
        hours, dates = run.rows["hours"][trusted], dates[trusted].astype("datetime64[s]")
        if len(hours) < 2 or run.state.reason == Reason.COUNTER:
            return UnitDates(last_seen, stale)
        days = (dates - dates[-1]).astype(float) / _SECONDS_A_DAY
        before_quarter = np.flatnonzero(days <= -_PACE_DAYS)
        first = before_quarter[-1] if len(before_quarter) else 0
        if days[first] > -_FEWEST_PACE_DAYS:
            return UnitDates(last_seen, stale)
        pace = float((hours[-1] - hours[first]) / -days[first])

        due_hours, due_date = float(run.verdict["due_hours"]), None
        if hours[0] <= due_hours <= hours[-1]:  # The log itself says when it fell due.
            due_date = _day(dates[np.argmax(hours >= due_hours)])
        elif abs(due_hours - hours[-1]) < pace * _FURTHEST_DAYS:
            seconds = round((due_hours - hours[-1]) / pace * _SECONDS_A_DAY)
            due_date = _day(dates[-1] + np.timedelta64(seconds, "s"))
        return UnitDates(last_seen, stale, float(f"{pace:.4g}"), None if run.state.failure else due_date)


def _day(moment: np.datetime64) -> date:
    first, last = np.datetime64(date.min), np.datetime64(date.max)
    day: date = min(max(moment.astype("datetime64[D]"), first), last).item()
    return day
