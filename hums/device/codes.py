"""The enumerations of hums.h."""

from enum import IntEnum
from typing import Literal, TypeAlias

from hums.errors import HumsError

DetectorName: TypeAlias = Literal["ramp", "classic"]
DETECTORS = {"ramp": 0, "classic": 1}


class Status(IntEnum):
    """The verdict on one power-on.

    Attributes
    ----------
    LEARNING
        Too few readings since new, or since a service, to judge. The service date is valid.
    HEALTHY
        Nothing to report.
    WATCH
        Suspicious readings, which may clear; or none that can be judged.
    DEGRADED
        The alarm. It holds until a service or an inspection.
    REJECTED
        The reading is implausible, and has changed no estimate.

    Examples
    --------
    >>> import hums
    >>> hums.Status(3).name
    'DEGRADED'
    """

    LEARNING = 0
    HEALTHY = 1
    WATCH = 2
    DEGRADED = 3
    REJECTED = 4


STATUS_NAMES = tuple(status.name.lower() for status in Status)


class Reason(IntEnum):
    """Why the status or the service date is what it is.

    Attributes
    ----------
    NONE
        Nothing to report.
    CLIMB
        The readings have risen over the unit's own level.
    LIMIT
        They are past the model's absolute limit.
    NO_COOL_DOWN
        Timeouts, or readings past the plausible range toward wear.
    ERRATIC
        Large spikes keep coming.
    WEAR
        The measured wear nears the model's threshold.
    AGE
        The unit has reached its service age.
    BLIND
        The monitor cannot judge: its sensor is dead, stuck or idle.
    COUNTER
        The hour counter is not believed, so the dates are estimates.
    THERMOMETER
        The temperature is implausible, so the signal is judged without it.

    Examples
    --------
    >>> import hums
    >>> rows = hums.Monitor("camera").run([0, 60, 120], [10, 11, 12], [float("inf")] * 3)
    >>> hums.Reason(rows["reason"][-1]).name
    'NO_COOL_DOWN'
    """

    NONE = 0
    CLIMB = 1
    LIMIT = 2
    NO_COOL_DOWN = 3
    ERRATIC = 4
    WEAR = 5
    AGE = 6
    BLIND = 7
    COUNTER = 8
    THERMOMETER = 9


#: As logs show them. No reason is an empty cell.
REASON_NAMES = tuple(reason.name.lower().replace("_", "-") if reason else "" for reason in Reason)


def detector_code(name: str) -> int:
    if not isinstance(name, str) or name not in DETECTORS:
        raise HumsError(f"detector {name!r} is unknown; use {' or '.join(DETECTORS)}")
    return DETECTORS[name]


def detector_name(code: int) -> DetectorName:
    return "classic" if code == DETECTORS["classic"] else "ramp"
