"""The host's side of the wire protocol: requests, retries, and the check that a board is the right one."""

import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Protocol

from firmware_sim.targets.flash import Geometry
from firmware_sim.targets.wire import (
    ANSWERS,
    FROM_BOARD,
    PROTOCOL,
    REQUESTS,
    Answer,
    FrameReader,
    Kind,
    Request,
    frame,
)
from hums.device.tables import Tables
from hums.errors import HumsError

#: Tries of each frame: enough for a noisy line, and for a burst of power cuts.
ATTEMPTS = 8

_REMEDY = "run `hums firmware` for this model, then build and flash it"
_EARLIER_RELEASE = (
    "the board runs firmware of hums 0.1 (protocol 1), whose core is not this one, so its answers cannot be "
    "compared with the host's. To reflash it, run `hums firmware MODEL -o DIR` on the folder that it was "
    "built in, which keeps your port but not edits to cortex-m.ld, then `make` and flash it as before"
)


class Crash(Exception):
    """The firmware went wrong in a way that the simulator can see. This is a failed check, not bad input."""


class Board(ABC):
    """Anything that answers requests."""

    def __init__(self) -> None:
        self.resets = self.retries = 0
        #: Whether it runs this release's core, so that its answers must be the host's.
        self.comparable = True
        #: Whether its state lives in the flash model, where the power can be cut.
        self.uses_flash_model = False
        #: Of its journal, where that is known.
        self.geometry: Geometry | None = None
        #: What a replay on it leaves unchecked.
        self.warnings: list[str] = []

    def knows(self, kind: Kind) -> bool:
        return True

    @abstractmethod
    def ask(self, request: Request) -> Answer:
        """Reset the board, and make a request."""


class Link(Protocol):
    """A stream of bytes to a board and back."""

    def write(self, data: bytes) -> None: ...

    def read(self, deadline: float) -> bytes:
        """What has come, or nothing if nothing comes before this time of the monotonic clock."""


class WireBoard(Board):
    """The reference firmware, at the other end of a link."""

    def __init__(self, link: Link, tables: Tables, name: str, timeout: float) -> None:
        super().__init__()
        self._link, self._tables, self._name, self._timeout = link, tables, name, timeout
        self._reader, self._protocol = FrameReader(), PROTOCOL
        self._number = self._bytes_heard = 0

    def greet(self) -> None:
        """Learn what the board runs. A crash shows again at the first request, where it fails a unit."""
        with suppress(Crash):
            self._exchange(Request(Kind.RESET))

    def knows(self, kind: Kind) -> bool:
        return kind in REQUESTS[self._protocol]

    def ask(self, request: Request) -> Answer:
        self._exchange(Request(Kind.RESET))
        return Answer.parse(request.kind, self._exchange(request), self._protocol)

    def _exchange(self, request: Request) -> bytes:
        # Numbers run from 1 to 255, so that a late answer is not taken for the next.
        self._number, self._bytes_heard = self._number % 255 + 1, 0
        resets = self.resets
        for _ in range(ATTEMPTS):
            self._link.write(frame(request.payload(self._number, self._protocol)))
            if (answer := self._await(request.kind)) is not None:
                return answer
            self.retries += 1
        if self.resets > resets:
            cause = "the board restarts instead of answering; check its watchdog, its supply and its stack"
        elif self._bytes_heard:
            cause = f"{self._bytes_heard} bytes came, but no sound answer; check the baud rate and the wiring"
        else:
            cause = "the board is silent; check the port and the wiring, and that it runs `hums firmware`"
        raise HumsError(f"{self._name}: after {ATTEMPTS} tries of up to {self._timeout:g} s, {cause}")

    def _await(self, kind: Kind) -> bytes | None:
        """The answer, or None when the time is up or the board has restarted and lost the request."""
        deadline = time.monotonic() + self._timeout
        while data := self._link.read(deadline):
            self._bytes_heard += len(data)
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
        protocol = announcement[0] if announcement else 0
        if protocol not in ANSWERS or len(announcement) != ANSWERS[protocol][Kind.RESET].size:
            raise HumsError(
                f"{self._name}: the board's firmware comes from another release of hums, which this one does "
                f"not know (protocol {protocol}); {_REMEDY}"
            )
        said = ANSWERS[protocol][Kind.RESET].unpack(announcement)
        if protocol != self._protocol:
            self._protocol, self.comparable = protocol, protocol == PROTOCOL
            self.warnings = [] if self.comparable else [f"{self._name}: {_EARLIER_RELEASE}"]
        if said["crc"] != self._tables.crc:
            earlier = "" if self.comparable else "runs firmware of hums 0.1 (protocol 1), and "
            raise HumsError(
                f"{self._name}: the board {earlier}holds other tables (CRC {said['crc']:08X}) than those of "
                f"{self._tables.name} ({self._tables.crc:08X}); give its hums_tables.bin as the model, "
                f"or {_REMEDY}"
            )
        if said["tables"]:
            raise Crash(f"hums_tables_open() refuses the tables, with result {said['tables']}")
        # An impossible geometry shows in the result of the first save.
        if self.geometry is None and 0 < said.get("unit", 0) <= said.get("page_size", 0):
            page_size = said["page_size"] - said["page_size"] % said["unit"]
            self.geometry = Geometry(page_size=page_size, unit=said["unit"])
