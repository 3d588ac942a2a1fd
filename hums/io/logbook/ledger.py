"""The rows of all a fleet's tables, with where each came from and what has been said of them."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hums.aliases import Bools, Ints
from hums.errors import HumsError
from hums.interpretation import LeftOut
from hums.io.logbook.order import Rows, is_absent
from hums.io.logbook.rows import LogFile
from hums.io.table.unused import with_unit_advice


class Ledger:
    """Takes over the columns of `files`. `rows.origin` traces each row back to its file and line."""

    def __init__(self, files: Sequence[LogFile], warnings: list[str], left_out: list[LeftOut]) -> None:
        self.files, self.warnings, self.left_out = files, warnings, left_out
        self._starts = np.cumsum([0] + [len(file.columns["line"]) for file in files])
        columns = {
            name: _end_to_end([file.columns.pop(name) for file in files]) for name in list(files[0].columns)
        }
        self._lines = columns.pop("line")
        self.rows = Rows(**columns, origin=np.arange(len(self._lines)))

    def file_of(self, origins: Ints) -> Ints:
        return np.searchsorted(self._starts, origins, "right") - 1

    def file_at(self, row: int) -> LogFile:
        return self.files[int(self.file_of(self.rows.origin[row]))]

    def by_file(self, flags: Sequence[bool]) -> Bools:
        """For each row, the flag of its file."""
        if len(set(flags)) == 1:
            return np.full(len(self.rows), flags[0])
        return np.array(flags)[self.file_of(self.rows.origin)]

    def at(self, row: int, message: str) -> str:
        source = self.file_at(row).origin
        return f"{source.label}, {source.row_word} {self._lines[self.rows.origin[row]]}: {message}"

    def refuse(self, row: int, message: str) -> NoReturn:
        raise HumsError(self.at(row, with_unit_advice(message, self.file_at(row).suspects)))

    def count(self, flagged: Bools, what: str) -> None:
        """Warn of some rows, if there are any."""
        if count := np.count_nonzero(flagged):
            self.warnings.append(self.at(int(flagged.argmax()), f"{what}: {count:,}, the first here"))

    def drop(self, flagged: Bools, reason: str) -> None:
        if flagged.any():
            self.record(self.rows.origin[flagged], reason)
            self.rows.keep(~flagged)

    def record(self, origins: Ints, reason: str) -> None:
        """Note rows that were left out."""
        origins = np.sort(origins)
        ends = np.searchsorted(origins, self._starts)
        for index in np.flatnonzero(np.diff(ends)).tolist():
            lines = self._lines[origins[ends[index] : ends[index + 1]]]
            self.left_out.append(LeftOut.rows(self.files[index].origin.label, reason, lines))


def _end_to_end(parts: list[np.ndarray]) -> np.ndarray:
    if all(map(is_absent, parts)):
        return np.broadcast_to(np.nan, sum(map(len, parts)))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
