"""The C core, driven from Python."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums.aliases import Floats, Progress
from hums.device import _core, _journal
from hums.device.codes import DetectorName, detector_code, detector_name
from hums.device.journal import parse_record
from hums.device.layout import CONSTANTS
from hums.device.tables import Tables, decimals, fleet_signal, has_life
from hums.errors import HumsError
from hums.fleet import NO_EVENT, SERVICE, Fleet

Rows: TypeAlias = NDArray[np.void]

_LIFE = ("rul_p10", "rul_p50", "rul_p90")
_WITHOUT_LEARNED = np.dtype(_core.ROW.descr[: (_core.ROW.names or ()).index("level")])
_WITHOUT_LIFE = np.dtype(_WITHOUT_LEARNED.descr[: -len(_LIFE)])
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Risk:
    """`hums_risk`, as probabilities."""

    during: float
    during_if_started: float
    by_end: float


class Monitor:
    """One unit's monitor. It keeps its state from call to call, as the device does."""

    def __init__(self, tables: Tables, detector: DetectorName = "ramp") -> None:
        self._tables, self._detector = _checked(tables), detector
        self._core = _core.Core(tables.blob, detector_code(detector))

    def run(self, minutes: ArrayLike, temperature: ArrayLike | None, tmf: ArrayLike) -> Rows:
        """Take in power-ons, and give a structured array with a row for each.

        Temperatures are in °C, or None. `tmf` is in seconds, or in the units of the model's signal.
        NaN is a value that was not measured.
        """
        counter = _column("minutes", minutes)
        warmth = (
            np.broadcast_to(np.nan, len(counter))
            if temperature is None
            else _column("temperature", temperature)
        )
        signal = _column("tmf", tmf)
        if not len(counter) == len(warmth) == len(signal):
            raise HumsError(
                f"minutes, temperature and tmf must be of one length, not {len(counter)}, {len(warmth)} "
                f"and {len(signal)}"
            )
        rows = _blank(len(counter), self._tables, self._detector)
        steps, fleet = 10.0 ** decimals(self._tables), fleet_signal(self._tables)
        for start in range(0, len(rows), _BATCH_ROWS):
            part = slice(start, start + _BATCH_ROWS)
            self._core.rows(_core.encode(counter[part], warmth[part], signal[part], steps), rows[part], fleet)
        return _known(rows, self._tables, self._detector)

    def power_on(self, minutes: float, temperature: float | None, tmf: float) -> np.void:
        """Take in one power-on, and give its row."""
        row: np.void = self.run([minutes], None if temperature is None else [temperature], [tmf])[0]
        return row

    def service(self, minutes: float | None = None) -> None:
        """Record a service at this counter reading, or at the last one."""
        last = self._core.state["minutes"]
        if not self._core.service(last if minutes is None else _counter("minutes", minutes)):
            raise HumsError(f"a service at {minutes} min does not follow the last reading, at {last} min")

    def mission_risk(self, start_hours: float, end_hours: float) -> Risk:
        """The device's answer for a mission between two readings of the hour counter."""
        risk = self._core.mission_risk(
            _counter("start_hours", start_hours, 60), _counter("end_hours", end_hours, 60)
        )
        if risk is None:
            raise HumsError(
                f"a mission from {start_hours:g} h to {end_hours:g} h must start at or after the last "
                f"reading, {self._core.state['minutes'] / 60:g} h, and end after it starts"
            )
        return Risk(*(share / CONSTANTS["ONE"] for share in risk))

    def update_tables(self, tables: Tables) -> None:
        """Switch to other tables, as in a field update. Age, history and an alarm are kept."""
        self._core.use_tables(_checked(tables).blob)
        self._tables = tables

    def save(self) -> bytes:
        """The unit's state, as the record that `hums_serialise` writes on a device."""
        return _journal.serialise(self._core.memory)

    def restore(self, record: bytes) -> None:
        """Go on from a record of `save` or of a device, with the detector that it names."""
        self._core.memory = parse_record(record)
        self._detector = detector_name(self._core.state["detector"])


def replay(
    fleet: Fleet,
    tables: Tables,
    *,
    detector: DetectorName = "ramp",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Rows:
    """Run every unit of a fleet from new, on all cores. Rows match the fleet's; `unit` is an index."""
    code, signal = detector_code(detector), fleet_signal(_checked(tables))
    rows = _blank(len(fleet), tables, detector)

    def run(units: tuple[int, int]) -> float:
        offsets = fleet.offsets[units[0] : units[1] + 1]
        span = slice(offsets[0], offsets[-1])
        _core.Core(tables.blob, code).rows(fleet_events(fleet, tables, *units), rows[span], signal)
        rows["unit"][span] = np.repeat(np.arange(*units), np.diff(offsets))
        rows["use"][span] = fleet.use[span]
        return float(offsets[-1] / len(fleet))

    cuts = np.unique(np.searchsorted(fleet.offsets, [*range(0, len(fleet), _BATCH_ROWS), len(fleet)]))
    with ThreadPoolExecutor(workers or os.cpu_count()) as pool:
        for done in pool.map(run, pairwise(cuts.tolist())):
            if progress:
                progress(done)
    return _known(rows, tables, detector)


def fleet_events(fleet: Fleet, tables: Tables, first: int = 0, stop: int | None = None) -> NDArray[np.void]:
    """The rows of units `first` to `stop` as the device gets them, flagged with new units and services."""
    offsets = fleet.offsets[first : None if stop is None else stop + 1]
    span = slice(offsets[0], offsets[-1])
    minutes, temperature, signal = (
        np.asarray(column[span], float) for column in (fleet.minutes, fleet.temperature, fleet.signal)
    )
    events = _core.encode(minutes, temperature, signal, 10.0 ** decimals(tables))
    starts = np.unique(offsets - offsets[0])
    # A unit that runs again after a failure has been repaired.
    serviced = fleet.event[span] != NO_EVENT
    serviced[starts[1:] - 1] = fleet.event[span][starts[1:] - 1] == SERVICE
    events["flags"][serviced] = _core.THEN_SERVICE
    events["flags"][starts[:-1]] |= _core.NEW_UNIT
    return events


def _blank(size: int, tables: Tables, detector: DetectorName) -> Rows:
    """The core fills a row's fields in order, so only those at its end can be left out."""
    if detector == "ramp":
        return np.zeros(size, _core.ROW)
    return np.zeros(size, _WITHOUT_LEARNED if has_life(tables, detector) else _WITHOUT_LIFE)


def _known(rows: Rows, tables: Tables, detector: DetectorName) -> Rows:
    """`rows` without remaining life, if the model has none."""
    if has_life(tables, detector):
        return rows
    return rows[[name for name in rows.dtype.names or () if name not in _LIFE]]


def _checked(tables: Tables) -> Tables:
    if not isinstance(tables, Tables):
        raise HumsError(f"expected tables, not {type(tables).__name__}; get them from hums.build(model)")
    return tables


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        column = np.asarray(values, float)
    except (TypeError, ValueError):
        raise HumsError(f"{name} must hold numbers") from None
    if column.ndim != 1:
        raise HumsError(f"{name} must be a one-dimensional array, not one of shape {column.shape}")
    return np.require(column, requirements="A")


def _counter(name: str, value: float, minutes_each: int = 1) -> int:
    if not 0 <= value * minutes_each < 2**32 - 1:
        raise HumsError(f"{name} = {value} is not a reading that the hour counter can show")
    return int(value * minutes_each + 0.5)
