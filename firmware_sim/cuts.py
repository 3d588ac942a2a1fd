"""Flash whose power is cut at random points of its next saves."""

from random import Random

from firmware_sim.flash import Flash, Geometry
from hums.device._journal import RECORD_SIZE, Journal
from hums.errors import HumsError

_LARGEST_FLASH = 1 << 20
_RANGE = 5  # HUMS_ERROR_RANGE


class CutFlash(Flash):
    """Each of the next `pending` saves is cut: in its erase, in its mark, or in a word of its record."""

    def __init__(self, geometry: Geometry, seed: int) -> None:
        if (
            geometry.size > _LARGEST_FLASH
            or geometry.pages > 255
            or Journal(Flash(geometry)).restore()[0] == _RANGE
        ):
            raise HumsError(
                f"{geometry}: give 2 to 255 pages that each hold a record, units of 1 to 32 bytes, "
                "and at most 1 MiB in all"
            )
        super().__init__(geometry, seed=seed)
        self.pending = self.cuts = 0
        #: Cuts in a row. hums_journal.h promises nothing once a whole lap of saves has been cut.
        self.longest_burst = min(3, max(1, geometry.page_size // (RECORD_SIZE + 2 * geometry.unit)))
        self._luck = Random(seed)

    def program(self, offset: int, data: bytes) -> None:
        self._maybe_cut(1 if len(data) >= RECORD_SIZE else 0.15, len(data) // self.geometry.unit)
        super().program(offset, data)

    def erase(self, offset: int) -> None:
        self._maybe_cut(0.5, 1)  # Erases are rare, so they get more than their share.
        super().erase(offset)

    def _maybe_cut(self, chance: float, operations: int) -> None:
        if self.pending and self._luck.random() < chance:
            self.pending -= 1
            self.cuts += 1
            # The last word decides whether a record counts, so it too gets more than its share.
            self.cut_after(operations - 1 if self._luck.random() < 0.2 else self._luck.randrange(operations))
