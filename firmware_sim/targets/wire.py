"""The wire protocol's bytes: frames, requests and answers. docs/formats.md specifies them."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

PROTOCOL = 2
#: Added to a request's kind in its answer.
FROM_BOARD = 0x80

_END, _ESCAPE = b"\xc0", b"\xdb"
#: Bytes kept of a frame that never ends; an answer takes at most twice its size, once escaped.
_LONGEST_FRAME = 1024
_CRC_BYTES = 4


class Kind(IntEnum):
    RESET = 1
    NEW_UNIT = 2
    POWER_ON = 3
    SERVICE = 4
    FAILURE = 5
    RUNNING = 6
    NEW_COOLER = 7
    NO_FAULT_FOUND = 8
    REFUSED = 0x7F


#: Calls that no logbook holds, with their functions. A board answers with the outcome, but does not save it.
TRIALS = {Kind.RUNNING: "running", Kind.NEW_COOLER: "new_cooler", Kind.NO_FAULT_FOUND: "no_fault_found"}


class Layout:
    """Named little-endian integers, each with its code in `struct`."""

    def __init__(self, **codes: str) -> None:
        self.codes, self._struct = codes, struct.Struct("<" + "".join(codes.values()))
        self.size = self._struct.size

    def pack(self, values: dict[str, int]) -> bytes:
        return self._struct.pack(*(values[name] for name in self.codes))

    def unpack(self, data: bytes) -> dict[str, int]:
        return dict(zip(self.codes, self._struct.unpack_from(data), strict=True))

    def without(self, *names: str) -> "Layout":
        return Layout(**{name: code for name, code in self.codes.items() if name not in names})


_READING = {"minutes": "I", "signal": "i", "temperature": "h"}
#: A power-on has room for every condition that tables can ask for, and says how many it uses.
CONDITIONS = ("condition_1", "condition_2", "condition_3", "condition_4")
_CONDITIONS = {"conditions": "B", **dict.fromkeys(CONDITIONS, "i")}
_MISSIONS = dict.fromkeys(("start_1", "end_1", "start_2", "end_2"), "I")
_VERDICT = {
    "status": "B",
    "reason": "B",
    "p_degraded": "H",
    "cusum": "I",
    "due_minutes": "I",
    "onset_minutes": "I",
}
_LIFE = dict.fromkeys(("life_p10", "life_p50", "life_p90"), "I")
_RISK = {"result": "B", "during": "H", "during_if_started": "H", "by_end": "H"}
_RISKS = {f"mission_{mission}.{name}": code for mission in (1, 2) for name, code in _RISK.items()}

_REQUESTS = {
    Kind.RESET: Layout(),
    Kind.NEW_UNIT: Layout(detector="B"),
    Kind.POWER_ON: Layout(**_READING, **_MISSIONS, **_CONDITIONS),
    Kind.SERVICE: Layout(minutes="I"),
    Kind.FAILURE: Layout(minutes="I", cause="B"),
    **dict.fromkeys(TRIALS, Layout(minutes="I")),
}
#: The serialised state follows an answer's fields.
_ANSWERS = {
    Kind.NEW_UNIT: Layout(recorder="B", save="B"),
    Kind.POWER_ON: Layout(
        restore="B", corrected_signal="i", **_VERDICT, **_LIFE, **_RISKS, recorder="B", save="B"
    ),
    Kind.SERVICE: Layout(restore="B", recorder="B", save="B"),
    Kind.FAILURE: Layout(restore="B", recorder="B", save="B"),
    Kind.RUNNING: Layout(restore="B", result="B", **_VERDICT),
    Kind.NEW_COOLER: Layout(restore="B", result="B"),
    Kind.NO_FAULT_FOUND: Layout(restore="B", result="B"),
}
#: What a board sends when it starts. `tables` is the result of their check, and the rest its journal's.
_ANNOUNCEMENT = Layout(protocol="B", tables="B", crc="I", page_size="I", unit="H")

_KINDS_OF_PROTOCOL_1 = (Kind.RESET, Kind.NEW_UNIT, Kind.POWER_ON, Kind.SERVICE)
_SINCE_PROTOCOL_2 = (*_CONDITIONS, "corrected_signal", "reason", "recorder", "page_size", "unit")


def _by_protocol(layouts: dict[Kind, Layout]) -> dict[int, dict[Kind, Layout]]:
    first = {kind: layouts[kind].without(*_SINCE_PROTOCOL_2) for kind in _KINDS_OF_PROTOCOL_1}
    return {1: first, 2: layouts}


#: By protocol, then kind. The answer to a reset is the announcement.
REQUESTS = _by_protocol(_REQUESTS)
ANSWERS = _by_protocol({Kind.RESET: _ANNOUNCEMENT, **_ANSWERS})


class Request(NamedTuple):
    kind: Kind
    fields: dict[str, int] = {}  # noqa: RUF012 (never changed)

    def payload(self, number: int, protocol: int = PROTOCOL) -> bytes:
        return bytes((self.kind, number)) + REQUESTS[protocol][self.kind].pack(self.fields)


class Answer(NamedTuple):
    """What a target said. A user's image leaves out the fields of functions that it lacks."""

    fields: dict[str, int]
    record: bytes

    @classmethod
    def parse(cls, kind: Kind, body: bytes, protocol: int = PROTOCOL) -> "Answer":
        """A body that is too short gives no fields."""
        layout = ANSWERS[protocol][kind]
        return cls({}, body) if len(body) < layout.size else cls(layout.unpack(body), body[layout.size :])

    def body(self, kind: Kind) -> bytes:
        return ANSWERS[PROTOCOL][kind].pack(self.fields) + self.record


def frame(payload: bytes) -> bytes:
    checked = payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")
    return _END + checked.replace(_ESCAPE, b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END


class FrameReader:
    """Finds the sound frames in a stream, whatever else it holds."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads that these bytes complete."""
        *pieces, unfinished = (self._unfinished + data).split(_END)
        self._unfinished = unfinished[:_LONGEST_FRAME]
        payloads = []
        for piece in pieces:
            checked = piece.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", _ESCAPE)
            payload = checked[:-_CRC_BYTES]
            # Framing it again checks the CRC and the escapes at once.
            if payload and frame(payload) == _END + piece + _END:
                payloads.append(payload)
        return payloads
