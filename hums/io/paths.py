"""Degradation paths, from a file or from arrays, as checked arrays."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, FilePath, Floats, Ints
from hums.io import vocabulary
from hums.io.columns import RowError, as_labels, as_numbers, refuse_rows, row_error
from hums.io.output import whole_file
from hums.io.read_options import ReadOptions


@dataclass(frozen=True)
class Paths:
    """One row per reading, grouped by unit and in time order within each. No level falls."""

    unit: Ints
    time: Floats
    level: Floats
    #: What the columns are called, for the axes of a plot.
    time_name: str = "time"
    level_name: str = "level"
    warnings: tuple[str, ...] = ()

    @property
    def first(self) -> Bools:
        """Whether each row is its unit's first."""
        return np.diff(self.unit, prepend=-1).astype(bool)


def read_paths(path: FilePath, options: ReadOptions | None = None) -> Paths:
    """Read the roles `unit`, `time` and `level`. Without the first, the file is one unit."""
    from hums.io.table import Role, read_table

    roles = [
        Role("unit", "text", vocabulary.UNIT, required=False),
        Role("time", "number", vocabulary.TIME),
        Role("level", "number", vocabulary.LEVEL),
    ]
    table = read_table(path, roles, options)
    unit = np.zeros(len(table), np.int64)
    if "unit" in table:
        unit, names = table.labels("unit")
        refuse_rows(np.array([not name for name in names], bool)[unit], "the unit is missing", table.error)
    paths = _checked(unit, table.numbers("time"), table.numbers("level"), table.error)
    return replace(
        paths,
        time_name=table.header("time"),
        level_name=table.header("level"),
        warnings=table.warnings + paths.warnings,
    )


def write_paths(path: FilePath, times: Floats, levels: Floats) -> None:
    """Write a CSV file from levels with one row per unit and one column per time."""
    from hums.io.csv_output import CsvWriter

    units = np.repeat(np.arange(1, len(levels) + 1), len(times))
    with whole_file(path) as scratch, scratch.open("wb") as stream:
        CsvWriter(stream).write({"unit": units, "time": np.tile(times, len(levels)), "level": levels.ravel()})


def as_paths(time: ArrayLike, level: ArrayLike, unit: ArrayLike | None) -> Paths:
    """Check arrays as the columns of a file are checked."""
    times = as_numbers("time", time)
    units, _ = as_labels("unit", 0 if unit is None else unit, len(times))
    return _checked(units, times, as_numbers("level", level, len(times)), row_error)


def _checked(unit: Ints, time: Floats, level: Floats, error: RowError) -> Paths:
    refuse_rows(~np.isfinite(time), "the time is missing or infinite; give it, or remove the row", error)
    refuse_rows(time < 0, "the time is negative; count it from the start of wear", error)
    refuse_rows(np.isinf(level), "the level is infinite; correct it, or remove the row", error)
    order = np.lexsort((time, unit))
    order = order[~np.isnan(level[order])]
    skipped = len(time) - len(order)
    unit, time, level = unit[order], time[order], level[order]

    def refuse(pairs: Bools, message: str) -> None:
        if pairs.any():
            row = int(pairs.argmax())
            values = {"old": level[row], "new": level[row + 1], "time": time[row + 1]}
            raise error(int(order[row + 1]), message.format(**values))

    same_unit, rises = np.diff(unit) == 0, np.diff(level)
    repeated = same_unit & (np.diff(time) == 0)
    refuse(
        repeated & (rises != 0),
        "one unit has two levels at time {time:g}, {old:.10g} and {new:.10g}; keep one, or name the units",
    )
    refuse(
        same_unit & (rises < 0),
        "the level falls from {old:.10g} to {new:.10g}, and a gamma process only rises; correct the reading, "
        "negate an indicator that falls with wear, or use `hums fit` for a noisy one",
    )
    kept = np.concatenate([[True], ~repeated])[: len(time)]
    warnings = [f"rows without a level are skipped: {skipped}"] if skipped else []
    warnings += [f"repeated rows are skipped: {repeated.sum()}"] if repeated.any() else []
    return Paths(unit[kept], time[kept], level[kept], warnings=tuple(warnings))
