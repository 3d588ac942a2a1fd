"""Every unit of a fleet through the core, from new."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Progress
from hums.checks import checked_whole
from hums.clock import conversion
from hums.device import _core
from hums.device.codes import DetectorName, Status, detector_code
from hums.device.conditions import correct, fleet_conditions
from hums.device.loading import as_tables
from hums.device.rows import BATCH_ROWS, WITHOUT_LIFE, Rows, blank_rows, in_ticks, known_columns
from hums.device.tables import Tables, decimals, fleet_signal
from hums.fleet import NO_EVENT, SERVICE, Fleet


def replay(
    fleet: Fleet,
    tables: Tables,
    *,
    detector: DetectorName = "ramp",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Rows:
    """Run every unit of a fleet through the C core, from new.

    A row's event follows its reading: a service, or a failure with later rows, goes through `hums_service`.

    Parameters
    ----------
    fleet
        The logbooks, from `read_logbooks`.
    tables
        From `build` or `load_tables`.
    detector
        "ramp" or "classic".
    workers
        How many threads to use; by default, one for each core.
    progress
        Called with the share of the work that is done.

    Returns
    -------
    structured array
        A row for each of the fleet's, in the columns of `hums replay --format csv`. `unit` is an index into
        `fleet.units`, `status` a `Status` and `reason` a `Reason`; `to_frame` puts them in words.

    Examples
    --------
    >>> import hums
    >>> rows = hums.replay(hums.read_logbooks("camera"), "camera")  # The real camera's logbook.
    >>> len(rows), hums.Status(rows["status"][-1]).name, hums.Reason(rows["reason"][-1]).name
    (89, 'DEGRADED', 'CLIMB')
    """
    tables = as_tables(tables)
    workers = None if workers is None else checked_whole("workers", workers, 0)
    rows = blank_rows(len(fleet), tables, detector)
    _fill(rows, fleet, tables, detector, workers, progress)
    return known_columns(rows, tables, detector)


def replay_verdicts(
    fleet: Fleet, tables: Tables, *, detector: DetectorName, progress: Progress | None = None
) -> Rows:
    """`replay` without the remaining life and what was learned, which take most of its time."""
    rows = np.zeros(len(fleet), WITHOUT_LIFE)
    _fill(rows, fleet, tables, detector, None, progress)
    return rows


def _fill(
    rows: Rows,
    fleet: Fleet,
    tables: Tables,
    detector: DetectorName,
    workers: int | None,
    progress: Progress | None,
) -> None:
    code, signal = detector_code(detector), fleet_signal(tables)

    def run(units: tuple[int, int]) -> float:
        offsets = fleet.offsets[units[0] : units[1] + 1]
        span = slice(offsets[0], offsets[-1])
        _core.Core(tables.blob, code).rows(fleet_events(fleet, tables, *units), rows[span], signal)
        rows["unit"][span] = np.repeat(np.arange(*units), np.diff(offsets))
        rows["use"][span] = fleet.use[span]
        return float(offsets[-1] / len(fleet))

    cuts = np.unique(np.searchsorted(fleet.offsets, [*range(0, len(fleet), BATCH_ROWS), len(fleet)]))
    with ThreadPoolExecutor(workers or os.cpu_count()) as pool:
        for done in pool.map(run, pairwise(cuts.tolist())):
            if progress:
                progress(done)


def fleet_events(
    fleet: Fleet, tables: Tables, first: int = 0, stop: int | None = None, *, corrected: bool = True
) -> NDArray[np.void]:
    """The rows of units `first` to `stop` as the device gets them, flagged with new units and services.

    Their signals have been through `hums_correct`, unless `corrected` is false.
    """
    offsets = fleet.offsets[first : None if stop is None else stop + 1]
    span = slice(offsets[0], offsets[-1])
    minutes, temperature, signal = (
        np.asarray(column[span], float) for column in (fleet.minutes, fleet.temperature, fleet.signal)
    )
    minutes = in_ticks(minutes, conversion(fleet.time_unit, tables.time.unit)[0] * tables.time.ticks / 60)
    events = _core.encode(minutes, temperature, signal, 10.0 ** decimals(tables))
    starts = np.unique(offsets - offsets[0])
    # A unit that runs again after a failure has been repaired.
    serviced = fleet.event[span] != NO_EVENT
    serviced[starts[1:] - 1] = fleet.event[span][starts[1:] - 1] == SERVICE
    events["flags"][serviced] = _core.THEN_SERVICE
    events["flags"][starts[:-1]] |= _core.NEW_UNIT
    return correct(events, fleet_conditions(fleet, tables, span), tables) if corrected else events


def fleet_scores(fleet: Fleet, scoring: Tables) -> NDArray[np.float32]:
    """The ramp detector's score at each row, in bits, under tables from `scoring_tables`.

    It is infinite under an alarm, which those tables raise only for a gross fault.
    """
    core, events = _core.Core(scoring.blob, detector_code("ramp")), fleet_events(fleet, scoring)
    scores = core.odds(events)
    scores[core.answers(events)["status"] == Status.DEGRADED] = np.inf
    return scores
