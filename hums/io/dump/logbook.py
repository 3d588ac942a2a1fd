"""A recorder's events as a logbook: one row for each power-on."""

import csv
import io
from collections.abc import Iterator, Mapping
from decimal import Decimal

from hums.errors import HumsError
from hums.fleet import UNKNOWN_CAUSE, StoredState
from hums.io.dump.events import (
    MAGIC,
    NO_COOL_DOWN,
    NO_COUNTER,
    NO_SIGNAL,
    NO_TEMPERATURE,
    Event,
    Kind,
    Recording,
    ends_in_its_crc,
    is_header,
    read_recording,
)
from hums.io.dump.image import (
    HEAD_SIZE,
    LARGEST_DUMP,
    RECORD_MAGIC,
    Image,
    Segment,
    is_text_dump,
    parse_image,
)
from hums.io.dump.records import rank

_COLUMNS = ("use", "minutes", "temperature", "signal", "event", "note")
#: A logbook has no word for these, so they are noted beside the row.
_NOTES = {Kind.NEW_COOLER: "new cooler", Kind.NO_FAULT_FOUND: "no fault found"}
#: What these did to the state, a replay of the logbook does not do.
_NOT_REPLAYED = (*_NOTES, Kind.RUNNING)
_LONGEST_RECORD = 224


def is_dump(data: bytes) -> bool:
    """Whether a file is a hex file, or binary with a recorder's page or a journal's record in it."""
    if len(data) > LARGEST_DUMP:
        return False
    if is_text_dump(data):
        return True
    if b"\0" not in data:  # Every header and record holds one, and a large CSV is passed over quickly.
        return False
    image = Image("", (Segment(0, data),), is_raw=True)
    return any(is_header(*place) for place in image.find(MAGIC + b"\x01")) or any(_headed_records(image))


def logbook_of(data: bytes, name: str) -> tuple[bytes, tuple[str, ...], StoredState | None]:
    """The dump's logbook as CSV, the warnings for its reader, and the stored state if that knows more."""
    image = parse_image(data, name)
    recording = read_recording(image)
    if recording is None:
        raise HumsError(
            f"{image.name}: this flash dump holds no recorded events, so it is no logbook; check that it "
            "covers the recorder's pages, or run `hums dump` to see its journal"
        )
    warnings = (*image.warnings, *recording.warnings)
    if recording.first_use > 1:
        warnings += (
            f"{image.name}: its events start at use {recording.first_use:,}; earlier readings, services "
            "and failures are unknown",
        )
    is_whole = not warnings and not any(event.kind in _NOT_REPLAYED for event in recording.events)
    inspected = [event.use for event in recording.events if event.kind == Kind.NO_FAULT_FOUND]
    stored = None if is_whole else StoredState(_newest_records(image), max(inspected, default=0))
    return logbook_text(recording).encode(), warnings, stored


def _headed_records(image: Image) -> Iterator[tuple[bytes, int]]:
    """The journal's records whose head is whole, each with its address."""
    for segment, start in image.find(RECORD_MAGIC):
        record = segment.data[start : start + _LONGEST_RECORD]
        if ends_in_its_crc(record[:HEAD_SIZE]):
            yield record, segment.address + start


def _newest_records(image: Image) -> tuple[bytes, ...]:
    """The core tells which are whole, so the one before the newest comes too."""
    headed = list(_headed_records(image))
    oldest_first = sorted(headed, key=lambda each: rank(each[0], each[1], headed[0][0]))
    return tuple(record for record, _ in reversed(oldest_first[-2:]))


def logbook_text(recording: Recording, causes: Mapping[int, str] | None = None) -> str:
    """CSV. A service or a failure joins the row of the power-on that has its counter reading."""
    rows: list[dict[str, str]] = []
    for event in recording.events:
        if event.kind == Kind.POWER_ON:
            rows.append(_reading(event, recording.decimals))
        elif event.kind == Kind.NO_FAULT_FOUND and rows:
            rows[-1]["note"] = _NOTES[event.kind]
        elif event.kind in (Kind.SERVICE, Kind.NEW_COOLER, Kind.FAILURE):
            _add_visit(rows, event, causes or {})
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _reading(event: Event, decimals: int) -> dict[str, str]:
    words = {NO_SIGNAL: "", NO_COOL_DOWN: "timeout"}
    return {
        "use": str(event.use),
        "minutes": _counter(event),
        "temperature": "" if event.temperature == NO_TEMPERATURE else _scaled(event.temperature, 1),
        "signal": words.get(event.signal, _scaled(event.signal, decimals)),
    }


def _add_visit(rows: list[dict[str, str]], event: Event, causes: Mapping[int, str]) -> None:
    """In a logbook, rows after a failure belong to the repaired unit, so a repair is no event of its own."""
    last = rows[-1] if rows else {}
    is_failure, has_failed = event.kind == Kind.FAILURE, last.get("event", "service") != "service"
    if is_failure or not has_failed:
        if last.get("minutes") != _counter(event) or "event" in last:
            rows.append({"minutes": _counter(event)})
        rows[-1]["event"] = _cause(event.signal, causes) if is_failure else "service"
    if event.kind in _NOTES:
        rows[-1]["note"] = _NOTES[event.kind]


def _cause(number: int, causes: Mapping[int, str]) -> str:
    return causes.get(number, f"{UNKNOWN_CAUSE}-{number}" if number else UNKNOWN_CAUSE)


def _counter(event: Event) -> str:
    return "" if event.minutes == NO_COUNTER else str(event.minutes)


def _scaled(value: int, decimals: int) -> str:
    return f"{Decimal(value).scaleb(-decimals).normalize():f}"
