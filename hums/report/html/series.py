"""A unit's history, thinned and packed for the page, which unpacks it when the unit is opened."""

import base64
import math
import zlib

import numpy as np

from hums.aliases import Floats, Ints
from hums.device.codes import DetectorName, Status
from hums.device.conditions import corrected_signal
from hums.device.replay.units import UnitRun
from hums.device.rows import Rows
from hums.device.tables import Tables, decimals, fleet_signal, has_life, setting
from hums.fleet import FIRST_CAUSE, NO_EVENT, Fleet

#: Points for a whole fleet, which set the size of the file, and the bounds for one unit.
_FLEET_POINTS, _FEWEST_POINTS, _MOST_POINTS = 400_000, 90, 1500
#: Shares of a unit's points: for its latest rows, those before and after its last alarm, its changes of
#: status, and at least this for an even spread.
_LATEST, _BEFORE_ALARM, _AFTER_ALARM, _CHANGES, _SPREAD = 1 / 3, 1 / 5, 1 / 15, 1 / 10, 1 / 4
#: The small chart in a list is a running median of 5 over this many uses, on a scale of 5 deviations or more.
_TREND_USES, _TREND_WINDOW, _TREND_DEVIATIONS = 63, 5, 5
#: Readings are stored to a twentieth of the noise, or finer.
_STEPS_A_DEVIATION = 20
#: Times are stored to these shares of the horizon, or finer: 0.1 h and 1 h for the camera.
_TIME_STEP, _LIFE_STEP = 1e-5, 1e-4
#: The column `reading`: what a row holds.
_NO_READING, _READING, _TIMEOUT = 0, 1, 2
_INT32 = 2**31 - 1


def thin(rows: Rows, events: Ints, points: int) -> Ints:
    """About `points` rows: the latest, those round the last alarm, changes of status, and an even spread.

    Every alarm, service and failure is kept, however many there are.
    """
    if len(rows) <= points:
        return np.arange(len(rows))
    accepted = np.flatnonzero(rows["status"] != Status.REJECTED)
    status = rows["status"][accepted]
    changes = accepted[1:][status[1:] != status[:-1]]
    alarms = changes[rows["status"][changes] == Status.DEGRADED]

    kept = np.zeros(len(rows), bool)
    kept[-round(points * _LATEST) :] = True
    for last in alarms[-1:]:
        kept[max(last - round(points * _BEFORE_ALARM), 0) : last + round(points * _AFTER_ALARM)] = True
    kept[alarms] = kept[changes[-round(points * _CHANGES) :]] = kept[accepted[-1:]] = True
    kept[events != NO_EVENT] = True
    spread = max(points - int(kept.sum()), int(points * _SPREAD))
    kept[np.linspace(0, len(rows) - 1, spread).astype(int)] = True
    return np.flatnonzero(kept)


class Packer:
    """Packs the units of one fleet, all with the same columns."""

    def __init__(self, fleet: Fleet, tables: Tables, detector: DetectorName, horizon: float) -> None:
        signal = fleet_signal(tables)
        self._fleet, self._learns = fleet, detector == "ramp"
        self._signal = corrected_signal(fleet, tables)
        self._slope, self._noise = signal.slope, signal.noise
        self._points = int(np.clip(_FLEET_POINTS // len(fleet.units), _FEWEST_POINTS, _MOST_POINTS))
        self.reference = setting(tables, "temperature_reference") / 10
        reading = max(_power_of_ten_below(self._noise / _STEPS_A_DEVIATION), 10.0 ** -decimals(tables))
        time, life = (_power_of_ten_below(horizon * share) for share in (_TIME_STEP, _LIFE_STEP))
        #: The columns, and the step in which each is stored.
        self.steps = {"use": 1, "hours": time, "status": 1, "event": 1, "reading": 1, "raw": reading}
        self.steps |= {"p_degraded": 1e-3, "cusum": 0.1, "due_hours": time}
        if self._slope and np.isfinite(fleet.temperature).any():
            self.steps["corrected"] = reading
        if self._learns:
            self.steps["level"] = reading
        if has_life(tables, detector):
            self.steps |= dict.fromkeys(("rul_p10", "rul_p50", "rul_p90"), life)

    def pack(self, run: UnitRun, *, urgent: bool) -> str:
        """An `urgent` unit gets twice the points."""
        events = np.minimum(self._fleet.event[run.span], FIRST_CAUSE).astype(np.int64)
        kept = thin(run.rows, events, min(2 * self._points, _MOST_POINTS) if urgent else self._points)
        rows, (kinds, raw, corrected) = run.rows.take(kept), self._readings(run, kept)
        columns = {"event": events[kept], "reading": kinds, "raw": raw, "corrected": corrected}
        if (np.diff(rows["use"].astype(np.int64)) <= 0).any():  # The count was restarted.
            columns["use"] = kept + 1
        table = [
            (columns[name] if name in columns else rows[name]) / step for name, step in self.steps.items()
        ]
        return _compressed(np.clip(np.rint(table), -_INT32, _INT32).astype(np.int64).ravel())

    def trend(self, run: UnitRun) -> Floats:
        """A running median of the latest corrected readings, from 0 to 1. Noise alone looks flat."""
        latest = np.flatnonzero(run.rows["status"] != Status.REJECTED)[-_TREND_USES:]
        kinds, _, values = self._readings(run, latest)
        values = values[kinds == _READING]
        if len(values) <= _TREND_WINDOW:
            return np.zeros(0)
        values = np.median(np.lib.stride_tricks.sliding_window_view(values, _TREND_WINDOW), axis=1)
        middle, scale = (
            (values.max() + values.min()) / 2,
            max(np.ptp(values), _TREND_DEVIATIONS * self._noise),
        )
        return np.asarray(0.5 + (values - middle) / scale)

    def _readings(self, run: UnitRun, kept: Ints) -> tuple[Ints, Floats, Floats]:
        """What each row holds, then its reading as read and at the reference temperature, or 0."""
        rows, places = run.rows.take(kept), run.span.start + kept
        signal = self._signal[places]
        usable = (rows["status"] != Status.REJECTED) & np.isfinite(signal)
        kinds = np.where(usable, _READING, np.where(signal == np.inf, _TIMEOUT, _NO_READING))
        raw = np.where(usable, signal, 0)
        above_reference = np.nan_to_num(np.where(usable, self._fleet.temperature[places] - self.reference, 0))
        return kinds, raw, raw - (rows["slope"] if self._learns else self._slope) * above_reference


def _power_of_ten_below(value: float) -> float:
    return float(10.0 ** math.floor(math.log10(value)))


def _compressed(values: Ints) -> str:
    """Base64 of zlib of 32-bit differences, low bytes first, so that the rest are runs of zeros."""
    differences = np.diff(values, prepend=0).astype(np.int32)
    zigzag = ((differences << 1) ^ (differences >> 31)).astype("<i4")  # Small negatives become small too.
    by_significance = zigzag.view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(by_significance.tobytes())).decode()
