"""The wire protocol's bytes: frames, requests and answers. docs/formats.md specifies them."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

PROTOCOL = 1
FROM_BOARD = 0x80

_END, _ESCAPE = b"\xc0", b"\xdb"
_LONGEST = 1024


class Kind(IntEnum):
    RESET = 1
    NEW_UNIT = 2
    POWER_ON = 3
    SERVICE = 4
    REFUSED = 0x7F


class Request(NamedTuple):
    kind: Kind
    values: tuple[int, ...] = ()

    def payload(self, number: int) -> bytes:
        return struct.pack("<BB" + _REQUESTS[self.kind], self.kind, number, *self.values)


_REQUESTS = {Kind.RESET: "", Kind.NEW_UNIT: "B", Kind.POWER_ON: "IihIIII", Kind.SERVICE: "I"}

#: What a board sends when it starts: protocol, result of the table check, tables' CRC.
ANNOUNCEMENT = struct.Struct("<BBI")

_VERDICT = {"status": "B", "p_degraded": "H"} | dict.fromkeys(
    ("cusum", "due_minutes", "onset_minutes", "life_p10", "life_p50", "life_p90"), "I"
)
_RISK = {"result": "B", "during": "H", "during_if_started": "H", "by_end": "H"}
_RISKS = {f"mission_{mission}.{name}": code for mission in (1, 2) for name, code in _RISK.items()}

#: The fields of each answer. The serialised state follows them.
FIELDS = {
    Kind.NEW_UNIT: {"save": "B"},
    Kind.POWER_ON: {"restore": "B", **_VERDICT, **_RISKS, "save": "B"},
    Kind.SERVICE: {"restore": "B", "save": "B"},
}
ANSWERS = {kind: struct.Struct("<" + "".join(fields.values())) for kind, fields in FIELDS.items()}


def frame(payload: bytes) -> bytes:
    checked = payload + zlib.crc32(payload).to_bytes(4, "little")
    return _END + checked.replace(_ESCAPE, b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END


class FrameReader:
    """Finds the sound frames in a stream, whatever else it holds."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads that these bytes complete."""
        *pieces, unfinished = (self._unfinished + data).split(_END)
        self._unfinished = unfinished[:_LONGEST]
        payloads = []
        for piece in pieces:
            checked = piece.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", _ESCAPE)
            if len(checked) > 4 and frame(checked[:-4])[1:-1] == piece:
                payloads.append(checked[:-4])
        return payloads
