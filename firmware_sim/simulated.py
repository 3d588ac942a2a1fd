"""The simulator's side of firmware/ports/simulator.c: a UART and a flash behind a mailbox."""

from abc import ABC, abstractmethod
from enum import IntEnum

from firmware_sim.board import Crash
from firmware_sim.flash import Flash, FlashError, FlashMisuse, Geometry, PowerCut

# The layout of `mailbox`: the indices of its words, then the offsets of its arrays.
_OPERATION, _OFFSET, _SIZE, _FAILED, _MIRRORED, _RECEIVED, _CONSUMED, _SENT = range(8)
_DATA, _INBOX, _OUTBOX, _MIRROR = 32, 288, 544, 1568


class Operation(IntEnum):
    WAIT = 1
    RESET = 2
    READ = 3
    PROGRAM = 4
    ERASE = 5


def mailbox_size(geometry: Geometry) -> int:
    return _MIRROR + geometry.size


def geometry_flags(geometry: Geometry) -> list[str]:
    members = ("page_size", "pages", "unit", "erased", "blank_read_fails")
    return [f"-D{member.upper()}={int(getattr(geometry, member))}U" for member in members]


class SimulatedLink(ABC):
    """A link to firmware that runs only while the host waits for it."""

    def __init__(self, flash: Flash, mailbox: memoryview) -> None:
        self._flash, self._mailbox = flash, mailbox
        self._words = mailbox[:_DATA].cast("I")
        self._words[_MIRRORED] = not flash.geometry.blank_read_fails
        mailbox[_MIRROR:] = flash.contents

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
        operation, offset, size = (self._words[word] for word in (_OPERATION, _OFFSET, _SIZE))
        self._words[_OPERATION], self._words[_FAILED] = 0, True
        if size > _INBOX - _DATA:
            raise FlashMisuse(f"{size} bytes at {offset:#x} are more than the journal's buffer holds")
        try:
            if operation == Operation.READ:
                self._mailbox[_DATA : _DATA + size] = self._flash.read(offset, size)
            elif operation == Operation.PROGRAM:
                self._flash.program(offset, bytes(self._mailbox[_DATA : _DATA + size]))
                self._reflect(offset, size)
            elif operation == Operation.ERASE:
                self._flash.erase(offset)
                self._reflect(offset, self._flash.geometry.page_size)
            self._words[_FAILED] = False
        except FlashError:
            pass
        return operation

    def _reflect(self, offset: int, size: int) -> None:
        if self._words[_MIRRORED]:
            self._mailbox[_MIRROR + offset : _MIRROR + offset + size] = self._flash.read(offset, size)
