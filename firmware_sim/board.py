"""The host's side of the wire protocol: requests, retries, and the check that a board is the right one."""

import time
from typing import Protocol

from firmware_sim.wire import ANNOUNCEMENT, FROM_BOARD, PROTOCOL, FrameReader, Kind, Request, frame
from hums.device.tables import Tables
from hums.errors import HumsError

ATTEMPTS = 8

_REMEDY = "run `hums firmware` for this model, then build and flash it"


class Crash(Exception):
    """The firmware went wrong in a way that the simulator can see. This is a failed check, not bad input."""


class Board(Protocol):
    resets: int
    retries: int

    def ask(self, request: Request) -> bytes:
        """Reset the board, make a request, and give the body of its answer."""


class Link(Protocol):
    """A stream of bytes to a board and back."""

    def write(self, data: bytes) -> None: ...

    def read(self, deadline: float) -> bytes:
        """What has come, or nothing if nothing comes before this time of the monotonic clock."""


class WireBoard:
    """The reference firmware, at the other end of a link."""

    def __init__(self, link: Link, tables: Tables, name: str, timeout: float) -> None:
        self._link, self._tables, self._name, self._timeout = link, tables, name, timeout
        self._reader = FrameReader()
        self._number = self._heard = 0
        self.resets = self.retries = 0

    def ask(self, request: Request) -> bytes:
        self._exchange(Request(Kind.RESET))
        return self._exchange(request)

    def _exchange(self, request: Request) -> bytes:
        self._number, self._heard = self._number % 255 + 1, 0
        resets = self.resets
        for _ in range(ATTEMPTS):
            self._link.write(frame(request.payload(self._number)))
            if (answer := self._await(request.kind)) is not None:
                return answer
            self.retries += 1
        if self.resets > resets:
            cause = "the board restarts instead of answering; check its watchdog, its supply and its stack"
        elif self._heard:
            cause = f"{self._heard} bytes came, but no sound answer; check the baud rate and the wiring"
        else:
            cause = "the board is silent; check the port and the wiring, and that it runs `hums firmware`"
        raise HumsError(f"{self._name}: after {ATTEMPTS} tries of up to {self._timeout:g} s, {cause}")

    def _await(self, kind: Kind) -> bytes | None:
        """The answer, or None when the time is up or the board has restarted and lost the request."""
        deadline = time.monotonic() + self._timeout
        while data := self._link.read(deadline):
            self._heard += len(data)
            answer, restarted = None, False
            for payload in self._reader.feed(data):
                if payload[0] == FROM_BOARD | Kind.RESET:
                    self._check(payload[2:])
                    self.resets += 1
                    restarted = True
                elif payload[:2] == bytes((FROM_BOARD | kind, self._number)):
                    answer = payload[2:]
                elif payload[:2] == bytes((FROM_BOARD | Kind.REFUSED, self._number)):
                    raise HumsError(
                        f"{self._name}: the board does not know the request {kind.name}; {_REMEDY}"
                    )
            if answer is not None or restarted:
                return b"" if kind == Kind.RESET else answer
        return None

    def _check(self, announcement: bytes) -> None:
        if len(announcement) != ANNOUNCEMENT.size or announcement[0] != PROTOCOL:
            raise HumsError(
                f"{self._name}: the board's firmware comes from another release of hums; {_REMEDY}"
            )
        *_, fault, crc = ANNOUNCEMENT.unpack(announcement)
        if crc != self._tables.crc:
            raise HumsError(
                f"{self._name}: the board holds other tables (CRC {crc:08X}) than those of "
                f"{self._tables.name} ({self._tables.crc:08X}); give its hums_tables.bin as the model, "
                f"or {_REMEDY}"
            )
        if fault:
            raise Crash(f"hums_tables_open() refuses the tables, with result {fault}")
