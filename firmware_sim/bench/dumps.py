"""The flash that a replay leaves, as files that `hums dump` reads."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from firmware_sim.bench.verification import Verification
from firmware_sim.targets.flash import Geometry
from hums.errors import HumsError
from hums.fleet import NO_EVENT, UNKNOWN_CAUSE, Fleet
from hums.io.output import whole_folder

_PAGE_BYTES, _EVENTS_IN_A_PAGE, _MOST_PAGES = 4096, 339, 255


def recorder_for(fleet: Fleet, power_cuts: int) -> Geometry:
    """A ring that holds the longest logbook whole, if the most pages can."""
    # A failure is recorded, and then its repair. A cut spoils at most one slot.
    events = max(
        rows.stop - rows.start + 2 * int(np.count_nonzero(fleet.event[rows] != NO_EVENT))
        for _, rows in fleet.spans()
    )
    pages = math.ceil((events + power_cuts) / _EVENTS_IN_A_PAGE) + 1
    return Geometry(_PAGE_BYTES, min(pages, _MOST_PAGES))


def dump_names(units: Sequence[str]) -> list[str]:
    """A file name for each unit, which any file system takes and none hides."""
    names = [re.sub(r"^\.|[^\w .+-]", "_", unit) + ".bin" for unit in units]
    counts = Counter(name.casefold() for name in names)
    if alike := [unit for unit, name in zip(units, names, strict=True) if counts[name.casefold()] > 1]:
        raise HumsError(f"the dumps of {', '.join(alike[:5])} would share file names; rename those units")
    return names


def write_dumps(verification: Verification, names: Sequence[str], folder: Path) -> None:
    """Each file holds the journal's pages, then the recorder's."""
    with whole_folder(folder) as scratch:
        for unit, name in zip(verification.units, names, strict=True):
            (scratch / name).write_bytes((unit.journal_dump or b"") + (unit.recorder_dump or b""))


def cause_options(fleet: Fleet) -> str:
    """The options of `hums dump` that turn the recorder's numbers back into the fleet's causes."""
    numbered = enumerate(fleet.causes, 1)
    return " ".join(
        f"--cause {shlex.quote(f'{n}={cause}')}" for n, cause in numbered if cause != UNKNOWN_CAUSE
    )
