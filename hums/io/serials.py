"""The names of units, and those that may be two spellings of one."""

import re
from collections.abc import Iterable

import numpy as np

from hums.aliases import Ints
from hums.interpretation import quoted
from hums.io.table.options import ReadOptions
from hums.io.table.reader import Table
from hums.io.table.vocabulary import fold


def merge_serials(
    names: Iterable[str], options: ReadOptions, warnings: list[str], notes: list[str]
) -> dict[str, str]:
    """The name that each name stands for: itself, unless the options ask to merge."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(_spelling(name), []).append(name)
    alike = [sorted(group) for group in groups.values() if len(group) > 1]
    listed = "; ".join(quoted(group, 4) for group in alike[:5]) + ("; ..." if len(alike) > 5 else "")
    if alike and options.merge_serials:
        notes.append(f"names taken as one unit: {listed}")
    elif alike:
        warnings.append(
            f"names that differ only in case, punctuation or leading zeros are read as different units:"
            f" {listed}. If they are the same, give --merge-serials"
        )
    return {
        name: min(group) if options.merge_serials else name for group in groups.values() for name in group
    }


def _spelling(name: str) -> str:
    parts = re.findall(r"\d+|[^\d ]+", fold(re.sub(r"^(\d+)\.0$", r"\1", name)))
    # Figures stay apart, so that 1-11 is not 11-1.
    return "".join(f"<{part.lstrip('0')}>" if part.isdigit() else part for part in parts) or name


def unit_column(
    table: Table, options: ReadOptions, notes: list[str], lone: str
) -> tuple[Ints, tuple[str, ...]]:
    """A code per row and the units' names. Without a unit column, all the rows are those of `lone`."""
    if "unit" not in table:
        return np.zeros(len(table), np.int64), (lone,)
    codes, names = table.labels("unit")
    if "" in names:
        raise table.error(
            int(np.argmax(codes == names.index(""))), "the unit is missing; name it on every row"
        )
    merged = merge_serials(names, options, table.warnings, notes)
    kept: dict[str, int] = {}
    return np.array([kept.setdefault(merged[name], len(kept)) for name in names], np.int64)[codes], tuple(
        kept
    )
