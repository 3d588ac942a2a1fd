"""The rows of a replay as CSV or JSON, written in batches."""

import json
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from hums.device.codes import STATUS_NAMES
from hums.device.monitor import Rows
from hums.fleet import Fleet
from hums.io.csv_output import Column, CsvWriter

_BATCH_ROWS = 100_000
_DECIMALS = {"p_degraded": 5, "cusum": 4} | dict.fromkeys(
    ("hours", "due_hours", "onset_hours", "rul_p10", "rul_p50", "rul_p90"), 3
)


def write_csv(fleet: Fleet, rows: Rows, stream: IO[Any]) -> None:
    writer = CsvWriter(stream)
    for batch in _batches(fleet, rows):
        writer.write(batch)


def json_rows(fleet: Fleet, rows: Rows) -> Iterator[str]:
    """Each row as a JSON object."""
    for batch in _batches(fleet, rows):
        columns = [
            [column[1][code] for code in column[0].tolist()] if isinstance(column, tuple) else column.tolist()
            for column in batch.values()
        ]
        for values in zip(*columns, strict=True):
            yield json.dumps(dict(zip(batch, values, strict=True)))


def _batches(fleet: Fleet, rows: Rows) -> Iterator[dict[str, Column]]:
    for start in range(0, len(rows), _BATCH_ROWS):
        batch = rows[start : start + _BATCH_ROWS]
        columns: dict[str, Column] = {}
        for name in batch.dtype.names or ():
            values = np.ascontiguousarray(batch[name])
            if values.dtype.kind == "f":
                # Columns in the signal's units keep seven digits, whatever their size.
                digits = 6 - int(np.floor(np.log10(np.abs(values).max() or 1)))
                values = values.astype(float).round(_DECIMALS.get(name, digits))
            columns[name] = values
        columns["unit"] = (np.ascontiguousarray(batch["unit"]), fleet.units)
        columns["status"] = (np.ascontiguousarray(batch["status"]), STATUS_NAMES)
        yield columns
