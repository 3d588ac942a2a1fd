"""A replay, boiled down to one line per unit."""

from dataclasses import dataclass

import numpy as np

from hums.device.codes import STATUS_NAMES, Status
from hums.device.monitor import Rows
from hums.fleet import Fleet


@dataclass(frozen=True)
class UnitSummary:
    """A unit as of its last accepted reading."""

    unit: str
    uses: int
    hours: float
    status: str
    p_degraded: float
    due_hours: float
    first_alarm_use: int | None
    episodes: int
    rejected: int
    #: The event on its last row: nothing, "service" or a failure.
    event: str


def summarize(fleet: Fleet, rows: Rows) -> tuple[UnitSummary, ...]:
    units = []
    for unit, span in fleet.spans():
        own = rows[span]
        accepted = np.flatnonzero(own["status"] != Status.REJECTED)
        alarms = own["use"][own["status"] == Status.DEGRADED]
        last = own[accepted[-1] if len(accepted) else -1]
        units.append(
            UnitSummary(
                unit,
                len(own),
                round(float(last["hours"]), 3),
                STATUS_NAMES[last["status"]],
                round(float(last["p_degraded"]), 5),
                round(float(last["due_hours"]), 3),
                int(alarms[0]) if len(alarms) else None,
                int(last["episodes"]),
                len(own) - len(accepted),
                fleet.event_names[fleet.event[span.stop - 1]],
            )
        )
    return tuple(units)


def rejection_warnings(fleet: Fleet, rows: Rows) -> tuple[str, ...]:
    """Rejected readings, which in number mean that the logs do not suit the model."""
    rejected = np.flatnonzero((rows["status"] == Status.REJECTED) & ~np.isnan(fleet.signal))
    if not len(rejected):
        return ()
    first = rows[rejected[0]]
    message = (
        f"the device rejected {len(rejected):,} of {len(rows):,} readings as implausible, "
        f"first use {first['use']} of {fleet.units[first['unit']]}"
    )
    if len(rejected) > len(rows) / 2:
        message += (
            "; check the units of the logs against the model's signal.plausible, or fit a model to them"
        )
    return (message,)
