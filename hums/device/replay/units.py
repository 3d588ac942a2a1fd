"""Each unit's device as its logbook leaves it, ready to be asked about the future."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Floats
from hums.clock import LAST_TICK
from hums.device import _core
from hums.device.codes import DetectorName, Reason, detector_code
from hums.device.layout import CONSTANTS
from hums.device.replay.run import fleet_events
from hums.device.replay.stored import overruling_state
from hums.device.replay.summary import LastState, last_state
from hums.device.rows import Rows
from hums.device.tables import Tables, fleet_signal, setting
from hums.fleet import Fleet


@dataclass(frozen=True)
class UnitRun:
    """One unit's logbook, run through the core. Times are hours."""

    name: str
    #: Its rows in the fleet, and their replay.
    span: slice
    rows: Rows
    state: LastState
    #: The verdict once the event of the last row is taken in.
    verdict: np.void
    #: The counter now. It is ahead of the core's if the last readings were rejected.
    hours: float
    #: The virtual age now, and the age at which the current climb began.
    age: float
    onset: float
    #: Whether the verdict is the one that the unit stored, which a replay of its dump does not give.
    is_stored: bool
    _core: _core.Core
    _ticks_an_hour: float

    @property
    def due_in(self) -> float:
        return float(self.verdict["due_hours"]) - self.hours

    def risks(self, start: float, ends: Floats) -> Floats:
        """The device's chance of failing by each of `ends` if it works at `start`, in hours from now."""
        counters = np.rint((self.hours + np.append(start, ends)) * self._ticks_an_hour)
        first, *lasts = np.minimum(counters, LAST_TICK).astype(np.int64).tolist()
        if_started = []
        for last in lasts:
            answer = self._core.mission_risk(first, last)
            assert answer
            if_started.append(answer[1])
        return np.asarray(np.divide(if_started, CONSTANTS["ONE"]))


def run_units(fleet: Fleet, tables: Tables, detector: DetectorName) -> Iterator[UnitRun]:
    """`replay`, a unit at a time, which keeps each final state and needs memory for one logbook only."""
    code, signal, longest = detector_code(detector), fleet_signal(tables), setting(tables, "longest_step")
    ticks = tables.time.ticks
    for index, (name, span) in enumerate(fleet.spans()):
        if span.start == span.stop:
            continue
        core, events = _core.Core(tables.blob, code), fleet_events(fleet, tables, index, index + 1)
        rows = np.zeros(len(events), _core.ROW)
        core.rows(events, rows, signal)
        rows["use"] = fleet.use[span]
        state, kept, last = last_state(fleet, span, rows), core.state, rows[-1:].copy()
        if state.serviced:  # A row's event follows its verdict.
            core.running(kept["minutes"], last, signal)
        stored = overruling_state(fleet, name, tables, state, last[0])
        if stored:
            core, kept, last[0] = stored.core, stored.core.state, stored.verdict
            alarm = stored.verdict if stored.has_alarm else None
            state = replace(
                state, verdict=stored.verdict, reason=Reason(stored.verdict["reason"]), alarm=alarm
            )

        # The core does not take the counter of a reading that it rejects.
        ahead = round(float(last["hours"][0]) * ticks) - kept["minutes"]
        if not 0 <= ahead <= longest:
            ahead = 0
        age = (kept["age"] + ahead) / ticks
        yield UnitRun(
            name=name,
            span=span,
            rows=rows,
            state=state,
            verdict=last[0],
            hours=(kept["minutes"] + ahead) / ticks,
            age=age,
            onset=min(kept["onset"] / ticks, age),
            is_stored=stored is not None,
            _core=core,
            _ticks_an_hour=ticks,
        )
