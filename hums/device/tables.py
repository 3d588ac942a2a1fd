"""Tables that the C core has checked."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hums.aliases import FilePath
from hums.device import _core
from hums.device.layout import CONSTANTS, HEADER
from hums.errors import HumsError

if TYPE_CHECKING:
    from hums.device.build import Solution

#: By `hums_result`.
_FAULTS = {
    1: "this is not a hums table file; give the hums_tables.bin that `hums export` wrote",
    2: "these tables are in a format that this release does not know; upgrade hums, or export them again",
    3: "the tables are cut short; copy or export them again",
    4: "the tables are damaged (their CRC does not match); copy or export them again",
    5: "the tables hold a value out of range; export them again",
}


@dataclass(frozen=True)
class Tables:
    """The bytes that a device runs on. `solution` is there when they come from `build`."""

    blob: bytes = field(repr=False)
    name: str = "tables"
    solution: "Solution | None" = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if fault := _core.check(bytes(self.blob)):
            raise HumsError(f"{self.name}: {_FAULTS[fault]}")
        # A dump of a flash slot is longer than the tables in it.
        object.__setattr__(self, "blob", bytes(self.blob[: setting(self, "length")]))

    @property
    def crc(self) -> int:
        """The blob's CRC-32, which identifies it."""
        return int.from_bytes(self.blob[-4:], "little")


def load_tables(path: FilePath) -> Tables:
    """Read a `hums_tables.bin`."""
    try:
        with Path(path).open("rb") as file:
            return Tables(file.read(1 << 16), str(path))
    except OSError as error:
        raise HumsError(f"{path}: cannot be read ({error.strerror}); check the name") from None


@lru_cache(maxsize=256)
def setting(tables: Tables, member: str) -> int:
    """A scalar member of `struct hums_tables`."""
    return int(np.frombuffer(tables.blob, HEADER, 1)[member][0])


def decimals(tables: Tables) -> int:
    return setting(tables, "decimals") - 128


def has_life(tables: Tables, detector: str) -> bool:
    source = setting(tables, "life_source")
    return source == CONSTANTS["LIFE_BY_BELIEF"] or (
        source == CONSTANTS["LIFE_BY_RISE"] and detector == "ramp"
    )


class FleetSignal(NamedTuple):
    """In the signal's units."""

    level: float
    #: One of the core's counts, in the direction of wear.
    step: float
    #: Per °C.
    slope: float
    noise: float


@lru_cache(maxsize=16)
def fleet_signal(tables: Tables) -> FleetSignal:
    step, falling = 10.0 ** -decimals(tables), setting(tables, "falling")
    count = (-step if falling else step) * 2 ** setting(tables, "signal_shift")
    healthy_end = setting(tables, "signal_max" if falling else "signal_min") * step
    return FleetSignal(
        healthy_end + (setting(tables, "origin") + 0.5) * count,  # Counts are rounded down.
        count,
        setting(tables, "slope") / 2**24 * count * 10,
        2 ** (setting(tables, "noise") / 16) * abs(count),
    )
