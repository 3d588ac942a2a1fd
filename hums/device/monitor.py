"""One unit's C core, driven from Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import FilePath, Floats
from hums.api.kinds import check_argument
from hums.checks import as_floats, in_seconds
from hums.clock import LAST_TICK, conversion
from hums.device import _core, _journal
from hums.device.codes import DetectorName, detector_code, detector_name
from hums.device.conditions import correct, given_conditions
from hums.device.journal import parse_record
from hums.device.layout import CONSTANTS
from hums.device.loading import as_tables
from hums.device.rows import BATCH_ROWS, Rows, blank_rows, in_ticks, known_columns
from hums.device.tables import Tables, decimals, fleet_signal
from hums.errors import HumsError
from hums.fleet import TimeUnit
from hums.interpretation import counted

if TYPE_CHECKING:
    from hums.model import Model


@dataclass(frozen=True)
class Risk:
    """`hums_risk`, as probabilities."""

    during: float
    during_if_started: float
    by_end: float


class Monitor:
    """One unit's monitor. It keeps its state from call to call, as the device does.

    It can be copied and pickled. Its times may be timedeltas, if the model counts a duration.

    Parameters
    ----------
    tables
        Tables, or whatever `as_tables` takes, such as a model or its bundled name.
    detector
        "ramp" or "classic".

    Examples
    --------
    >>> import hums
    >>> monitor = hums.Monitor("camera")
    >>> hums.Status(monitor.power_on(1852, 10, 288)["status"]).name
    'LEARNING'
    >>> monitor
    <Monitor of camera: ramp detector, 1 use>
    """

    def __init__(self, tables: "Tables | Model | FilePath", detector: DetectorName = "ramp") -> None:
        code = detector_code(detector)
        self._tables, self._detector = as_tables(tables), detector
        self._core = _core.Core(self._tables.blob, code)

    def __repr__(self) -> str:
        uses = counted(self._core.state["uses"], "use")
        return f"<Monitor of {self._tables.name}: {self._detector} detector, {uses}>"

    def __reduce__(self) -> tuple[type, tuple[Tables], bytes]:
        # The blob and the record are versioned formats, so that a pickle outlives this release.
        return type(self), (Tables(self._tables.blob, self._tables.name),), self.save()

    def __setstate__(self, record: bytes) -> None:
        self.restore(record)

    def run(
        self,
        minutes: ArrayLike,
        temperature: ArrayLike | None,
        tmf: ArrayLike,
        conditions: Mapping[str, ArrayLike] | None = None,
    ) -> Rows:
        """Take in power-ons. NaN is a value that was not measured.

        Parameters
        ----------
        minutes
            The hour counter at each. If the model has another unit of time, sixtieths of that unit.
        temperature
            At the start of each, in °C; or None.
        tmf
            In seconds, or in the units of the model's signal. Infinity is a sensor that never got cold.
        conditions
            The model's operating conditions, by header: one category or number, or one for each power-on.
            A reading under one that the model does not know is rejected.

        Returns
        -------
        structured array
            A row for each power-on, in the columns of `replay`.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> rows = monitor.run([1852, 1866, 1871], [10, 6, 7], [288, 284, float("nan")])
        >>> [hums.Status(status).name for status in rows["status"]]
        ['LEARNING', 'LEARNING', 'REJECTED']
        """
        counter = _column("minutes", self._as_number("minutes", minutes, 60))
        celsius = (
            np.broadcast_to(np.nan, len(counter))
            if temperature is None
            else _column("temperature", temperature)
        )
        signal = _column("tmf", in_seconds(tmf, 1))
        if not len(counter) == len(celsius) == len(signal):
            raise HumsError(
                f"minutes, temperature and tmf must be of one length, not {len(counter)}, {len(celsius)} "
                f"and {len(signal)}"
            )
        rows = blank_rows(len(counter), self._tables, self._detector)
        steps, fleet = 10.0 ** decimals(self._tables), fleet_signal(self._tables)
        values = given_conditions(conditions, self._tables, len(rows))
        counter = in_ticks(counter, self._tables.time.ticks / 60)
        for start in range(0, len(rows), BATCH_ROWS):
            part = slice(start, start + BATCH_ROWS)
            events = _core.encode(counter[part], celsius[part], signal[part], steps)
            self._core.rows(correct(events, values[part], self._tables), rows[part], fleet)
        return known_columns(rows, self._tables, self._detector)

    def power_on(
        self,
        minutes: float,
        temperature: float | None,
        tmf: float,
        conditions: Mapping[str, ArrayLike] | None = None,
    ) -> np.void:
        """Take in one power-on, as `hums_power_on` does.

        Parameters
        ----------
        minutes, temperature, tmf, conditions
            As for `run`, with one value each.

        Returns
        -------
        row
            In the columns of `replay`.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> row = monitor.power_on(120, 10, 288)
        >>> float(row["hours"]), bool(row["due_hours"] > 1000)
        (2.0, True)
        """
        row: np.void = self.run([minutes], None if temperature is None else [temperature], [tmf], conditions)[
            0
        ]
        return row

    def running(self, minutes: float) -> np.void:
        """Take in the hour counter of a unit that has stayed on.

        Parameters
        ----------
        minutes
            The counter. One that the core does not believe, or not yet, leaves `hours` where they were.

        Returns
        -------
        row
            The verdict as of now, in the columns of `replay`.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> row = monitor.power_on(60, 10, 288)
        >>> float(monitor.running(25 * 60)["hours"])
        25.0
        """
        rows = blank_rows(1, self._tables, self._detector)
        self._core.running(self._tick("minutes", minutes), rows, fleet_signal(self._tables))
        row: np.void = known_columns(rows, self._tables, self._detector)[0]
        return row

    def service(self, minutes: float | None = None) -> None:
        """Record a service or a repair. It clears an alarm, and lowers the age by the model's efficiency.

        Parameters
        ----------
        minutes
            The hour counter then; by default, its last reading.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> rows = monitor.run([60, 120, 180], None, [float("inf")] * 3)  # Three timeouts raise the alarm.
        >>> monitor.service(200)
        >>> hums.Status(monitor.power_on(240, 10, 288)["status"]).name
        'LEARNING'
        """
        self._record("a service", self._core.service, minutes)

    def new_cooler(self, minutes: float | None = None) -> None:
        """Record that a new cooler was fitted: its age is zero, whatever the camera's counter shows.

        Parameters
        ----------
        minutes
            The hour counter then; by default, its last reading.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> old = monitor.power_on(2000 * 60, 10, 288)
        >>> monitor.new_cooler()
        >>> new = monitor.power_on(2001 * 60, 10, 288)
        >>> round(new["due_hours"] - old["due_hours"])
        2000
        """
        self._record("a new cooler", self._core.new_cooler, minutes)

    def no_fault_found(self, minutes: float | None = None) -> None:
        """Record an inspection that found no fault. It clears an alarm, and keeps the age.

        Parameters
        ----------
        minutes
            The hour counter then; by default, its last reading.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> rows = monitor.run([60, 120, 180], None, [float("inf")] * 3)  # Three timeouts raise the alarm.
        >>> monitor.no_fault_found()
        >>> after = monitor.power_on(240, 10, 288)
        >>> [bool(row["status"] == hums.Status.DEGRADED) for row in (rows[-1], after)]
        [True, False]
        """
        self._record("an inspection", self._core.no_fault_found, minutes)

    def _record(self, visit: str, call: Callable[[int], bool], minutes: float | None) -> None:
        last = self._core.state["minutes"]
        if not call(last if minutes is None else self._tick("minutes", minutes)):
            last = round(last * 60 / self._tables.time.ticks)
            raise HumsError(f"{visit} at {minutes} min does not follow the last reading, at {last} min")

    def _as_number(self, name: str, time: Any, per_unit: int) -> Any:
        """Timedeltas in the model's unit, divided into `per_unit` parts. Anything else as it is."""
        if (seconds := in_seconds(time, 1)) is time:
            return time
        factor, is_guess = conversion(TimeUnit(), self._tables.time.unit)
        if is_guess:
            raise HumsError(f"{name} cannot be a timedelta, since the model counts {self._tables.time.unit}")
        return seconds * (factor * per_unit) / 3600

    def _tick(self, name: str, value: float, per_unit: int = 60) -> int:
        value = self._as_number(name, value, per_unit)
        check_argument(name, value, float)
        ticks = value * (self._tables.time.ticks / per_unit)
        if not 0 <= ticks < LAST_TICK:
            raise HumsError(f"{name} = {value} is not a reading that the hour counter can show")
        return int(ticks + 0.5)

    def mission_risk(self, start_hours: float, end_hours: float) -> Risk:
        """The device's chance that the unit fails on a mission, if it is not serviced.

        Parameters
        ----------
        start_hours, end_hours
            Readings of the hour counter, not before its last.

        Returns
        -------
        Risk
            `during`: it works at the start and fails by the end. `during_if_started`: it fails by the end,
            given that it works at the start. `by_end`: it fails at any time from now to the end.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> row = monitor.power_on(60, 10, 288)
        >>> risk = monitor.mission_risk(1000, 1500)
        >>> risk.during < risk.during_if_started < risk.by_end
        True
        """
        start_hours = self._as_number("start_hours", start_hours, 1)
        end_hours = self._as_number("end_hours", end_hours, 1)
        risk = self._core.mission_risk(
            self._tick("start_hours", start_hours, 1), self._tick("end_hours", end_hours, 1)
        )
        if risk is None:
            unit, last = self._tables.time.label, self._core.state["minutes"] / self._tables.time.ticks
            raise HumsError(
                f"a mission from {start_hours:g} {unit} to {end_hours:g} {unit} must start at or after the "
                f"last reading, {last:g} {unit}, and end after it starts"
            )
        return Risk(*(share / CONSTANTS["ONE"] for share in risk))

    def update_tables(self, tables: "Tables | Model | FilePath") -> None:
        """Switch to other tables, as in a field update. Age, history and an alarm are kept.

        Parameters
        ----------
        tables
            Tables, or whatever `as_tables` takes.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> row = monitor.power_on(60, 10, 288)
        >>> monitor.update_tables("aircon")
        >>> monitor
        <Monitor of aircon: ramp detector, 1 use>
        """
        solved = as_tables(tables)
        self._core.use_tables(solved.blob)
        self._tables = solved

    def save(self) -> bytes:
        """Give the unit's state.

        Returns
        -------
        bytes
            The record that `hums_serialise` writes on a device.

        Examples
        --------
        >>> import hums
        >>> len(hums.Monitor("camera").save())
        224
        """
        return _journal.serialise(self._core.memory)

    def restore(self, record: bytes) -> None:
        """Go on from a stored state, with the detector that it names.

        Parameters
        ----------
        record
            From `save`, from a device, or from `read_dump`.

        Examples
        --------
        >>> import hums
        >>> monitor = hums.Monitor("camera")
        >>> row = monitor.power_on(60, 10, 288)
        >>> other = hums.Monitor("camera")
        >>> other.restore(monitor.save())
        >>> other
        <Monitor of camera: ramp detector, 1 use>
        """
        check_argument("record", record, bytes)
        self._core.memory = parse_record(record)
        self._detector = detector_name(self._core.state["detector"])


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        column = as_floats(name, values)
    except HumsError:
        raise HumsError(f"{name} must hold numbers") from None
    if column.ndim != 1:
        raise HumsError(f"{name} must be a one-dimensional array, not one of shape {column.shape}")
    return np.require(column, requirements="A")
