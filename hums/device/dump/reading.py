"""The history that a flash dump holds. The C core parses every record."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hums.aliases import FilePath
from hums.api.reprs import short_repr
from hums.device import _core, _journal
from hums.device.codes import STATUS_NAMES, DetectorName, detector_name
from hums.device.dump.audit import Audit, audit
from hums.device.journal import FAULTS, parse_record
from hums.device.results import Result
from hums.device.tables import Tables, fleet_signal, setting
from hums.errors import HumsError
from hums.io.dump.events import Recording, read_recording
from hums.io.dump.image import RECORD_MAGIC, Image, Segment, cut_short, read_image
from hums.io.dump.logbook import logbook_text
from hums.io.dump.records import FORMAT_AT, distance, is_provisional, rank, sequence_of
from hums.io.output import whole_file

_LEARNED_1 = struct.Struct("<64xii4xiii8xH")
#: No journal has more slots, so a sequence further than this from the newest is not from its last lap.
_NEAR = 1 << 16
_MOST_RECORDS = 100_000
#: In bytes. The pages of real parts are multiples of it.
_PAGE_GRAIN = 64
_MINUTES_IN_AN_HOUR = 60
_WHOLE = (Result.OK, Result.VERSION)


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


@short_repr
@dataclass(frozen=True)
class Dump:
    """What `read_dump` finds.

    Attributes
    ----------
    latest
        The state that the unit would restore. None if the dump holds only a recorder's pages.
    history
        Every whole record, oldest first.
    torn
        Records that were begun but fail their check.
    recording
        The recorder's events, or None if there are none.
    audit
        Whether a replay of those events gives `latest`.
    """

    latest: SavedState | None
    history: tuple[SavedState, ...]
    torn: int
    warnings: tuple[str, ...]
    recording: Recording | None = None
    audit: Audit | None = None

    def write_logbook(self, path: FilePath, *, causes: Mapping[int, str] | None = None) -> None:
        """Write the recorded events as a CSV logbook.

        Parameters
        ----------
        path
            The file to write.
        causes
            Names for the numbers given to `hums_recorder_failure`. By default 0 is ``failure``, and any
            other is ``failure-N``.
        """
        if self.recording is None:
            raise HumsError("the dump holds no recorded events; check that it covers the recorder's pages")
        with whole_file(path) as scratch:
            scratch.write_text(logbook_text(self.recording, causes), "utf-8")


class _Found(NamedTuple):
    """Bytes that start as a record does."""

    result: int
    segment: Segment
    start: int
    record: bytes

    @property
    def address(self) -> int:
        return self.segment.address + self.start


def read_dump(path: FilePath, *, tables: Tables | None = None) -> Dump:
    """Decode a flash dump: a unit's stored states, and the events that its recorder kept.

    Records and pages are found by their first bytes and their CRC, so the geometry is not needed.

    Parameters
    ----------
    path
        Raw binary, Intel HEX, S-records or TI-TXT, of the pages that hums writes or of the whole part.
    tables
        Those that the unit ran. With them, each state has its belief, due date and learned level, and a
        life that is recorded whole is replayed and compared with the stored state.

    Returns
    -------
    Dump

    Examples
    --------
    >>> import hums, pathlib
    >>> monitor = hums.Monitor(hums.build(hums.load_model("camera")))
    >>> rows = monitor.run([60, 120], [20, 21], [290, 292])
    >>> size = pathlib.Path("unit.bin").write_bytes(monitor.save())
    >>> latest = hums.read_dump("unit.bin").latest
    >>> latest.uses, latest.hours
    (2, 2.0)
    """
    image = read_image(path)
    found, recording = _candidates(image), read_recording(image)
    readable = [each for each in found if each.result in _WHOLE]
    whole = sorted(readable, key=lambda each: rank(each.record, each.address, readable[0].record))
    if not whole and recording is None:
        cause = "every record is damaged" if found else "no record was found"
        raise HumsError(f"{path}: {cause}; check that the dump covers the journal, and that the unit has run")
    if whole and whole[-1].result == Result.VERSION:
        raise HumsError(f"{path}: the newest record, at {whole[-1].address:#x}, {FAULTS[Result.VERSION]}")

    history = tuple(_saved(each.address, each.record, tables) for each in whole if each.result == Result.OK)
    latest = history[-1] if history else None
    warnings = [*_doubts(image, found, whole, history, tables), *image.warnings]
    torn = sum(_is_torn(each.record, latest) for each in found if each.result not in _WHOLE) if latest else 0
    if recording is None:
        return Dump(latest, history, torn, tuple(warnings))
    if tables is not None and tables.time.ticks != _MINUTES_IN_AN_HOUR:
        warnings.append(
            f"the unit's counter takes {tables.time.ticks:g} steps to each of its {tables.time.label}; "
            "a logbook from this dump holds those steps as minutes, so rescale that column"
        )
    outcome = audit(recording, latest.record if latest else None, tables)
    return Dump(latest, history, torn, (*warnings, *recording.warnings), recording, outcome)


def _candidates(image: Image) -> list[_Found]:
    found = []
    for segment, start in image.find(RECORD_MAGIC):
        record = segment.data[start : start + _journal.RECORD_SIZE]
        result = _journal.parse(record)[0]
        if _journal.parse(record[: _journal.SHORT_RECORD_SIZE])[0] == Result.OK:
            record = record[: _journal.SHORT_RECORD_SIZE]
        found.append(_Found(result, segment, start, record))
        if len(found) > _MOST_RECORDS:
            raise HumsError(
                f"{image.name}: holds over {_MOST_RECORDS:,} records; dump one unit's journal only"
            )
    return found


def _doubts(
    image: Image,
    found: list[_Found],
    whole: list[_Found],
    history: tuple[SavedState, ...],
    tables: Tables | None,
) -> Iterator[str]:
    if not history:
        return
    latest = history[-1]
    if len(whole) > len(history):
        yield f"{len(whole) - len(history)} older records in a later format are left out"
    rivals = [
        state for state in history if state.sequence == latest.sequence and state.record != latest.record
    ]
    if any(not is_provisional(state.record) for state in rivals):
        yield "several records share the newest sequence number; the last in the file is shown"
    if tables is not None and latest.uses and latest.due_hours is None:
        yield f"the unit did not learn under {tables.name}; give the model or tables that it ran"
    if image.warnings:
        return
    if image.is_raw and any(each.result == Result.LENGTH for each in found):
        yield cut_short(image.name, "it ends within a record")
    elif _ends_too_soon(image, whole):
        yield cut_short(image.name, "it ends just after its newest record")


def _ends_too_soon(image: Image, whole: list[_Found]) -> bool:
    """Whether the dump stops within a slot of its newest record, and not where a journal could.

    A page that ends in a stamp was left for a later one, and real pages are multiples of `_PAGE_GRAIN`.
    """
    newest = whole[-1]
    data = newest.segment.data
    if newest.start == 0 or len(whole) < 2:
        return False  # A record that was saved by itself.
    stride = min(second - first for first, second in pairwise(sorted(each.address for each in whole)))
    rest = data[newest.start + len(newest.record) :]
    ends_used = rest[-1:] not in (b"", b"\x00", b"\xff")
    if len(rest) > min(stride, 2 * _journal.RECORD_SIZE) or RECORD_MAGIC in rest:
        return False
    return ends_used or (image.is_raw and len(data) % _PAGE_GRAIN != 0)


def _is_torn(record: bytes, latest: SavedState) -> bool:
    """Tell a record from the same first bytes in the firmware's code: it is recent, or it ends blank."""
    return abs(distance(record, latest.sequence)) < _NEAR or set(record[-32:]) in ({0x00}, {0xFF})


def _saved(address: int, record: bytes, tables: Tables | None) -> SavedState:
    memory = parse_record(record)
    state, ticks = _journal.members(memory), tables.time.ticks if tables else _MINUTES_IN_AN_HOUR
    return SavedState(
        address=address,
        sequence=sequence_of(record),
        detector=detector_name(state["detector"]),
        status=STATUS_NAMES[state["status"]],
        uses=state["uses"],
        hours=state["minutes"] / ticks,
        age_hours=state["age"] / ticks,
        services=state["services"],
        service_hours=state["service_minutes"] / ticks if state["services"] else None,
        episodes=state["episodes"],
        rejected=state["rejected"],
        record=record,
        **({} if tables is None else _estimates(record, memory, tables)),
    )


def _estimates(record: bytes, memory: bytes, tables: Tables) -> dict[str, float]:
    """Repeat the unit's last reading, which changes nothing and gives its verdict again."""
    state = _journal.members(memory)
    if not state["uses"] or state["signature"] != setting(tables, "signature"):
        return {}
    core, rows = _core.Core(tables.blob, state["detector"]), np.zeros(1, _core.ROW)
    core.memory = memory
    repeat = (state["seen_minutes"], state["seen_signal"], state["seen_temperature"], 0)
    core.rows(np.array([repeat], _core.EVENT), rows, fleet_signal(tables))
    learned = ("level", "rise", "noise") if core.has_baseline else ()
    estimates = {name: float(rows[name][0]) for name in ("p_degraded", "due_hours", *learned)}
    if record[FORMAT_AT] == 1 and detector_name(state["detector"]) == "ramp":
        estimates |= _learned_in_format_1(record, tables)
    return estimates


def _learned_in_format_1(record: bytes, tables: Tables) -> dict[str, float]:
    """The core converts these only at the next reading, so they are scaled here from their frozen places."""
    level_q8, temperature_q8, slope_q24, noise_bits_q24, rise_q4, readings = _LEARNED_1.unpack_from(record)
    fleet = fleet_signal(tables)
    if not readings:
        return {}
    return {
        "level": fleet.level + fleet.step * (level_q8 - slope_q24 / 2**24 * temperature_q8) / 2**8,
        "rise": abs(fleet.step) * rise_q4 / 2**4,
        "noise": fleet.noise * 2 ** (noise_bits_q24 / 2**24),
    }
