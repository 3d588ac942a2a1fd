"""Logbooks, one row per power-on, read into a fleet."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

import numpy as np
import pyarrow as pa

from hums.aliases import Bools, FilePath, Ints, Progress
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, Fleet
from hums.io.headers import NoRowsError, quoted
from hums.io.logbook_files import Found, find_files, natural, read_files
from hums.io.logbook_order import Rows, place_events, sort_rows
from hums.io.logbook_rows import LogFile, Names
from hums.io.read_options import ReadOptions
from hums.io.restarts import carry_on, restarts_in_file_order, restarts_in_order
from hums.io.text import at

_MOST_WARNINGS = 10


def read_logbooks(
    paths: FilePath | Iterable[FilePath],
    options: ReadOptions | None = None,
    *,
    progress: Progress | None = None,
) -> Fleet:
    """Read one logbook or several, given as files or folders. docs/input.md gives the rules.

    Units and causes are sorted by name, so the result does not depend on the order of files or rows.
    """
    reader = _Reader(options or ReadOptions())
    reader.read(find_files([paths] if isinstance(paths, str | os.PathLike) else list(paths)), progress)
    reader.drop_missing()
    reader.put_in_order()
    return reader.fleet()


class _Reader:
    """The steps from files to a fleet, with what they share: the rows and where each came from."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.names = Names()
        self.files: list[LogFile] = []
        self.warnings: list[str] = []

    def read(self, files: list[Found], progress: Progress | None) -> None:
        skipped = []
        for index, result in enumerate(read_files(files, self.options, self.names)):
            if isinstance(result, LogFile):
                self.files.append(result)
                self.warnings += result.warnings
            else:
                skipped.append(result)
                reason = "no rows" if isinstance(result, NoRowsError) else "not a logbook"
                self.warnings.append(f"{files[index].path}: skipped ({reason})")
            if progress:
                progress((index + 1) / len(files))
        if not self.files:
            raise skipped[0]
        pa.default_memory_pool().release_unused()
        if (more := len(self.warnings) - _MOST_WARNINGS) > 1:
            self.warnings[_MOST_WARNINGS:] = [f"and {more:,} more warnings on single files"]
        stems = Counter(Path(file.path).stem for file in self.files if not file.has_units)
        if shared := [stem for stem, count in stems.items() if count > 1]:
            self.warnings.append(f"files with the same name are taken as one unit: {quoted(shared, 5)}")

        self.starts = np.cumsum([0] + [len(file.columns["line"]) for file in self.files])
        columns = {
            name: np.concatenate([file.columns.pop(name) for file in self.files])
            for name in list(self.files[0].columns)
        }
        self.lines = columns.pop("line")
        self.rows = rows = Rows(**columns, origin=np.arange(len(self.lines)))
        del columns
        self.units = sorted(self.names.units, key=natural)
        rows.unit = np.argsort([self.names.units[unit] for unit in self.units]).astype(np.int32)[rows.unit]
        self._sort_causes()

    def _sort_causes(self) -> None:
        # Of "Bearing.", "Bearing" and "bearing", the last is likeliest to be the name of a mode.
        spelt = {
            code: min(spellings, key=lambda text: (not text.isascii(), len(text), text.swapcase()))
            for code, spellings in self.names.spellings.items()
        }
        counts = np.bincount(self.rows.event, minlength=FIRST_CAUSE + len(spelt))
        used = sorted((code for code in spelt if counts[code]), key=spelt.__getitem__)
        codes = np.arange(FIRST_CAUSE + len(spelt), dtype=np.int16)
        codes[used] = FIRST_CAUSE + np.arange(len(used))
        self.rows.event = codes[self.rows.event]
        self.causes = tuple(spelt[code] for code in used)

    def drop_missing(self) -> None:
        rows = self.rows
        missing = (np.isnan(rows.signal) | np.isnan(rows.minutes)) & (rows.event == NO_EVENT)
        if missing.all():
            self.refuse(0, "no row has both an hour counter and a reading; check the export, or --column")
        self._count(missing, "rows skipped for a missing reading")
        if missing.any():
            rows.keep(~missing)
        logged = np.repeat([file.has_temperatures for file in self.files], np.diff(self.starts))[rows.origin]
        self._count(
            logged & np.isnan(rows.temperature) & ~np.isnan(rows.signal), "readings without a temperature"
        )

    def put_in_order(self) -> None:
        rows, answer = self.rows, self.options.counter_restart
        if (rows.unit[1:] < rows.unit[:-1]).any():
            small = np.uint16 if len(self.units) < 2**16 else np.int32  # numpy sorts these in linear time.
            rows.keep(np.argsort(rows.unit.astype(small), kind="stable"))
        # In shuffled rows, a short unit may look like two lives by chance.
        falls = np.count_nonzero(rows.follows()[1:] & (rows.minutes[1:] < rows.minutes[:-1]))
        is_shuffled = falls > len(rows) / 4
        place_events(rows, self.refuse)
        before = len(rows)
        by_counter = sort_rows(rows, self.refuse, by_counter=answer == "sort")
        if len(rows) < before:
            self.warnings.append(f"repeated rows left out: {before - len(rows):,}")
        if answer != "sort":
            offsets = rows.offsets()
            found = restarts_in_order(rows)
            for unit in np.unique(np.searchsorted(offsets, found, "right") - 1):
                start, end = offsets[unit : unit + 2]
                self._restart(start, end, (found[(start <= found) & (found < end)] - start).tolist())
            self._check_file_order(offsets, by_counter, bool(is_shuffled))
        # A failure marked on its reading, and again by a row of its own, is one failure.
        echo = np.isnan(rows.signal) & rows.follows()
        echo[1:] &= (rows.event[1:] == rows.event[:-1]) & (rows.minutes[1:] == rows.minutes[:-1])
        if echo.any():
            rows.keep(~echo)

    def _check_file_order(self, offsets: Ints, by_counter: Bools, is_shuffled: bool) -> None:
        """Look for restarts in the units that sorting by the counter has rearranged."""
        rows = self.rows
        moved = by_counter & rows.follows()
        moved[1:] &= (rows.origin[1:] < rows.origin[:-1]) & (rows.minutes[1:] > rows.minutes[:-1])
        sorted_units = []
        for unit in np.unique(np.searchsorted(offsets, np.flatnonzero(moved), "right") - 1):
            start, end = offsets[unit : unit + 2]
            listed = start + np.argsort(rows.origin[start:end])
            files = self._file_of(rows.origin[listed])
            for file in np.unique(files):
                if error := self.files[file].date_error:
                    raise error
            same_file, expected = np.diff(files, prepend=-1) == 0, bool(self.options.counter_restart)
            found = (
                []
                if is_shuffled
                else restarts_in_file_order(rows.minutes[listed], same_file, expected=expected)
            )
            if not found:
                sorted_units.append(self.units[rows.unit[start]])
                continue
            lives = np.searchsorted(found, np.arange(len(listed)), "right")
            rows.rearrange(start, listed[np.lexsort((listed, lives))])
            self._restart(start, end, found)
        if sorted_units:
            self.warnings.append(
                f"rows out of order were sorted by hour counter for {quoted(sorted_units, 5)}"
            )

    def _restart(self, start: int, end: int, found: list[int]) -> None:
        """Carry a unit's counter through the restarts `found`, which count from its first row."""
        rows, answer = self.rows, self.options.counter_restart
        for row in start + np.array(found):
            unit = quoted([self.units[rows.unit[row]]])
            high, low = rows.minutes[row - 1 : row + 1]
            fall = f"the hour counter of {unit} falls from {high:.10g} to {low:.10g} min"
            if not answer and rows.event[row - 1] == NO_EVENT:
                self.refuse(
                    row,
                    f"{fall} and counts on from there. Give --counter-restart continue if the same life goes"
                    " on, service if the unit was serviced, or sort if the rows are only out of order."
                    " If these are two units, name them in a unit column",
                )
            if not answer and not any("is carried on" in warning for warning in self.warnings):
                self.warnings.append(
                    self._at(row, f"{fall} after an event; it is carried on, as is any other such")
                )
            if answer == "service" and rows.event[row - 1] == NO_EVENT:
                rows.event[row - 1] = SERVICE
        carry_on(rows.minutes[start:end], found)

    def fleet(self) -> Fleet:
        rows = self.rows
        offsets = rows.offsets()
        # A row without a use count takes the next after the last known, or its rank in the unit.
        places = np.arange(len(rows))
        known = np.maximum.accumulate(np.where(~np.isnan(rows.use) | ~rows.follows(), places, 0))
        use = np.nan_to_num(rows.use[known], nan=1, copy=False).astype(np.int64) + (places - known)
        units = tuple(self.units[code] for code in rows.unit[offsets[:-1]])
        return Fleet(
            units,
            offsets,
            use,
            rows.minutes,
            rows.temperature,
            rows.signal,
            rows.event,
            self.causes,
            tuple(self.warnings),
        )

    def refuse(self, row: int, message: str) -> NoReturn:
        raise HumsError(self._at(row, message))

    def _count(self, flagged: Bools, what: str) -> None:
        if count := np.count_nonzero(flagged):
            self.warnings.append(self._at(int(flagged.argmax()), f"{what}: {count:,}, the first here"))

    def _file_of(self, origins: Ints) -> Ints:
        return np.searchsorted(self.starts, origins, "right") - 1

    def _at(self, row: int, message: str) -> str:
        origin = self.rows.origin[row]
        return at(self.files[self._file_of(origin)].path, int(self.lines[origin]), message)
