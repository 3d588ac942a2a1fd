"""The events that a recorder left in flash. docs/formats.md gives the bytes."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from hums.errors import HumsError
from hums.interpretation import counted
from hums.io.dump.image import Image, Segment, cut_short

MAGIC = b"HUL"
NO_COUNTER = 2**32 - 1
NO_SIGNAL, NO_COOL_DOWN = -(2**31), 2**31 - 1
NO_TEMPERATURE = -(2**15)
#: An event holds the state's count of uses and services, modulo this.
TALLY_MODULUS = 4

_FORMAT = 1
_HEADER = struct.Struct("<3sBIIIHBbI")
_EVENT = struct.Struct("<IihH")
_CRC_SIZE = 4
_CRC_SHIFT, _CRC_MASK, _ZEROS_SHIFT = 2, 0x7F, 9
#: In place of a temperature, this many values above NO_TEMPERATURE are kept for kinds of event.
_KINDS = 15
#: After this many slots in a row that are neither blank nor whole, the cells are erased ones that read as
#: noise, and a lone slot that passes its check does so by chance.
_NOISE_SLOTS = 8


class Kind(IntEnum):
    """`hums_event`, and the two events that have calls of their own."""

    POWER_ON = 0
    SERVICE = 1
    NEW_COOLER = 2
    NO_FAULT_FOUND = 3
    RUNNING = 4
    FAILURE = 5


class Event(NamedTuple):
    """In the device's integers. A failure's `signal` is its cause; `use` is the latest power-on's number."""

    kind: Kind
    minutes: int
    signal: int
    temperature: int
    tally: int
    use: int = 0


@dataclass(frozen=True)
class Recording:
    """What a unit's recorder holds.

    Attributes
    ----------
    power_ons, services, failures
        How many there are. A new cooler counts as a service.
    first_use
        The number of the first power-on. It is above 1 once the ring has lapped.
    torn
        Slots that were begun but fail their check.
    decimals
        The power of ten between the indicator and the stored signal.
    events
        Oldest first, with repeats left out.
    """

    power_ons: int
    services: int
    failures: int
    first_use: int
    torn: int
    decimals: int
    events: tuple[Event, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class _Page:
    sequence: int
    uses: int
    decimals: int
    events: list[Event]
    torn: int
    #: The dump ends before the page does, and before any blank slot.
    is_cut: bool


def read_recording(image: Image) -> Recording | None:
    """The recorder's events, or None if the dump holds none. Pages are found by their headers."""
    pages = [page for page in _pages(image) if page.events]
    if not pages:
        return None
    pages.sort(key=lambda page: page.sequence)
    if any(first.sequence == second.sequence for first, second in pairwise(pages)):
        raise HumsError(f"{image.name}: holds the pages of two recorders; dump one recorder's pages only")
    warnings = []
    if any(page.is_cut for page in pages) and not image.warnings:
        warnings.append(cut_short(image.name, "it ends within a page of the recorder"))
    decimals = pages[-1].decimals
    if other_scale := [place for place, page in enumerate(pages) if page.decimals != decimals]:
        pages = pages[other_scale[-1] + 1 :]
        warnings.append(f"{image.name}: events from before the signal changed its decimals are left out")
    events, missing = _in_order(pages)
    if missing:
        warnings.append(f"{image.name}: the recorder lacks {counted(missing, 'power-on')} between its pages")
    kinds = [event.kind for event in events]
    return Recording(
        power_ons=kinds.count(Kind.POWER_ON),
        services=kinds.count(Kind.SERVICE) + kinds.count(Kind.NEW_COOLER),
        failures=kinds.count(Kind.FAILURE),
        first_use=events[0].use + (kinds[0] != Kind.POWER_ON),
        torn=sum(page.torn for page in pages),
        decimals=decimals,
        events=tuple(events),
        warnings=tuple(warnings),
    )


def _in_order(pages: list[_Page]) -> tuple[list[Event], int]:
    """The events, numbered and without repeats, and the power-ons that the headers show to be missing."""
    events: list[Event] = []
    previous, use, missing = None, 0, 0
    for page in pages:
        used_before = page.uses - (page.events[0].kind == Kind.POWER_ON)
        if events:
            missing += max(0, used_before - use)
        use = max(use, used_before)
        for event in page.events:
            if event != previous:
                use += event.kind == Kind.POWER_ON
                events.append(event._replace(use=use))
            previous = event
    return events, missing


def is_header(segment: Segment, start: int) -> bool:
    header = segment.data[start : start + _HEADER.size]
    return len(header) == _HEADER.size and ends_in_its_crc(header)


def ends_in_its_crc(data: bytes) -> bool:
    return zlib.crc32(data[:-_CRC_SIZE]) == int.from_bytes(data[-_CRC_SIZE:], "little")


def _pages(image: Image) -> Iterator[_Page]:
    starts = [(segment, start) for segment, start in image.find(MAGIC) if is_header(segment, start)]
    for (segment, start), following in pairwise([*starts, None]):  # type: ignore[misc]
        _, form, sequence, uses, size, stride, erased, decimals, _ = _HEADER.unpack_from(segment.data, start)
        if form != _FORMAT or stride < _EVENT.size:
            raise HumsError(f"{image.name}: a later release wrote its recorder's pages; upgrade hums")
        # After a change of geometry, a page may have lost its end to another.
        stop = min(start + size, following[1]) if following and following[0] is segment else start + size
        body = segment.data[start + -(-_HEADER.size // stride) * stride : stop]
        blank = bytes([erased]) * stride
        if not image.is_raw and stop > len(segment.data):
            body += b"\xff" * (-len(body) % stride)  # The tool may have left out the last event's 0xFF.
        slots = [body[at : at + stride] for at in range(0, len(body) - stride + 1, stride)]
        events, torn = _events([slot for slot in slots if slot != blank], image.name)
        is_cut = image.is_raw and stop > len(segment.data) and slots[-1:] != [blank]
        yield _Page(sequence, uses, decimals, events, torn, is_cut)


def _events(slots: list[bytes], name: str) -> tuple[list[Event], int]:
    """The whole events in slots that are not blank, and the number of torn ones."""
    whole = [*map(_is_whole, slots), False]
    events, torn, run = [], 0, 0
    for place, slot in enumerate(slots):
        if not whole[place] or (run >= _NOISE_SLOTS and not whole[place + 1]):
            run += 1
            continue
        events.append(_event(slot, name))
        torn, run = torn + run, 0
    return events, torn + (run if run < _NOISE_SLOTS else 0)


def _is_whole(slot: bytes) -> bool:
    values, check = slot[: _EVENT.size - 2], _EVENT.unpack_from(slot)[3]
    crc = zlib.crc32(values + bytes([check % TALLY_MODULUS, 0])) & _CRC_MASK
    counted_bits = 8 * len(values) + _ZEROS_SHIFT
    ones = int.from_bytes(values).bit_count() + (check % (1 << _ZEROS_SHIFT)).bit_count()
    has_room = len(slot) >= _EVENT.size + _CRC_SIZE
    return (
        (check >> _CRC_SHIFT) & _CRC_MASK == crc
        and check >> _ZEROS_SHIFT == counted_bits - ones
        and (not has_room or ends_in_its_crc(slot[: _EVENT.size + _CRC_SIZE]))
    )


def _event(slot: bytes, name: str) -> Event:
    minutes, signal, temperature, check = _EVENT.unpack_from(slot)
    kind, tally = temperature - NO_TEMPERATURE, check % TALLY_MODULUS
    if not 0 < kind <= _KINDS:
        return Event(Kind.POWER_ON, minutes, signal, temperature, tally)
    if kind > max(Kind):
        raise HumsError(f"{name}: holds a kind of event from a later release; upgrade hums")
    return Event(Kind(kind), minutes, signal, NO_TEMPERATURE, tally)
