"""Power-ons of the journal on the strict flash model, and the sweep over their cut points."""

import random
import zlib

from firmware_sim.targets.flash import TEARS, Flash, Geometry, PowerCut
from hums.device._journal import RECORD_SIZE, SHORT_RECORD_SIZE, STATE_SIZE, Journal, parse, serialise
from hums.device.journal import Result

GEOMETRIES = {
    "bytes": Geometry(480, 2, 1),
    "half-words-erased-to-0": Geometry(512, 2, 2, erased=0x00),
    "words": Geometry(1024, 2, 4),
    "odd-unit": Geometry(504, 3, 12),
    "ecc": Geometry(2048, 2, 8, torn_read_fails=True, write_once=True),
    "ecc-blank-fails": Geometry(512, 3, 16, blank_read_fails=True, torn_read_fails=True, write_once=True),
    "stamp-follows-slot": Geometry(544, 2, 32, erased=0x00, write_once=True),
    "one-slot": Geometry(256, 4, 32),
    "samd21": Geometry(1024, 2, 64),
    "wide": Geometry(3072, 2, 512, blank_check=True, torn_read_fails=True, write_once=True),
    "erased-to-noise": Geometry(512, 2, 16, blank_check=True, write_once=True),
    "eeprom": Geometry(512, 2, 16, rewritable=True),
}


class Lost(AssertionError):
    """The journal broke its promise."""


def slots(geometry):
    stride = geometry.unit * (1 + -(-RECORD_SIZE // geometry.unit))
    return max(1, (geometry.page_size - geometry.unit) // stride)


def new_state(draws, geometry=None):
    """Random bits, with a stretch that looks like blank flash."""
    state = bytearray(bytes([draws.randrange(2), draws.randrange(4)]) + draws.randbytes(STATE_SIZE - 2))
    state[-40:] = draws.choice((state[-40:], b"\x00" * 40, b"\xff" * 40))
    is_short = geometry is not None and geometry.page_size < geometry.unit + RECORD_SIZE
    return parse(serialise(bytes(state), is_short))[1]  # Less whatever is not stored.


def sealed(record):
    """The record with its CRCs made good."""
    head, tail = bytes(record[:156]), bytes(record[SHORT_RECORD_SIZE : RECORD_SIZE - 4])
    end = tail + zlib.crc32(head + tail).to_bytes(4, "little") if tail else b""
    return head + zlib.crc32(head).to_bytes(4, "little") + end


def restored(journal, allowed):
    """Restore one of the allowed states. None stands for a new unit."""
    result, state = journal.restore()
    if result == Result.MOVED and len(allowed) > 2:
        result = Result.OK  # One cut can leave a record weak, and the next erase its mark.
    found = {Result.OK: state, Result.UNAVAILABLE: None}.get(result, Result(result))
    if found not in allowed:
        raise Lost(f"restore gave {Result(result).name}, and not the last state saved or a later one")


def survive(flash, allowed, state, journal=Journal):
    """One power-on, which restores and then saves. Returns the states that the next may find."""
    opened = journal(flash)
    restored(opened, allowed)
    try:
        result = opened.save(state)
    except PowerCut:
        return allowed | {state}
    flash.cut_after(None)
    if result != Result.OK:
        raise Lost(f"save gave {Result(result).name}")
    return {state}


def sweep(geometry, *, journal=Journal, seed=0):
    """Cut every operation of a run that wraps the pages. Returns the number of cuts, and the uncut flash.

    After each cut comes a whole power-on; mostly, one that is cut too comes first.
    """
    draws, flash, saved, cuts = random.Random(seed), Flash(geometry, seed=seed), {None}, 0
    for _ in range(geometry.pages * slots(geometry) + 2):
        state, before = new_state(draws), flash.fork(0)
        after = survive(flash, saved, state, journal)
        operations = flash.operations - before.operations
        for point in range(operations):
            # Small units give many alike points in mid-record; there the tears take turns.
            every = geometry.unit >= 12 or point < 3 or point >= operations - 3
            for tear in TEARS if every else [TEARS[point % len(TEARS)]]:
                trial = before.fork(draws.getrandbits(32))
                trial.cut_after(point, tear=tear)
                allowed = survive(trial, saved, state, journal)
                if every:
                    trial.cut_after(draws.choice((0, 1, draws.randrange(operations))))
                    allowed = survive(trial, allowed, new_state(draws), journal)
                allowed = survive(trial, allowed, new_state(draws), journal)
                restored(journal(trial), allowed)
                cuts += 1
        saved = after
    return cuts, flash
