"""Degradation paths, from a file or from arrays, as checked arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, FilePath, Floats, Ints
from hums.checks import RowError, as_hours, as_labels, as_numbers, refuse_rows, row_error
from hums.interpretation import Interpretation, counted
from hums.io.output import whole_file
from hums.io.table import vocabulary
from hums.io.table.options import ReadOptions, checked_options

#: Steps between readings that it takes to tell measurement noise from wear.
FEWEST_NOISY_STEPS = 8


@dataclass(frozen=True)
class Paths:
    """One row per reading, grouped by unit and in time order within each."""

    unit: Ints
    time: Floats
    level: Floats
    #: What the columns are called, for the axes of a plot.
    time_name: str = "time"
    level_name: str = "level"
    warnings: tuple[str, ...] = ()
    interpretation: Interpretation | None = None
    #: The names that `unit` indexes, if a table gave them.
    units: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Paths: {counted(int(self.first.sum()), 'unit')}, {counted(len(self.time), 'reading')}>"

    @property
    def first(self) -> Bools:
        """Whether each row is its unit's first."""
        return np.diff(self.unit, prepend=-1).astype(bool)


def read_paths(path: Any, options: ReadOptions | None = None) -> Paths:
    """Read the level of wear of each unit against time.

    Parameters
    ----------
    path
        A file, "-", an open file, a data frame or a dict of columns, with the roles `time`, `level` and, for
        several units, `unit`; or with a column of levels for each unit.
    options
        What the table does not say itself.

    Returns
    -------
    Paths
        Ready for `hums.fit.fit_gamma`.

    Examples
    --------
    >>> import hums
    >>> hums.read_paths({"hours": [0, 250, 500], "L1": [0, 0.5, 0.9], "L2": [0, 0.7, 1.2]})
    <Paths: 2 units, 6 readings>
    """
    from hums.io.serials import unit_column
    from hums.io.table import samples
    from hums.io.table.reader import Role, read_table

    roles = [
        Role("unit", "text", vocabulary.UNIT, required=False, may_be=samples.may_be_unit),
        Role("time", "time", vocabulary.TIME, clock="h:mm", may_be=samples.may_be_number),
        Role("level", "number", vocabulary.LEVEL, is_reading=True, may_be=samples.may_be_number),
    ]
    options = checked_options(options)
    table = read_table(path, roles, options)
    notes: list[str] = []
    unit, names = unit_column(table, options, notes, "1")
    level = table.numbers("level")
    time, time_name = table.numbers("time"), table.header("time")
    if "time" in table.dates:
        table.refuse_placeholders("time")
        first = np.full(len(names), np.inf)
        np.fmin.at(first, unit, time)
        time, time_name = time - first[unit], "days"
        table.warnings.append(
            "dates are read as days since each unit's first row, when it is taken to be new"
        )
    paths, repeats = _checked(unit, time, level, table.conflict)
    table.leave_out(np.isnan(level), "no level")
    table.leave_out(np.isin(np.arange(len(table)), repeats), "repeated")
    paths = replace(
        paths,
        units=names,
        time_name=time_name,
        level_name="level" if table.layout.spread else table.header("level"),
        warnings=(*table.warnings, *table.advice(), *paths.warnings),
        interpretation=replace(table.interpretation({}, notes), rows=len(paths.time)),
    )
    return options.announce(paths)


def write_paths(path: FilePath, times: Floats, levels: Floats) -> None:
    """Write a CSV file from levels with one row per unit and one column per time."""
    from hums.io.csv_output import CsvWriter

    units = np.repeat(np.arange(1, len(levels) + 1), len(times))
    with whole_file(path) as scratch, scratch.open("wb") as stream:
        CsvWriter(stream).write({"unit": units, "time": np.tile(times, len(levels)), "level": levels.ravel()})


def as_paths(time: ArrayLike, level: ArrayLike, unit: ArrayLike | None) -> Paths:
    """Check arrays as the columns of a file are checked."""
    times = as_numbers("time", as_hours(time))
    units, _ = as_labels("unit", 0 if unit is None else unit, len(times))
    return _checked(units, times, as_numbers("level", level, len(times)), row_error)[0]


def _checked(unit: Ints, time: Floats, level: Floats, error: RowError) -> tuple[Paths, Ints]:
    """The paths, and the rows that were left out as repeats."""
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
        same_unit & (rises < 0) & (same_unit.sum() < FEWEST_NOISY_STEPS),
        "the level falls from {old:.10g} to {new:.10g}, and the readings are too few to take that for noise; "
        "correct the reading, or add data",
    )
    kept = np.concatenate([[True], ~repeated])[: len(time)]
    warnings = [f"rows without a level are skipped: {skipped}"] if skipped else []
    warnings += [f"repeated rows are skipped: {repeated.sum()}"] if repeated.any() else []
    return Paths(unit[kept], time[kept], level[kept], warnings=tuple(warnings)), order[~kept]
