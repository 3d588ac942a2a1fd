"""The rows of a replay as CSV or JSON, written in batches."""

import json
import math
from collections.abc import Iterator
from typing import IO, Any

from hums.device.codes import REASON_NAMES, STATUS_NAMES
from hums.device.rows import Rows
from hums.fleet import Fleet
from hums.io.csv_output import Column, CsvWriter

_BATCH_ROWS = 20_000
_DECIMALS = {"p_degraded": 5, "cusum": 4} | dict.fromkeys(
    ("hours", "due_hours", "onset_hours", "rul_p10", "rul_p50", "rul_p90"), 3
)


def write_csv(fleet: Fleet, rows: Rows, stream: IO[Any]) -> None:
    writer = CsvWriter(stream, decimals=_decimals(rows))
    for batch in _batches(fleet, rows):
        writer.write(batch)


def json_rows(fleet: Fleet, rows: Rows) -> Iterator[str]:
    """Each row as a JSON object."""
    decimals = _decimals(rows)

    def plain(name: str, column: Column) -> Any:
        if isinstance(column, tuple):
            return [column[1][code] for code in column[0].tolist()]
        return (column.astype(float).round(decimals[name]) if name in decimals else column).tolist()

    for batch in _batches(fleet, rows):
        for values in zip(*map(plain, batch, batch.values()), strict=True):
            yield json.dumps(dict(zip(batch, values, strict=True)))


def _decimals(rows: Rows) -> dict[str, int]:
    """Columns in the signal's units get about a thousandth of its noise."""
    if "noise" not in (rows.dtype.names or ()):
        return _DECIMALS
    places = 3 - math.floor(math.log10(rows["noise"][0]))
    return _DECIMALS | {"level": places, "rise": places, "noise": places, "slope": places + 1}


def _batches(fleet: Fleet, rows: Rows) -> Iterator[dict[str, Column]]:
    for start in range(0, len(rows), _BATCH_ROWS):
        batch = rows[start : start + _BATCH_ROWS]
        columns: dict[str, Column] = {name: batch[name] for name in batch.dtype.names or ()}
        words = {"unit": fleet.units, "status": STATUS_NAMES, "reason": REASON_NAMES}
        yield columns | {name: (batch[name], names) for name, names in words.items()}
