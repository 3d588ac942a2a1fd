"""Where logs do not suit the tables that they are replayed on."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hums.aliases import Bools
from hums.clock import conversion
from hums.device.codes import STATUS_NAMES, Status
from hums.device.conditions import condition_warnings, corrected_signal
from hums.device.layout import CONSTANTS
from hums.device.replay.stored import overruling_state
from hums.device.replay.summary import last_state
from hums.device.rows import Rows
from hums.device.tables import Tables, fleet_signal, setting
from hums.errors import HumsError
from hums.fleet import NO_EVENT, Fleet
from hums.interpretation import counted

#: A fault in more than this share of a fleet's readings is more likely one of units than of sensors.
_MOST = 0.5
#: A part seems renewed if its wear falls by the first share of the way to the threshold, to within the second
#: of new. The fall must hold for this many readings each side, and pass this many deviations of the noise.
_RENEWED_SHARE, _NEARLY_NEW, _STEADY_READINGS, _NOISE_DEVIATIONS = 0.35, 0.3, 2, 5


def replay_warnings(fleet: Fleet, tables: Tables, rows: Rows) -> tuple[str, ...]:
    """Say where the logs do not suit the tables, as `hums replay` does. Reading has its own `fleet.warnings`.

    Parameters
    ----------
    fleet, tables
        As they were given to `replay`.
    rows
        What it returned.

    Returns
    -------
    tuple of str
        On another unit of time, unknown conditions, values out of range, rejected readings, and a dump whose
        stored state says otherwise.

    Examples
    --------
    >>> import hums
    >>> fleet = hums.read_logbooks("camera")
    >>> hums.replay_warnings(fleet, "camera", hums.replay(fleet, "camera"))
    ()
    """
    if len(rows) != len(fleet) or "status" not in (rows.dtype.names or ()):
        raise HumsError("rows must be what hums.replay gave for this fleet")
    return (*mismatch_warnings(fleet, tables), *_rejections(fleet, rows), *_overruled(fleet, tables, rows))


def mismatch_warnings(fleet: Fleet, tables: Tables) -> tuple[str, ...]:
    """Those that need no replay."""
    return (
        *conversion(fleet.time_unit, tables.time.unit)[1],
        *condition_warnings(fleet, tables),
        *_implausible_temperatures(fleet, tables),
        *_false_timeouts(fleet, tables),
        *unlogged_services(fleet, tables),
    )


def _implausible_temperatures(fleet: Fleet, tables: Tables) -> tuple[str, ...]:
    """The device rejects only the first of a run, so its verdicts hardly show them."""
    low, high = (setting(tables, f"temperature_{end}") / 10 for end in ("min", "max"))
    outside = (fleet.temperature < low) | (fleet.temperature > high)
    if not (outside[1:] & outside[:-1]).any():
        return ()
    count, given = np.count_nonzero(outside), np.count_nonzero(~np.isnan(fleet.temperature))
    advice = "name their unit in the header" if count > _MOST * given else "check the thermometer"
    return (
        f"{count:,} of {given:,} temperatures lie outside {low:g} to {high:g} °C, first "
        f"{_first(fleet, outside)}. The device does without them, and finds a climb later; {advice}",
    )


def _false_timeouts(fleet: Fleet, tables: Tables) -> tuple[str, ...]:
    falling = setting(tables, "falling")
    end = setting(tables, "signal_min" if falling else "signal_max") * fleet_signal(tables).resolution
    numbers = np.isfinite(fleet.signal)
    count = np.count_nonzero(numbers & (fleet.signal < end if falling else fleet.signal > end))
    if count <= _MOST * np.count_nonzero(numbers):
        return ()
    return (
        f"{count:,} of {len(fleet):,} readings lie past {end:g}, where the model's signal.plausible ends, "
        "and each counts as no cool-down; check the unit of the logs before you trust an alarm",
    )


def unlogged_services(fleet: Fleet, tables: Tables) -> tuple[str, ...]:
    """Where wear to a threshold falls back to about new, and stays there, with no event to say why."""
    if setting(tables, "life_source") != CONSTANTS["LIFE_BY_THRESHOLD"]:
        return ()
    signal, rows = fleet_signal(tables), np.flatnonzero(np.isfinite(fleet.signal))
    if len(rows) < 2 * _STEADY_READINGS:
        return ()
    way = setting(tables, "rise_origin") * signal.step
    wear = (corrected_signal(fleet, tables)[rows] - signal.level) / way
    # A cycle begins with each unit, and after each service or repair.
    begins = np.roll(fleet.event != NO_EVENT, 1) | np.isin(np.arange(len(fleet)), fleet.offsets)
    cycle = sliding_window_view(np.cumsum(begins)[rows], 2 * _STEADY_READINGS)
    before, after = np.hsplit(sliding_window_view(wear, 2 * _STEADY_READINGS), 2)
    # Readings that the tables cannot correct are NaN, and count as neither.
    is_renewed = (np.abs(after) < _NEARLY_NEW).all(axis=1) & (cycle[:, 0] == cycle[:, -1])
    least_fall = max(_RENEWED_SHARE, _NOISE_DEVIATIONS * signal.noise / abs(way))
    is_renewed &= before.min(axis=1) - after.max(axis=1) > least_fall
    if not (count := int(is_renewed.sum())):
        return ()
    marked = np.zeros(len(fleet), bool)
    marked[rows[np.argmax(is_renewed) + _STEADY_READINGS]] = True
    return (
        f"wear falls back to about new with no event, {counted(count, 'time')}, first at "
        f"{_first(fleet, marked)}. If a part was changed, log a service on the row before; otherwise its "
        "life comes out far too long",
    )


def _rejections(fleet: Fleet, rows: Rows) -> tuple[str, ...]:
    rejected = (rows["status"] == Status.REJECTED) & ~np.isnan(fleet.signal)
    if not (count := np.count_nonzero(rejected)):
        return ()
    message = (
        f"the device rejected {count:,} of {len(rows):,} readings as implausible, stuck or unconfirmed, "
        f"first {_first(fleet, rejected)}"
    )
    if count > _MOST * len(rows):
        message += (
            "; check the units of the logs against the model's signal.plausible, or fit a model to them"
        )
    return (message,)


def _overruled(fleet: Fleet, tables: Tables, rows: Rows) -> Iterator[str]:
    for unit, span in fleet.spans() if fleet.stored_states else ():
        state = last_state(fleet, span, rows[span])
        # The last row of a unit that was then serviced shows the date before that.
        stored = None if state.serviced else overruling_state(fleet, unit, tables, state, rows[span][-1])
        if stored:
            status, due = STATUS_NAMES[stored.verdict["status"]], stored.verdict["due_hours"]
            yield (
                f"{unit} itself stored the status {status}, with its service due at {due:,.0f} h. Its "
                "recorded events do not tell its whole story, so go by that, as `hums report` does"
            )


def _first(fleet: Fleet, marked: Bools) -> str:
    row = int(marked.argmax())
    unit = int(np.searchsorted(fleet.offsets, row, side="right")) - 1
    return f"use {fleet.use[row]} of {fleet.units[unit]}"
