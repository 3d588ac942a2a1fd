"""Where each unit stands at the end of its logbook, as the C core sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Literal, TypeAlias

import numpy as np

from hums.aliases import Bools, Floats
from hums.device import _core
from hums.device.codes import STATUS_NAMES, DetectorName, Status, detector_code
from hums.device.layout import CONSTANTS
from hums.device.monitor import Rows, fleet_events
from hums.device.tables import Tables, fleet_signal, setting
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, Fleet

Action: TypeAlias = Literal["pull now", "pull soon", "check sensor", "watch", "repair", "none"]

#: This many rejected readings at the end of a logbook are a fault of the sensor, not a glitch.
DEAD_SENSOR_USES = 3
_LAST_MINUTE = 2**32 - 1


@dataclass(frozen=True)
class UnitRun:
    """One unit's logbook, run through the core."""

    name: str
    span: slice
    rows: Rows
    #: The verdict once the event of the last row is taken in.
    last: np.void
    core: _core.Core
    state: dict[str, int]
    #: The counter now, in minutes. It is ahead of the core's if the last readings were rejected.
    now: int
    rejected: int
    #: Rejected readings since the last that was accepted.
    unread: int
    failure: str | None
    serviced: bool

    @property
    def hours(self) -> float:
        return self.now / 60

    @property
    def age(self) -> float:
        return (self.state["age"] + self.now - self.state["minutes"]) / 60

    @property
    def due_in(self) -> float:
        return float(self.last["due_hours"]) - self.hours

    @property
    def alarmed(self) -> bool:
        return self.state["status"] == Status.DEGRADED

    @property
    def blind(self) -> bool:
        return not self.serviced and self.unread >= min(DEAD_SENSOR_USES, len(self.rows))

    @property
    def status(self) -> str:
        """The core's status, or `failed`, `serviced` or `no reading`. An alarm outranks a dead sensor."""
        if self.failure or self.serviced:
            return "failed" if self.failure else "serviced"
        return "no reading" if self.blind and not self.alarmed else STATUS_NAMES[self.state["status"]]

    @property
    def alarm(self) -> np.void | None:
        """The row that raised the alarm which still holds."""
        if not self.alarmed:
            return None
        status = self.rows["status"]
        calm = np.flatnonzero((status != Status.DEGRADED) & (status != Status.REJECTED))
        after = calm[-1] + 1 if len(calm) else 0
        row: np.void = self.rows[after + np.argmax(status[after:] == Status.DEGRADED)]
        return row

    def risk(self, start: float, end: float) -> float:
        """The chance of failing by `end` if it still works at `start`; both are hours from now."""
        first, last = (min(self.now + round(hours * 60), _LAST_MINUTE) for hours in (start, end))
        answer = self.core.mission_risk(first, last)
        assert answer
        return answer[1] / CONSTANTS["ONE"]


@dataclass(frozen=True)
class Standing:
    """What the model needs to know of units in service, one entry each."""

    #: The virtual age now, and the age at which the current rise began.
    age: Floats
    onset: Floats
    p_degraded: Floats
    due_in: Floats
    #: Whether no reading can bring the service forward: the alarm is already up, or the sensor is dead.
    settled: Bools

    @staticmethod
    def entry(run: UnitRun) -> tuple[float, ...]:
        onset = min(run.state["onset"] / 60, run.age)
        return run.age, onset, float(run.last["p_degraded"]), run.due_in, run.alarmed or run.blind

    @classmethod
    def of(cls, entries: list[tuple[float, ...]]) -> "Standing":
        age, onset, p_degraded, due_in, settled = np.reshape(entries, (-1, len(fields(cls)))).T
        return cls(age, onset, p_degraded, due_in, settled > 0)


def run_units(fleet: Fleet, tables: Tables, detector: DetectorName) -> Iterator[UnitRun]:
    """`replay`, a unit at a time, which keeps each final state and needs memory for one logbook only."""
    code, signal, longest = detector_code(detector), fleet_signal(tables), setting(tables, "longest_step")
    for index, (name, span) in enumerate(fleet.spans()):
        if span.start == span.stop:
            continue
        core, events = _core.Core(tables.blob, code), fleet_events(fleet, tables, index, index + 1)
        rows, last = np.zeros(len(events), _core.ROW), np.zeros(1, _core.ROW)
        core.rows(events, rows, signal)
        rows["use"] = fleet.use[span]
        # A repeated reading changes nothing, and gets the verdict that follows a final service.
        events["flags"][-1] = 0
        core.rows(events[-1:], last, signal)
        state, counter = core.state, int(events["minutes"][-1])
        accepted = np.flatnonzero(rows["status"] != Status.REJECTED)
        # A row that only records an event is not a reading gone wrong.
        bare = np.isnan(fleet.signal[span]) & (fleet.event[span] != NO_EVENT)
        event = int(fleet.event[span.stop - 1])
        yield UnitRun(
            name,
            span,
            rows,
            last[0],
            core,
            state,
            counter if 0 <= counter - state["minutes"] <= longest else state["minutes"],
            len(rows) - len(accepted) - int(bare.sum()),
            len(rows) - (int(accepted[-1]) + 1 if len(accepted) else 0),
            fleet.event_names[event] if event >= FIRST_CAUSE else None,
            event == SERVICE,
        )


def action_for(run: UnitRun, window: float) -> Action:
    if run.failure:
        return "repair"
    if run.due_in <= 0:
        return "pull now"
    if run.alarmed or (run.due_in <= window and not run.blind):
        return "pull soon"
    if run.blind:
        return "check sensor"
    return "watch" if run.status == "watch" else "none"
