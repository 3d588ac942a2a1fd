"""Stored records, and the history that a flash dump holds. The C core parses every record."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

import numpy as np

from hums.aliases import FilePath
from hums.device import _core, _journal
from hums.device.codes import STATUS_NAMES, DetectorName, detector_name
from hums.device.tables import Tables, fleet_signal, setting
from hums.errors import HumsError

LARGEST_DUMP = 64 << 20

_MAGIC = b"HUR"
_SEQUENCE = slice(4, 8)
_WRAP = 1 << 32
#: No journal has more slots, so a sequence further than this from the newest is not from its last lap.
_NEAR = 1 << 16
_MOST_RECORDS = 100_000
#: The first line of Intel HEX, Motorola S-records or TI-TXT.
_TEXT_DUMP = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?::|S\d|@)[0-9A-Fa-f]{4,}\s")


class Result(IntEnum):
    """The values of `hums_result` that records and the journal give."""

    OK = 0
    VERSION = 2
    LENGTH = 3
    CRC = 4
    RANGE = 5
    UNAVAILABLE = 6
    FLASH = 7


_FAULTS: dict[int, str] = {
    Result.VERSION: "was written by a later release; upgrade hums",
    Result.LENGTH: f"is cut short; give all {_journal.RECORD_SIZE} bytes",
    Result.CRC: "is damaged (its CRC does not match); use an earlier one",
    Result.RANGE: "holds a value out of range; use an earlier one",
    Result.UNAVAILABLE: "is not a hums record; give what Monitor.save() or hums_serialise() wrote",
}


@dataclass(frozen=True)
class SavedState:
    """One whole record. The last five values need the unit's tables, and are None without them."""

    address: int
    sequence: int
    detector: DetectorName
    status: str
    uses: int
    hours: float
    age_hours: float
    services: int
    service_hours: float | None
    episodes: int
    rejected: int
    #: For `Monitor.restore`.
    record: bytes = field(repr=False)
    p_degraded: float | None = None
    due_hours: float | None = None
    level: float | None = None
    rise: float | None = None
    noise: float | None = None


@dataclass(frozen=True)
class Dump:
    """`latest` is what the unit would restore; `history` ends with it. `torn` counts damaged records."""

    latest: SavedState
    history: tuple[SavedState, ...]
    torn: int
    warnings: tuple[str, ...]


def parse_record(record: bytes) -> bytes:
    """The state in a record, as `Core.memory` takes it."""
    if not isinstance(record, bytes | bytearray | memoryview):
        raise HumsError(f"a record is bytes, not {type(record).__name__}; get one from Monitor.save()")
    fault, memory = _journal.parse(bytes(record))
    if fault:
        raise HumsError(f"the record {_FAULTS[fault]}")
    return memory


def read_dump(path: FilePath, *, tables: Tables | None = None) -> Dump:
    """Decode a flash dump: raw binary, Intel HEX, S-records or TI-TXT, of the journal or the whole part.

    Records are found by their first bytes and their CRC, so the geometry is not needed.
    """
    found = []
    for address, record in _candidates(path):
        found.append((_journal.parse(record)[0], address, record))
        if len(found) > _MOST_RECORDS:
            raise HumsError(f"{path}: holds over {_MOST_RECORDS:,} records; dump one unit's journal only")
    whole = [entry for entry in found if entry[0] in (Result.OK, Result.VERSION)]
    if not whole:
        cause = "every record is damaged" if found else "no record was found"
        raise HumsError(f"{path}: {cause}; check that the dump covers the journal, and that the unit has run")
    reference = _sequence(whole[0][2])
    whole.sort(key=lambda entry: _distance(entry[2], reference))
    if whole[-1][0] == Result.VERSION:
        raise HumsError(f"{path}: the newest record, at {whole[-1][1]:#x}, {_FAULTS[Result.VERSION]}")

    history = tuple(_saved(address, record, tables) for fault, address, record in whole if not fault)
    latest = history[-1]
    damaged = [record for fault, _, record in found if fault not in (Result.OK, Result.VERSION)]
    warnings = []
    if len(whole) > len(history):
        warnings.append(f"{len(whole) - len(history)} older records in a later format are left out")
    if any(state.sequence == latest.sequence and state.record != latest.record for state in history):
        warnings.append("several records share the newest sequence number; the last in the file is shown")
    if tables is not None and latest.uses and latest.due_hours is None:
        warnings.append(f"the unit did not learn under {tables.name}; give the model or tables that it ran")
    return Dump(latest, history, sum(_is_torn(record, latest) for record in damaged), tuple(warnings))


def _candidates(path: FilePath) -> Iterator[tuple[int, bytes]]:
    for address, data in _segments(path):
        start = data.find(_MAGIC)
        while start >= 0:
            yield address + start, data[start : start + _journal.RECORD_SIZE]
            start = data.find(_MAGIC, start + 1)


def _segments(path: FilePath) -> list[tuple[int, bytes]]:
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_DUMP + 1)
    except OSError as error:
        raise HumsError(f"{path}: cannot be read ({error.strerror}); check the name") from None
    if len(data) > LARGEST_DUMP:
        raise HumsError(f"{path}: is over {LARGEST_DUMP >> 20} MiB; dump only the journal's pages")
    if not _TEXT_DUMP.match(data):
        return [(0, data)]
    import bincopy

    image = bincopy.BinFile()
    try:
        image.add(data.decode("utf-8-sig").strip())
    except (bincopy.Error, ValueError) as error:
        raise HumsError(f"{path}: is a damaged hex file ({str(error)[:200]}); dump the flash again") from None
    image.fill(max_words=_journal.RECORD_SIZE)  # Some tools leave out runs of 0xFF.
    return [(segment.minimum_address, bytes(segment.data)) for segment in image.segments]


def _sequence(record: bytes) -> int:
    return int.from_bytes(record[_SEQUENCE], "little")


def _distance(record: bytes, sequence: int) -> int:
    """Slots from `sequence` to this record, across a wrap."""
    return (_sequence(record) - sequence + _WRAP // 2) % _WRAP - _WRAP // 2


def _is_torn(record: bytes, latest: SavedState) -> bool:
    """Tell a record from the same first bytes in the firmware's code: it is recent, or it ends blank."""
    return abs(_distance(record, latest.sequence)) < _NEAR or set(record[-32:]) in ({0x00}, {0xFF})


def _saved(address: int, record: bytes, tables: Tables | None) -> SavedState:
    memory = parse_record(record)
    state = _journal.members(memory)
    return SavedState(
        address=address,
        sequence=_sequence(record),
        detector=detector_name(state["detector"]),
        status=STATUS_NAMES[state["status"]],
        uses=state["uses"],
        hours=state["minutes"] / 60,
        age_hours=state["age"] / 60,
        services=state["services"],
        service_hours=state["service_minutes"] / 60 if state["services"] else None,
        episodes=state["episodes"],
        rejected=state["rejected"],
        record=record,
        **({} if tables is None else _estimates(memory, tables)),
    )


def _estimates(memory: bytes, tables: Tables) -> dict[str, float]:
    """Repeat the unit's last reading, which changes nothing and gives its verdict again."""
    state = _journal.members(memory)
    if not state["uses"] or state["signature"] != setting(tables, "signature"):
        return {}
    core, rows = _core.Core(tables.blob, state["detector"]), np.zeros(1, _core.ROW)
    core.memory = memory
    repeat = (state["seen_minutes"], state["seen_signal"], state["seen_temperature"], 0)
    core.rows(np.array([repeat], _core.EVENT), rows, fleet_signal(tables))
    learned = (
        ("level", "rise", "noise") if state["learned"] and detector_name(state["detector"]) == "ramp" else ()
    )
    return {name: float(rows[name][0]) for name in ("p_degraded", "due_hours", *learned)}
