"""The simulator's side of firmware/ports/simulator.c: a UART and a flash behind a mailbox."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

from firmware_sim.targets.board import Crash
from firmware_sim.targets.flash import Flash, FlashError, FlashMisuse, PowerCut

# The layout of `mailbox`: the indices of its words, then the sizes and offsets of its arrays.
_OPERATION, _DEVICE, _OFFSET, _SIZE, _RESULT, _MIRRORED, _RECEIVED, _CONSUMED, _SENT = range(9)
_WORDS_BYTES, _DATA_BYTES, _INBOX_BYTES, _OUTBOX_BYTES = 36, 2048, 256, 1024
_DATA = _WORDS_BYTES
_INBOX = _DATA + _DATA_BYTES
_OUTBOX = _INBOX + _INBOX_BYTES
_MIRROR = _OUTBOX + _OUTBOX_BYTES

#: What a callback returns on failure: -1, as a word.
_FAILED = 0xFFFF_FFFF
#: The prefixes of each flash's macros, in the order of `device`.
_DEVICES = ("JOURNAL", "RECORDER")
_MEMBERS = ("page_size", "pages", "unit", "erased", "blank_read_fails", "blank_check", "rewritable")


class Operation(IntEnum):
    WAIT = 1
    RESET = 2
    READ = 3
    PROGRAM = 4
    ERASE = 5
    IS_BLANK = 6


def mailbox_size(flashes: Sequence[Flash]) -> int:
    return _MIRROR + flashes[0].geometry.size


def geometry_flags(flashes: Sequence[Flash]) -> list[str]:
    """Macros that describe the journal's flash, and the recorder's if there is one."""
    flags = ["-DPORT_FLASH_OPTIONS", *(["-DPORT_RECORDER"] if flashes[1:] else [])]
    for device, flash in zip(_DEVICES, flashes, strict=False):
        flags += [f"-D{device}_{name.upper()}={int(getattr(flash.geometry, name))}U" for name in _MEMBERS]
    return flags


class SimulatedLink(ABC):
    """A link to firmware that runs only while the host waits for it."""

    def __init__(self, flashes: Sequence[Flash], mailbox: memoryview) -> None:
        self._flashes, self._mailbox = flashes, mailbox
        self._words = mailbox[:_WORDS_BYTES].cast("I")
        # The firmware reads the journal from a copy in the mailbox while every read gives the same bytes.
        journal = flashes[0]
        self._words[_MIRRORED] = not (journal.geometry.blank_read_fails or journal.geometry.blank_check)
        mailbox[_MIRROR:] = journal.contents

    @abstractmethod
    def _run(self) -> None:
        """Run the firmware until it has taken in all that it was sent."""

    @abstractmethod
    def _power_up(self) -> None:
        """Start the firmware with nothing but its flash."""

    def write(self, data: bytes) -> None:
        self._mailbox[_INBOX : _INBOX + len(data)] = data
        self._words[_RECEIVED], self._words[_CONSUMED] = len(data), 0
        try:
            self._run()
        except FlashMisuse as error:
            raise Crash(str(error)) from None
        except PowerCut:
            self._words[_MIRRORED] = False  # From now on, a word may read differently each time.
            self._words[_RECEIVED] = self._words[_CONSUMED] = self._words[_SENT] = 0
            self._power_up()
        if not self._words[_SENT]:
            raise Crash("the firmware did not answer a sound frame")

    def read(self, deadline: float) -> bytes:
        sent, self._words[_SENT] = self._words[_SENT], 0
        return bytes(self._mailbox[_OUTBOX : _OUTBOX + sent])

    def _serve(self) -> int:
        """Carry out the operation in the mailbox if it is the flash's, and say which it was."""
        operation, device, offset, size = self._words[_OPERATION : _SIZE + 1]
        self._words[_OPERATION], self._words[_RESULT] = 0, _FAILED
        if size > _DATA_BYTES:
            raise FlashMisuse(f"{size} bytes at {offset:#x} are more than the core's buffer holds")
        with suppress(FlashError):
            self._words[_RESULT] = self._operate(operation, self._flashes[device], offset, size)
        return operation

    def _operate(self, operation: int, flash: Flash, offset: int, size: int) -> int:
        """What the driver's callback returns."""
        if operation == Operation.IS_BLANK:
            return int(flash.is_blank(offset, size))
        if operation == Operation.READ:
            self._mailbox[_DATA : _DATA + size] = flash.read(offset, size)
        elif operation == Operation.PROGRAM:
            flash.program(offset, bytes(self._mailbox[_DATA : _DATA + size]))
            self._update_mirror(flash, offset, size)
        elif operation == Operation.ERASE:
            flash.erase(offset)
            self._update_mirror(flash, offset, flash.geometry.page_size)
        return 0

    def _update_mirror(self, flash: Flash, offset: int, size: int) -> None:
        if self._words[_MIRRORED] and flash is self._flashes[0]:
            self._mailbox[_MIRROR + offset : _MIRROR + offset + size] = flash.read(offset, size)
