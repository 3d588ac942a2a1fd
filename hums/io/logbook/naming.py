"""The unit of a logbook that has no unit column: its file or sheet, or the folder that it continues."""

import os
import re
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hums.aliases import Floats
from hums.errors import escaped
from hums.interpretation import quoted
from hums.io.logbook.rows import LogFile
from hums.io.table.dates import MONTHS
from hums.io.table.vocabulary import fold

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"[0-3]\d"
_MONTH_NAME = "|".join([*MONTHS, "février", "août", "décembre", "märz"])
_PERIODS = (
    rf"{_YEAR}[-_. ]?{_MONTH}(?:[-_. ]?{_DAY}(?:[-_t ]\d\d(?:[-_.]?\d\d){{1,2}})?)?",  # 2024-01-31 08.15
    rf"{_YEAR}[-_. ]?[qw]\d\d?",  # 2024 Q1
    rf"(?:{_DAY}[-_.]{_DAY}|{_MONTH}|q\d)[-_. ]{_YEAR}",  # 31.01.2024
    rf"(?:{_YEAR}[-_. ])?(?:{_MONTH_NAME})(?:[-_. ]?{_YEAR})?",  # January 2024
    rf"^{_YEAR}$",
)
_PERIOD = re.compile(rf"(?<![^\W_])(?:{'|'.join(_PERIODS)})(?![^\W_])", re.IGNORECASE)
_GENERIC = re.compile(
    r"(?<![^\W_])(?:logs?|logbooks?|data|exports?|downloads?|readings?|part|sheet|week|month|journal|releves?"
    r"|dump|file|fichier|datei|archivo"
    r"|donnees|partie|feuil|feuille|daten|protokoll|teil|tabelle|datos|registro|parte|hoja)"
    r"(?:[-_ ]?\d{1,3})?(?![^\W_])|\(\d{1,3}\)$",
    re.IGNORECASE,
)


class _Span(NamedTuple):
    """A logbook's counter, or its dates, and the readings there."""

    clock: Floats
    signal: Floats


def name_units(
    files: Sequence[LogFile], unit_from: str | None, warnings: list[str], notes: list[str]
) -> list[str]:
    """A unit for each file. Files are one unit if their names say so and their counters go on."""
    if unit_from == "folder":
        return [escaped(_folder(file).name if file.origin.holder else file.origin.name) for file in files]
    names = [file.origin.name for file in files]
    if unit_from is None:
        joined = _join_parts(files, names, warnings, notes)
        _part_namesakes(files, names, warnings)
        _warn_of_sequels([file for index, file in enumerate(files) if index not in joined], warnings)
    return [escaped(name) for name in names]


def _own_part(name: str, folder: str) -> str:
    """A name without its date and without words such as "log"."""
    if name.startswith(folder) and re.fullmatch(r"[-_. ]+\w{1,2}", name.removeprefix(folder)):
        return ""  # "SN1_2" in the folder "SN1" says no more than "log 2" would.
    return _GENERIC.sub("", _PERIOD.sub("", name)).strip("-_. ")


def _folder(file: LogFile) -> Path:
    """The folder or workbook that holds a logbook, or the one above if it is named after a period."""
    return _above_periods(os.path.abspath(file.origin.holder or ""))  # noqa: PTH100 (a link keeps its name)


@lru_cache(maxsize=1024)
def _above_periods(path: str) -> Path:
    folder = Path(path)
    while folder.parent.name and _PERIOD.fullmatch(folder.name):
        folder = folder.parent
    return folder


def _grouped(files: Sequence[LogFile], by: Callable[[int], Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for index, file in enumerate(files):
        if file.origin.holder:
            groups.setdefault(by(index), []).append(index)
    return list(groups.values())


def _join_parts(
    files: Sequence[LogFile], names: list[str], warnings: list[str], notes: list[str]
) -> set[int]:
    """Name after their folder, or after what their names share, the files that are parts of one log."""
    parts = [_own_part(name, _folder(file).name) for file, name in zip(files, names, strict=True)]
    groups = _grouped(files, lambda index: parts[index] or _folder(files[index]))
    joined: set[int] = set()
    for group in groups:
        if len({names[index] for index in group}) == 1 and parts[group[0]]:
            continue
        is_dated = all(_PERIOD.search(files[index].origin.label) for index in group)
        if len(group) > 1 and _continue([files[index] for index in group], by_default=is_dated):
            joined.update(group)
        elif len(group) > 1 and is_dated:
            warnings.append(
                f"{quoted([names[index] for index in group], 3)} are named like parts of one log, but their"
                " counters do not go on, so each name is a unit; if that is wrong, give --unit-from folder"
            )
    in_folders = sum(not parts[group[0]] for group in groups) > 1
    for group in groups:
        index = group[0]
        is_dated = bool(joined and _PERIOD.search(names[index]))
        if index in joined or (len(group) == 1 and (is_dated or (in_folders and not parts[index]))):
            for each in group:
                names[each] = parts[each] or _folder(files[each]).name
    if joined:
        units = list(dict.fromkeys(names[index] for index in sorted(joined)))
        notes.append(
            f"logbooks that continue one another were joined into {quoted(units, 5)} (see --unit-from)"
        )
    return joined


def _part_namesakes(files: Sequence[LogFile], names: list[str], warnings: list[str]) -> None:
    """Files of one name in several folders are downloads of one unit, or else each folder is a unit."""
    together, apart = [], []
    for group in _grouped(files, lambda index: names[index]):
        name = names[group[0]]
        if len(group) == 1 or any(files[index].origin.name != name for index in group):
            continue
        folders = [_folder(files[index]) for index in group]
        if len(set(folders)) == 1 or _continue([files[index] for index in group], by_default=True):
            together.append(name)
            continue
        apart.append(name)
        for index, folder in zip(group, folders, strict=True):
            names[index] = f"{folder.name}/{name}"
    if together:
        warnings.append(
            f"files with the same name are taken as one unit: {quoted(together, 5)};"
            " if each folder is a unit, give --unit-from folder"
        )
    if apart:
        warnings.append(
            f"files with the same name are taken as different units, since their counters do not go on:"
            f" {quoted(apart, 5)}; settle it with --unit-from file or --unit-from folder"
        )


def _warn_of_sequels(files: Sequence[LogFile], warnings: list[str]) -> None:
    """Point out a folder in which most files begin where another ends."""
    sequels = []
    for group in _grouped(files, lambda index: files[index].origin.holder):
        if len(group) == 1:
            continue
        logs = [files[index] for index in group]
        spans = sorted(
            ((span, file.origin.name) for file in logs if (span := _span(file))),
            key=lambda each: each[0].clock.min(),
        )
        pairs = [
            (a, b) for (first, a), (second, b) in pairwise(spans) if _is_sequel(first, second, is_close=True)
        ]
        if pairs and 2 * len(pairs) >= len(logs) - 1:
            sequels += pairs
    for earlier, later in sequels[:1]:
        others = f" (as do {len(sequels) - 1:,} more)" if len(sequels) > 1 else ""
        warnings.append(
            f"{quoted([later])} goes on where {quoted([earlier])} ends{others}, yet each is read as a unit;"
            " give --unit-from folder if they are one, or --unit-from file if not"
        )


def _span(file: LogFile) -> _Span | None:
    clock = file.columns["minutes" if file.counter == "cumulative" else "date"]
    known = ~np.isnan(clock)
    return _Span(clock[known], file.columns["signal"][known]) if known.any() else None


def _continue(files: Sequence[LogFile], *, by_default: bool) -> bool:
    spans = [span for span in map(_span, files) if span]
    if len(spans) < len(files):
        return by_default
    spans.sort(key=lambda span: (span.clock.min(), span.clock.max()))
    return all(_is_sequel(*pair, may_repeat=by_default) for pair in pairwise(spans))


def _is_sequel(first: _Span, second: _Span, *, is_close: bool = False, may_repeat: bool = False) -> bool:
    """Whether the second begins after the first ends, or with one of its readings."""
    start, end = second.clock.argmin(), first.clock.max()
    if second.clock[start] > end:
        if not is_close:
            return True
        longest_use = max(np.abs(np.diff(span.clock)).max(initial=0) for span in (first, second))
        return bool(second.clock[start] - end <= 2 * longest_use)
    # Logs that all start at zero with one reading, as a crack's do, share no more than that.
    shared = np.flatnonzero(second.clock <= end)[:3]
    is_overlap = all(
        ((first.clock == second.clock[row]) & (first.signal == second.signal[row])).any() for row in shared
    )
    return is_overlap and bool(may_repeat or second.clock.max() > end)


def owner(file: LogFile, units: Sequence[str]) -> str | None:
    """The unit of a list of events that has no unit column, if its name or its place says."""
    known = {fold(unit): unit for unit in units}
    words = fold(file.origin.name)
    named = [unit for spelt, unit in known.items() if f" {spelt} " in f" {words} "]
    if len(units) == 1 or len(named) == 1:
        return (named or units)[0]
    return known.get(fold(_folder(file).name))
