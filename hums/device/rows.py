"""The rows of a replay: one for each power-on, in the columns that the detector and the tables give."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats
from hums.device import _core
from hums.device.codes import DetectorName
from hums.device.tables import Tables, has_life

Rows: TypeAlias = NDArray[np.void]

_LIFE = ("rul_p10", "rul_p50", "rul_p90")
_LEARNED = ("level", "rise", "slope", "noise")
_WITHOUT_LEARNED = np.dtype([field for field in _core.ROW.descr if field[0] not in _LEARNED])
WITHOUT_LIFE = np.dtype([field for field in _WITHOUT_LEARNED.descr if field[0] not in _LIFE])
BATCH_ROWS = 50_000


def blank_rows(size: int, tables: Tables, detector: DetectorName) -> Rows:
    """The core fills a row's fields in order, so only the last ones before `reason` can be left out."""
    if detector == "ramp":
        return np.zeros(size, _core.ROW)
    return np.zeros(size, _WITHOUT_LEARNED if has_life(tables, detector) else WITHOUT_LIFE)


def known_columns(rows: Rows, tables: Tables, detector: DetectorName) -> Rows:
    """`rows` without remaining life, if the model has none."""
    if has_life(tables, detector):
        return rows
    return rows[[name for name in rows.dtype.names or () if name not in _LIFE]]


def in_ticks(minutes: Floats, factor: float) -> Floats:
    return minutes if factor == 1 else minutes * factor
