"""The state that a dumped unit stored, where its recorded events do not tell its whole story."""

from dataclasses import dataclass

import numpy as np

from hums.device import _core, _journal
from hums.device.codes import Status
from hums.device.replay.summary import LastState
from hums.device.results import Result
from hums.device.tables import Counter, Tables, fleet_signal, setting
from hums.fleet import Fleet

#: Due dates that differ by less than this share of the horizon are the same.
_SAME_DATE = 1e-3


@dataclass(frozen=True)
class Stored:
    core: _core.Core
    #: A row of a replay, as of the unit's last counter reading.
    verdict: np.void

    @property
    def has_alarm(self) -> bool:
        return bool(self.verdict["status"] == Status.DEGRADED)


def overruling_state(
    fleet: Fleet, unit: str, tables: Tables, replayed: LastState, row: np.void
) -> Stored | None:
    """The unit's stored state, if it contradicts the replay that ended in `replayed`, with this last row."""
    dumped = fleet.stored_states.get(unit)
    if dumped is None:
        return None
    parsed = (_journal.parse(record) for record in dumped.records)
    memory = next((memory for result, memory in parsed if result == Result.OK), None)
    if memory is None or tables.time != Counter():  # A dump's counter is read as minutes.
        return None
    members = _journal.members(memory)
    core, now = _core.Core(tables.blob, members["detector"]), np.zeros(1, _core.ROW)
    core.memory = memory
    core.running(members["minutes"], now, fleet_signal(tables))
    stored, alarm = Stored(core, now[0]), replayed.alarm
    if alarm is not None and not replayed.serviced:
        # These tables may see a climb that the unit's own did not, so only a visit since then clears it.
        was_inspected = dumped.inspected_use >= alarm["use"]
        was_serviced = members["service_minutes"] >= round(float(alarm["hours"]) * tables.time.ticks)
        reads_alike = members["signature"] == setting(tables, "signature")
        is_cleared = (was_inspected or was_serviced) and reads_alike and not stored.has_alarm
        return stored if is_cleared else None
    tolerance = _SAME_DATE * setting(tables, "longest_step") / tables.time.ticks
    is_due_otherwise = abs(stored.verdict["due_hours"] - row["due_hours"]) > tolerance
    return stored if stored.has_alarm or is_due_otherwise else None
