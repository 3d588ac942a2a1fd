"""Flash whose power is cut at random points of its next writes."""

from random import Random

from firmware_sim.targets.flash import Flash, Geometry
from hums.device.journal import RECORD_SIZE, Journal
from hums.device.results import Result
from hums.errors import HumsError

_LARGEST_FLASH = 1 << 20
_MOST_PAGES = 255
_EVENT_SIZE = 12
#: The chance that a pending cut falls in a write that is not the last of its save.
_EARLY_CUT_CHANCE = 0.15
#: Erases are rare, and the last word decides whether a record counts, so both get more than their share.
_ERASE_CUT_CHANCE = 0.5
_LAST_WORD_CHANCE = 0.2


class CutFlash(Flash):
    """Each of the next `pending` saves is cut: in its erase, in its mark, or in a word of its record.

    With `recorder`, the flash is a recorder's, and the cuts fall in its erases, headers and events.
    """

    def __init__(self, geometry: Geometry, seed: int, *, recorder: bool = False) -> None:
        if (
            geometry.size > _LARGEST_FLASH
            or not 2 <= geometry.pages <= _MOST_PAGES
            or Journal(Flash(geometry)).restore()[0] == Result.RANGE
        ):
            raise HumsError(
                f"{geometry}: give 2 to 255 pages that each hold a record, units of 1 to 512 bytes, "
                "and at most 1 MiB in all"
            )
        super().__init__(geometry, seed=seed)
        self.pending = self.cuts = 0
        #: Cuts in a row. hums_journal.h promises nothing once a whole lap of saves has been cut.
        slots = (geometry.page_size - geometry.unit) // (RECORD_SIZE + 2 * geometry.unit)
        self.longest_burst = min(3, max(1, slots))
        self._is_recorder = recorder
        self._draws = Random(seed)

    def program(self, offset: int, data: bytes) -> None:
        words = len(data) // self.geometry.unit
        self._maybe_cut(1 if self._ends_a_save(offset, data) else _EARLY_CUT_CHANCE, words)
        super().program(offset, data)

    def erase(self, offset: int) -> None:
        self._maybe_cut(_ERASE_CUT_CHANCE, 1)
        super().erase(offset)

    def _ends_a_save(self, offset: int, data: bytes) -> bool:
        if self._is_recorder:
            return len(data) >= _EVENT_SIZE and offset % self.geometry.page_size != 0
        return data.startswith(b"HUR")

    def _maybe_cut(self, chance: float, operations: int) -> None:
        if self.pending and self._draws.random() < chance:
            self.pending -= 1
            self.cuts += 1
            last = self._draws.random() < _LAST_WORD_CHANCE
            self.cut_after(operations - 1 if last else self._draws.randrange(operations))
