"""A unit's history, thinned and packed for the page, which unpacks it when the unit is opened."""

import base64
import math
import zlib

import numpy as np

from hums.aliases import Floats, Ints
from hums.device.codes import DetectorName, Status
from hums.device.monitor import Rows
from hums.device.tables import Tables, decimals, fleet_signal, has_life, setting
from hums.fleet import FIRST_CAUSE, NO_EVENT, Fleet
from hums.report.fleet_units import UnitRun

#: Points for a whole fleet, which set the size of the file, and the bounds for one unit.
_FLEET_POINTS, _FEWEST_POINTS, _MOST_POINTS = 400_000, 90, 1500
_TREND_USES, _TREND_WINDOW = 63, 5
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
    kept[-(points // 3) :] = True
    for last in alarms[-1:]:
        kept[max(last - points // 5, 0) : last + points // 15] = True
    for marks in (alarms, np.flatnonzero(events != NO_EVENT), changes[-(points // 10) :], accepted[-1:]):
        kept[marks] = True
    kept[np.linspace(0, len(rows) - 1, max(points - int(kept.sum()), points // 4)).astype(int)] = True
    return np.flatnonzero(kept)


class Packer:
    """Packs the units of one fleet, all with the same columns."""

    def __init__(self, fleet: Fleet, tables: Tables, detector: DetectorName) -> None:
        self._fleet, self._ramp = fleet, detector == "ramp"
        _, _, self._slope, self._noise = fleet_signal(tables)
        self._points = int(np.clip(_FLEET_POINTS // len(fleet.units), _FEWEST_POINTS, _MOST_POINTS))
        self.reference = setting(tables, "temperature_reference") / 10
        self.corrects = bool(self._slope and np.isfinite(fleet.temperature).any())
        fine = max(10.0 ** math.floor(math.log10(self._noise / 20)), 10.0 ** -decimals(tables))
        tick = 1.0 if setting(tables, "longest_step") > 60 * 2000 else 0.1
        #: The columns, and the step in which each is stored.
        self.steps = {"use": 1, "hours": 0.1, "status": 1, "event": 1, "p_degraded": 1e-3, "cusum": 0.1}
        self.steps |= {"due_hours": 0.1, "raw": fine}
        self.steps |= {"corrected": fine} if self.corrects else {}
        self.steps |= {"level": fine} if self._ramp else {}
        if has_life(tables, detector):
            self.steps |= dict.fromkeys(("rul_p10", "rul_p50", "rul_p90"), tick)

    def pack(self, run: UnitRun, *, urgent: bool) -> str:
        """Base64 of zlib of 32-bit differences, low bytes first, so that the rest are runs of zeros."""
        events = np.minimum(self._fleet.event[run.span], FIRST_CAUSE).astype(np.int64)
        kept = thin(run.rows, events, min(self._points * (2 if urgent else 1), _MOST_POINTS))
        rows, (raw, corrected) = run.rows.take(kept), self._readings(run, kept)
        columns = {"event": events[kept], "raw": raw, "corrected": corrected}
        if (np.diff(rows["use"].astype(np.int64)) <= 0).any():  # The count was restarted.
            columns["use"] = kept + 1
        table = [
            (columns[name] if name in columns else rows[name]) / step for name, step in self.steps.items()
        ]
        whole = np.clip(np.rint(table), -_INT32, _INT32).astype(np.int64).ravel()
        steps = np.diff(whole, prepend=0).astype(np.int32)
        zigzag = ((steps << 1) ^ (steps >> 31)).astype("<i4")
        return base64.b64encode(zlib.compress(zigzag.view(np.uint8).reshape(-1, 4).T.tobytes())).decode()

    def trend(self, run: UnitRun) -> Floats:
        """A running median of the latest corrected readings, from 0 to 1. Noise alone looks flat."""
        latest = np.flatnonzero(run.rows["status"] != Status.REJECTED)[-_TREND_USES:]
        values = self._readings(run, latest)[1]
        if len(values) <= _TREND_WINDOW:
            return values[:0]
        values = np.median(np.lib.stride_tricks.sliding_window_view(values, _TREND_WINDOW), axis=1)
        scale = max(np.ptp(values), 5 * self._noise)
        return np.asarray(0.5 + (values - (values.max() + values.min()) / 2) / scale)

    def _readings(self, run: UnitRun, kept: Ints) -> tuple[Floats, Floats]:
        """As read, and at the reference temperature; 0 where rejected."""
        rows, places = run.rows.take(kept), run.span.start + kept
        accepted = rows["status"] != Status.REJECTED
        raw = np.where(accepted, self._fleet.signal[places], 0)
        warmth = np.nan_to_num(np.where(accepted, self._fleet.temperature[places] - self.reference, 0))
        return raw, raw - (rows["slope"] if self._ramp else self._slope) * warmth
