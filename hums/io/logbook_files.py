"""The files of a fleet: found in folders, and read in batches when they are small and alike."""

import os
import re
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import NoReturn

import numpy as np

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.headers import NoRowsError, NoTableError
from hums.io.logbook_rows import ROLES, LogFile, Names, log_file
from hums.io.read_options import ReadOptions
from hums.io.table import MAX_BYTES, read_table, split_table
from hums.io.text import opening, read_bytes, to_utf8

MAX_FILES = 100_000

# Formats that cannot be read are listed too: an error is better than a unit silently left out.
_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".csv.gz")
_SMALL_BYTES = 1 << 18
_BATCH_FILES = 100


@dataclass(frozen=True)
class Found:
    path: Path
    size: int
    #: A text file in a folder may be a note rather than a logbook.
    is_doubtful: bool


def natural(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A key that sorts "U2" before "U10"."""
    parts = re.split("([0-9]+)", name.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], name


def find_files(paths: Sequence[FilePath]) -> list[Found]:
    if not paths:
        raise HumsError("no logbook given; name a file or a folder")
    files: dict[Path, Found] = {}
    size = 0
    for path in map(Path, paths):
        is_folder, is_empty = stat.S_ISDIR(_status(path).st_mode), True
        for file in _scan(path) if is_folder else [path]:
            is_empty = False
            if file not in files:
                files[file] = Found(file, _status(file).st_size, is_folder and file.suffix.lower() == ".txt")
                size += files[file].size
            if len(files) > MAX_FILES or size > MAX_BYTES:
                limits = f"{MAX_FILES:,} files and {MAX_BYTES / 1e6:,.0f} MB"
                raise HumsError(f"{path}: is over the limit of {limits} in all; read the fleet in parts")
        if is_empty:
            raise HumsError(f"{path}: this folder holds no CSV, TSV, text or xlsx file; check its name")
    return list(files.values())


def _status(path: Path) -> os.stat_result:
    with opening(path):
        return path.stat()


def _scan(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> NoReturn:
        raise HumsError(f"{error.filename}: cannot be listed ({error.strerror}); check its permissions")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        for name in sorted(names, key=natural):
            is_aside = name.startswith((".", "~$")) or name.lower().endswith(".truth.csv")
            if name.lower().endswith(_SUFFIXES) and not is_aside:
                yield Path(parent, name)


def read_files(files: list[Found], options: ReadOptions, names: Names) -> Iterator[LogFile | NoTableError]:
    """Each file's rows, or why it can be skipped."""
    for start in range(0, len(files), _BATCH_FILES):
        texts = [(file, *_header_and_body(file, options)) for file in files[start : start + _BATCH_FILES]]
        for header, group in groupby(texts, key=lambda text: text[1]):
            alike, _, bodies = zip(*group, strict=True)
            together = header and len(alike) > 1 and _read_together(alike, header, bodies, options, names)
            yield from together or (_read_alone(file, options, names) for file in alike)


def _read_alone(file: Found, options: ReadOptions, names: Names) -> LogFile | NoTableError:
    try:
        table = read_table(file.path, ROLES, options)
    except NoTableError as error:
        if file.is_doubtful or isinstance(error, NoRowsError):
            return error
        raise
    return log_file(table, {file.path: len(table)}, options, names)


def _header_and_body(file: Found, options: ReadOptions) -> tuple[bytes, bytes]:
    """Of a small text file. Both are empty for any other, which is then read alone."""
    if not 0 < file.size <= _SMALL_BYTES:
        return b"", b""
    try:
        text = to_utf8(read_bytes(file.path, _SMALL_BYTES, ""), file.path, "", options.encoding)
    except HumsError:
        return b"", b""
    header, _, body = text.partition(b"\n")
    return header, body.removesuffix(b"\n") + b"\n"


def _read_together(
    files: Sequence[Found], header: bytes, bodies: Sequence[bytes], options: ReadOptions, names: Names
) -> list[LogFile]:
    """Read files as one table, several times faster. Gives nothing if that could change any result."""
    first_lines = 2 + np.cumsum([0] + [body.count(b"\n") for body in bodies])
    try:
        table = split_table(b"".join([header, b"\n", *bodies]), files[0].path, ROLES, options)
        starts = np.searchsorted(table.lines, first_lines)
        if table.warnings or table.lines[0] != 2 or not np.diff(starts).all():
            return []
        sizes = {file.path: size for file, size in zip(files, np.diff(starts).tolist(), strict=True)}
        whole = log_file(table, sizes, options, names)
    except HumsError:
        return []
    if whole.date_error or table.has_inferences or np.isnan(whole.columns["minutes"][starts[:-1]]).any():
        return []
    whole.columns["line"] -= np.repeat(first_lines[:-1] - 2, np.diff(starts))
    return [
        replace(
            whole,
            path=str(file.path),
            columns={name: column[start:end] for name, column in whole.columns.items()},
            warnings=() if start else whole.warnings,
        )
        for file, (start, end) in zip(files, pairwise(starts.tolist()), strict=True)
    ]
