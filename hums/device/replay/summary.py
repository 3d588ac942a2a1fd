"""A replay, boiled down to where each unit stands at the end of its logbook."""

from dataclasses import dataclass

import numpy as np

from hums.device.codes import REASON_NAMES, STATUS_NAMES, Reason, Status
from hums.device.rows import Rows
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, Fleet

#: This many rejected readings at the end of a logbook are a fault of the sensor, not a glitch.
DEAD_SENSOR_USES = 3
#: Findings that need no comparison with the unit's own past.
GROSS_FAULTS = tuple(REASON_NAMES[each] for each in (Reason.NO_COOL_DOWN, Reason.LIMIT, Reason.ERRATIC))


@dataclass(frozen=True)
class LastState:
    """What a unit's rows say of it, once they are all taken in."""

    #: The last row that the device accepted, or the last of all if it accepted none.
    verdict: np.void
    #: The reason that the device gave last. It gives one even with a rejected reading.
    reason: Reason
    #: Readings that the device rejected: in all, and since the last that it accepted.
    rejected: int
    unread: int
    #: The row that raised the alarm, if that still holds.
    alarm: np.void | None
    #: How the log ends: in this failure, or in a service.
    failure: str | None
    serviced: bool

    @property
    def never_read(self) -> bool:
        return bool(self.verdict["status"] == Status.REJECTED)

    @property
    def blind(self) -> bool:
        """Whether the monitor has nothing recent to judge by."""
        if self.serviced:
            return False
        return self.reason == Reason.BLIND or self.never_read or self.unread >= DEAD_SENSOR_USES

    @property
    def finding(self) -> str:
        """The device's reason in a word, or nothing once a service has dealt with it."""
        if self.serviced:
            return ""
        return REASON_NAMES[Reason.BLIND if self.status == "no reading" else self.reason]

    @property
    def status(self) -> str:
        """The device's status, or `failed`, `serviced` or `no reading`. An alarm outranks a dead sensor."""
        if self.failure:
            return "failed"
        if self.serviced:
            return "serviced"
        if self.alarm is not None:
            return STATUS_NAMES[Status.DEGRADED]
        return "no reading" if self.blind else self.device_status

    @property
    def device_status(self) -> str:
        return str(STATUS_NAMES[self.verdict["status"]])


def last_state(fleet: Fleet, span: slice, rows: Rows) -> LastState:
    """The state of the unit that owns `span` of the fleet, and whose replay is `rows`."""
    status, events = np.ascontiguousarray(rows["status"]), fleet.event[span]
    refused = (status == Status.REJECTED.value).nonzero()[0]
    # Rows refused at the very end are those whose place matches their count from the end.
    last = len(rows) - 1 - int(np.count_nonzero(refused == np.arange(len(rows) - len(refused), len(rows))))
    # A row that only records an event is not a reading gone wrong.
    rejected = refused[~np.isnan(fleet.signal[span][refused]) | (events[refused] == NO_EVENT)]

    # A service or a repair before the last row cleared any alarm before it.
    cleared = (events[:-1] != NO_EVENT).nonzero()[0]
    cycle_start = int(cleared[-1]) + 1 if len(cleared) else 0
    alarms = (status[cycle_start:] == Status.DEGRADED.value).nonzero()[0]
    return LastState(
        verdict=rows[last],
        reason=Reason(rows["reason"][-1]),
        rejected=len(rejected),
        unread=int(np.count_nonzero(rejected > last)),
        alarm=rows[cycle_start + alarms[0]] if len(alarms) else None,
        failure=fleet.event_names[events[-1]] if events[-1] >= FIRST_CAUSE else None,
        serviced=bool(events[-1] == SERVICE),
    )


@dataclass(frozen=True)
class UnitSummary:
    """A unit as of its last accepted reading. A blind monitor's date is its latest, which goes by age."""

    unit: str
    uses: int
    hours: float
    #: The device's last status. With no alarm, it gives way to `failed` or `no reading`.
    status: str
    p_degraded: float
    due_hours: float
    first_alarm_use: int | None
    episodes: int
    rejected: int
    #: The event on its last row: nothing, "service" or a failure.
    event: str
    #: Why it has that status, as in the rows.
    reason: str


def summarize(fleet: Fleet, rows: Rows) -> tuple[UnitSummary, ...]:
    """One line for each unit of a fleet, from the `rows` of its replay."""
    return tuple(_summary(unit, fleet, span, rows[span]) for unit, span in fleet.spans())


def _summary(unit: str, fleet: Fleet, span: slice, rows: Rows) -> UnitSummary:
    state = last_state(fleet, span, rows)
    # The line judges the detector too, so an alarm stays in view whatever event then ended it.
    keeps_verdict = state.alarm is not None or state.serviced or (state.never_read and not state.failure)
    alarms = (rows["status"] == Status.DEGRADED.value).nonzero()[0]
    return UnitSummary(
        unit=unit,
        uses=len(rows),
        hours=rounded_time(state.verdict["hours"]),
        status=state.device_status if keeps_verdict else state.status,
        p_degraded=round(float(state.verdict["p_degraded"]), 5),
        due_hours=rounded_time((rows[-1] if state.blind else state.verdict)["due_hours"]),
        first_alarm_use=int(rows["use"][alarms[0]]) if len(alarms) else None,
        episodes=int(state.verdict["episodes"]),
        rejected=state.rejected,
        event=fleet.event_names[fleet.event[span.stop - 1]],
        reason=REASON_NAMES[state.verdict["reason"]] if state.serviced else state.finding,
    )


def rounded_time(hours: float) -> float:
    """To three decimals, or to five digits in a unit so large that this is finer."""
    return round(float(hours), 3) if abs(hours) >= 10 else float(f"{hours:.5g}")
