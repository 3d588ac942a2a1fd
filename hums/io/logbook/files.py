"""The files of a fleet, found in folders."""

import os
import re
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import NoReturn

from hums.errors import HumsError
from hums.interpretation import LeftOut
from hums.io.dump.image import SUFFIXES as DUMP_SUFFIXES
from hums.io.table.formats.opening import STANDARD_INPUT, is_path
from hums.io.table.reader import MAX_BYTES, TableLike
from hums.io.text import opening

MAX_FILES = 100_000
#: Names of the real camera's logbook.
_BUNDLED = ("camera", "camera-logbook")

# Formats that cannot be read are listed too: an error is better than a unit silently left out.
_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".jsonl", ".ndjson")
#: A file with one of these may be a logbook, or a note beside the logbooks.
_DOUBTFUL_SUFFIXES = (".txt", ".log", ".dat", ".json", ".zip", *DUMP_SUFFIXES)


@dataclass(frozen=True, eq=False)
class Found:
    """A file, or else a `frame` or stream, which `path` only names."""

    path: Path
    size: int = 0
    is_doubtful: bool = False
    frame: TableLike = None


def natural(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A key that sorts "U2" before "U10"."""
    parts = re.split("([0-9]+)", name.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], name


def find_files(inputs: Sequence[TableLike], left_out: list[LeftOut] | None = None) -> list[Found]:
    """Each input, or the tables in it if it is a folder. The folders' other files go in `left_out`."""
    if not inputs:
        raise HumsError("no logbook given; name a file or a folder")
    files: dict[object, Found] = {}
    size = 0
    for place, given in enumerate(inputs, 1):
        if given is None:
            raise HumsError("expected a path, an open file or a data frame, not None")
        if not is_path(given):
            files[place] = Found(Path("table" if len(inputs) == 1 else f"table {place}"), frame=given)
            continue
        for found in _in(Path(given), [] if left_out is None else left_out):
            size += 0 if found.path in files else found.size
            files.setdefault(found.path, found)
            if len(files) > MAX_FILES or size > MAX_BYTES:
                limits = f"{MAX_FILES:,} files and {MAX_BYTES / 1e6:,.0f} MB"
                raise HumsError(f"{given}: is over the limit of {limits} in all; read the fleet in parts")
    return list(files.values())


def _in(path: Path, left_out: list[LeftOut]) -> Iterator[Found]:
    if str(path) == STANDARD_INPUT:
        yield Found(path)
        return
    if str(path) in _BUNDLED and not path.exists():
        path = Path(str(resources.files("hums.data") / "camera-logbook.tsv"))
    if not stat.S_ISDIR((status := _status(path)).st_mode):
        yield Found(path, status.st_size)
        return
    is_empty = True
    for file in _walk(path):
        name = file.name.lower().removesuffix(".gz")
        if name.startswith((".", "~$")) or name.endswith(".truth.csv"):
            left_out.append(LeftOut("file", str(file), "not a logbook"))
        elif name.endswith(_SUFFIXES + _DOUBTFUL_SUFFIXES):
            is_empty = False
            yield Found(file, _status(file).st_size, name.endswith(_DOUBTFUL_SUFFIXES))
        else:
            left_out.append(LeftOut("file", str(file), "not a table, by its name"))
    if is_empty:
        raise HumsError(
            f"{path}: this folder holds no CSV, text, xlsx, Parquet or JSON Lines file; check its name"
        )


def _status(path: Path) -> os.stat_result:
    with opening(path):
        return path.stat()


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> NoReturn:
        raise HumsError(f"{error.filename}: cannot be listed ({error.strerror}); check its permissions")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted((name for name in folders if not name.startswith((".", "__MACOSX"))), key=natural)
        yield from (Path(parent, name) for name in sorted(names, key=natural))
