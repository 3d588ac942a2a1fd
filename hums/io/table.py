"""The one table reader behind every command."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hums.aliases import FilePath, Floats, Ints
from hums.errors import HumsError
from hums.io.read_options import ReadOptions
from hums.io.vocabulary import fold

__all__ = ["ReadOptions", "Role", "Table", "read_table"]


@dataclass(frozen=True)
class Role:
    """A column that a command wants. A "time" is a number, or a date turned into days since 1970."""

    name: str
    kind: Literal["number", "text", "time"]
    aliases: tuple[str, ...] = ()
    required: bool = True


@dataclass(frozen=True)
class Table:
    """The columns found for some roles. `dates` holds the roles that were written as dates."""

    path: str
    lines: Ints
    _columns: dict[str, tuple[str, list[str]]]
    dates: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self._columns

    def header(self, role: str) -> str:
        return self._columns[role][0]

    def numbers(self, role: str) -> Floats:
        values = np.empty(len(self))
        for row, cell in enumerate(self._columns[role][1]):
            try:
                values[row] = float(cell or "nan")
            except ValueError:
                raise self.error(row, f'"{cell}" is not a number') from None
        return values

    def labels(self, role: str) -> tuple[Ints, tuple[str, ...]]:
        """A code per row, and the names that the codes index, in order of first appearance."""
        codes: dict[str, int] = {}
        rows = [codes.setdefault(cell, len(codes)) for cell in self._columns[role][1]]
        return np.array(rows, np.int64), tuple(codes)

    def error(self, row: int, message: str) -> HumsError:
        return HumsError(f"{self.path}, line {self.lines[row]}: {message}")


def read_table(path: FilePath, roles: Sequence[Role], options: ReadOptions | None = None) -> Table:
    options = options or ReadOptions()
    try:
        lines = Path(path).read_text("utf-8-sig").splitlines() or [""]
    except OSError as error:
        raise HumsError(f"{path}: {error.strerror}") from None
    headers, *rows = csv.reader(lines, delimiter="\t" if "\t" in lines[0] else ",")
    keys = [fold(re.sub(r"\(.*", "", header)) for header in headers]
    columns = {}
    for role in roles:
        names = [options.columns[role.name]] if role.name in options.columns else [role.name, *role.aliases]
        if found := [keys.index(fold(name)) for name in names if fold(name) in keys]:
            columns[role.name] = headers[found[0]], [row[found[0]].strip() for row in rows]
        elif role.required:
            raise HumsError(f"{path}: no {role.name} among {headers}; use --column {role.name}=HEADER")
    return Table(str(path), np.arange(len(rows)) + 2, columns)
