"""The enumerations of hums.h."""

from enum import IntEnum
from typing import Literal, TypeAlias

from hums.errors import HumsError

DetectorName: TypeAlias = Literal["ramp", "classic"]
DETECTORS = {"ramp": 0, "classic": 1}


class Status(IntEnum):
    """The verdict on one power-on."""

    LEARNING = 0
    HEALTHY = 1
    WATCH = 2
    DEGRADED = 3
    REJECTED = 4


STATUS_NAMES = tuple(status.name.lower() for status in Status)


def detector_code(name: str) -> int:
    if name not in DETECTORS:
        raise HumsError(f"detector {name!r} is unknown; use {' or '.join(DETECTORS)}")
    return DETECTORS[name]


def detector_name(code: int) -> DetectorName:
    return "classic" if code == DETECTORS["classic"] else "ramp"
