"""A target's answers to one unit's power-ons, in users' units."""

import numpy as np

from firmware_sim.bench.expectations import Alarm
from hums.device.codes import Reason, Status
from hums.device.layout import CONSTANTS
from hums.device.rows import Rows

_COUNTER = {"due_hours": "due_minutes", "onset_hours": "onset_minutes"}
_LIFE = {"rul_p10": "life_p10", "rul_p50": "life_p50", "rul_p90": "life_p90"}

#: Those columns of `hums.replay` that a target's answer holds.
VERDICT = np.dtype(
    [("unit", "u4"), ("use", "u4"), ("hours", "f8"), ("status", "u1"), ("p_degraded", "f4"), ("cusum", "f4")]
    + [(name, "f8") for name in _COUNTER]
    + [(name, "f4") for name in _LIFE]
    + [("reason", "u1")]
)


class VerdictLog:
    """Collects a unit's verdicts, and notes each alarm as it is raised."""

    def __init__(self, unit: int, *, has_life: bool, ticks: float) -> None:
        """`ticks` are the counter's steps in one unit of the model's time: 60 minutes in an hour."""
        self._unit, self._has_life, self._ticks = unit, has_life, ticks
        self._rows: list[tuple[float, ...]] = []
        self._alarmed = False
        self.alarms: list[Alarm] = []
        self.accepted = 0

    def __len__(self) -> int:
        return len(self._rows)

    def power_on(self, use: int, hours: float, answer: dict[str, int]) -> None:
        status = answer["status"]
        if status == Status.DEGRADED and not self._alarmed:
            self._alarmed = True
            self.alarms.append(Alarm(use, hours))
        self.accepted += status != Status.REJECTED
        fractions = (answer[name] / CONSTANTS["ONE"] for name in ("p_degraded", "cusum"))
        # A user's image may lack `hums_remaining_life`.
        times = (answer.get(name, np.nan) / self._ticks for name in (*_COUNTER.values(), *_LIFE.values()))
        reason = answer.get("reason", Reason.NONE)  # Protocol 1 has none.
        self._rows.append((self._unit, use, hours, status, *fractions, *times, reason))

    def service(self) -> None:
        self._alarmed = False

    def rows(self) -> Rows:
        rows = np.array(self._rows, VERDICT)
        if not self._has_life:
            for name in _LIFE:
                rows[name] = np.nan
        return rows
