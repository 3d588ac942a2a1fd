"""Tables that the C core has checked."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hums.aliases import FilePath
from hums.api.kinds import check_fields
from hums.device import _core
from hums.device.layout import CONSTANTS, FIXED, HEADER, member_of
from hums.errors import HumsError

if TYPE_CHECKING:
    from hums.device.builder.build import Solution

#: By `hums_result`.
_FAULTS = {
    1: "this is not a hums table file; give the hums_tables.bin that `hums export` wrote",
    2: "these tables are in a format that this release does not know; upgrade hums, or export them again",
    3: "the tables are cut short; copy or export them again",
    4: "the tables are damaged (their CRC does not match); copy or export them again",
    5: "the tables hold a value out of range; export them again",
}


class Counter(NamedTuple):
    """A model's `Time`, as its tables hold it."""

    unit: str = "hours"
    ticks: float = 60.0

    @property
    def label(self) -> str:
        """What to print after a time."""
        return "h" if self.unit == "hours" else self.unit


@dataclass(frozen=True)
class Tables:
    """The bytes that a device runs on, once the C core has checked them.

    Parameters
    ----------
    blob
        The content of a `hums_tables.bin`. Bytes past its end, as in a dump of a flash slot, are dropped.
    name
        Shown in messages and reports.
    solution
        Each policy's value, and the warnings. Only tables that come from `build` have it.

    Examples
    --------
    >>> import hums
    >>> tables = hums.as_tables("camera")
    >>> hums.Tables(tables.blob + bytes(100)).crc == tables.crc
    True
    """

    blob: bytes = field(repr=False)
    name: str = "tables"
    solution: "Solution | None" = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_fields(self)
        if fault := _core.check(bytes(self.blob)):
            raise HumsError(f"{self.name}: {_FAULTS[fault]}")
        # A dump of a flash slot is longer than the tables in it.
        object.__setattr__(self, "blob", bytes(self.blob[: setting(self, "length")]))

    @property
    def crc(self) -> int:
        """The blob's CRC-32, which identifies it."""
        return int.from_bytes(self.blob[-4:], "little")

    @property
    def time(self) -> Counter:
        """The unit of every time that these tables give, and the steps of the device's counter in one."""
        return _counter(self.blob)


@lru_cache(maxsize=16)
def _counter(blob: bytes) -> Counter:
    if np.frombuffer(blob, HEADER, 1)["format"][0] == 1:
        return Counter()
    extension = np.frombuffer(blob, FIXED, 1)["extension"][0]
    if not extension["ticks"] or not extension["units"]:
        return Counter()
    name = bytes(extension["unit_name"]).rstrip(b"\0").decode(errors="ignore")
    return Counter(name, int(extension["ticks"]) / int(extension["units"]))


def load_tables(path: FilePath) -> Tables:
    """Read exported tables, and check them as the device does.

    Parameters
    ----------
    path
        A `hums_tables.bin`.

    Returns
    -------
    Tables
        With no `solution`.

    Examples
    --------
    >>> import hums
    >>> files = hums.export("camera", "bundle")
    >>> hums.load_tables("bundle/hums_tables.bin").time.unit
    'hours'
    """
    try:
        with Path(path).open("rb") as file:
            return Tables(file.read(1 << 16), str(path))
    except OSError as error:
        raise HumsError(f"{path}: cannot be read ({error.strerror}); check the name") from None


@lru_cache(maxsize=256)
def setting(tables: Tables, member: str) -> int:
    """A scalar member of `FIXED`. Those like "detection.limit" and "extension.correction" need format 2."""
    fixed = np.frombuffer(tables.blob, FIXED if member.startswith("extension") else HEADER, 1)
    return int(member_of(fixed, member)[0])


def decimals(tables: Tables) -> int:
    return setting(tables, "decimals") - 128


def has_life(tables: Tables, detector: str) -> bool:
    source = setting(tables, "life_source")
    if source in (CONSTANTS["LIFE_BY_RISE"], CONSTANTS["LIFE_AND_DUE_BY_RISE"]):
        return detector == "ramp"
    return source != CONSTANTS["LIFE_NONE"]


class FleetSignal(NamedTuple):
    """In the signal's units."""

    level: float
    #: One of the core's counts, in the direction of wear.
    step: float
    #: Per °C.
    slope: float
    noise: float
    #: One unit of the device's integer signal.
    resolution: float
    #: The reference temperature, in °C.
    reference: float
    #: Steps of the counter in one unit of time.
    ticks: float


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
        step,
        setting(tables, "temperature_reference") / 10,
        tables.time.ticks,
    )
