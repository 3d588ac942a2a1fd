"""The settings of a serial port."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from hums.checks import check_positive, checked_number, checked_whole
from hums.errors import HumsError

#: What to do with a control line. A pulse asserts it briefly, then releases it for good.
Level: TypeAlias = Literal["on", "off", "pulse"]
LEVELS: tuple[Level, ...] = get_args(Level)

_LONGEST_TIMEOUT_SECONDS = 3600


@dataclass(frozen=True)
class Port:
    baud: int = 115_200
    #: Seconds to wait for an answer.
    timeout: float = 2.0
    #: None leaves a line as pyserial sets it, which is on.
    dtr: Level | None = None
    rts: Level | None = None

    def __post_init__(self) -> None:
        checked_whole("baud", self.baud, 1)
        check_positive(timeout=self.timeout)
        checked_number("timeout", self.timeout, 0, _LONGEST_TIMEOUT_SECONDS)
        for line, level in self.lines.items():
            if level not in LEVELS:
                raise HumsError(f"{line} must be one of {', '.join(LEVELS)}, not {level!r}")

    @property
    def lines(self) -> dict[str, Level]:
        """The control lines to be set, under pyserial's names."""
        return {line: level for line, level in (("dtr", self.dtr), ("rts", self.rts)) if level is not None}
