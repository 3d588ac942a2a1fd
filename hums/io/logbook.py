"""Logbooks, one row per power-on, read into a fleet."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hums.aliases import FilePath
from hums.fleet import Fleet
from hums.io.table import ReadOptions, Role, read_table

_ROLES = (
    Role("unit", "text", required=False),
    Role("use", "number", required=False),
    Role("minutes", "number", ("compteur horaire", "hours")),
    Role("tmf", "number", ("signal", "duree mise en froid")),
    Role("temperature", "number", ("temperature initiale",), required=False),
    Role("event", "text", required=False),
)


def read_logbooks(paths: FilePath | Iterable[FilePath], options: ReadOptions | None = None) -> Fleet:
    """Read one logbook or several, given as files or folders."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    files = [file for path in given for file in (sorted(path.glob("*sv")) if path.is_dir() else [path])]
    events = {"": 0, "service": 1}
    units, parts = [], []
    for file in files:
        table = read_table(file, _ROLES, options)
        size = len(table)
        codes, names = table.labels("unit") if "unit" in table else (np.zeros(size, int), (file.stem,))
        kinds, words = table.labels("event") if "event" in table else (np.zeros(size, int), ("",))
        columns = (
            table.numbers("minutes") * (60 if table.header("minutes") == "hours" else 1),
            table.numbers("temperature") if "temperature" in table else np.full(size, np.nan),
            table.numbers("tmf"),
            np.array([events.setdefault(word, len(events)) for word in words], np.int16)[kinds],
        )
        for code, name in enumerate(names):
            rows = np.flatnonzero(codes == code)
            units.append(name)
            parts.append([np.arange(len(rows)) + 1, *(column[rows] for column in columns)])
    use, minutes, temperature, signal, event = (np.concatenate(c) for c in zip(*parts, strict=True))
    offsets = np.cumsum([0] + [len(part[0]) for part in parts])
    return Fleet(tuple(units), offsets, use, minutes, temperature, signal, event, tuple(events)[2:])
