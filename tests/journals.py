"""Power-ons of the journal on the strict flash model, and the sweep over their cut points."""

import random
import zlib

from firmware_sim.flash import TEARS, Flash, Geometry, PowerCut
from hums.device._journal import Journal
from hums.device.journal import Result

GEOMETRIES = {
    "bytes": Geometry(352, 2, 1),
    "half-words-erased-to-0": Geometry(512, 2, 2, erased=0x00),
    "words": Geometry(1024, 2, 4),
    "odd-unit": Geometry(360, 3, 12),
    "ecc": Geometry(2048, 2, 8, torn_read_fails=True, write_once=True),
    "ecc-blank-fails": Geometry(512, 3, 16, blank_read_fails=True, torn_read_fails=True, write_once=True),
    "slot-ends-page": Geometry(384, 2, 32, erased=0x00, write_once=True),
    "one-slot": Geometry(256, 4, 32),
}


class Lost(AssertionError):
    """The journal broke its promise."""


def slots(geometry):
    return geometry.page_size // (geometry.unit * (1 + -(-160 // geometry.unit)))


def new_state(luck):
    """Random bits, with a stretch that looks like blank flash."""
    state = bytearray(bytes([luck.randrange(2), luck.randrange(4)]) + luck.randbytes(146))
    state[108:] = luck.choice((state[108:], b"\x00" * 40, b"\xff" * 40))
    return bytes(state)


def sealed(record):
    """The record with its CRC made good."""
    return bytes(record[:156]) + zlib.crc32(record[:156]).to_bytes(4, "little")


def restored(journal, allowed):
    """Restore one of the allowed states. None stands for a new unit."""
    result, state = journal.restore()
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
    luck, flash, saved, cuts = random.Random(seed), Flash(geometry, seed=seed), {None}, 0
    for _ in range(geometry.pages * slots(geometry) + 2):
        state, before = new_state(luck), flash.fork(0)
        after = survive(flash, saved, state, journal)
        operations = flash.operations - before.operations
        for point in range(operations):
            # Small units give many alike points in mid-record; there the tears take turns.
            every = geometry.unit >= 12 or point < 3 or point >= operations - 3
            for tear in TEARS if every else [TEARS[point % len(TEARS)]]:
                trial = before.fork(luck.getrandbits(32))
                trial.cut_after(point, tear=tear)
                allowed = survive(trial, saved, state, journal)
                if every:
                    trial.cut_after(luck.choice((0, 1, luck.randrange(operations))))
                    allowed = survive(trial, allowed, new_state(luck), journal)
                allowed = survive(trial, allowed, new_state(luck), journal)
                restored(journal(trial), allowed)
                cuts += 1
        saved = after
    return cuts, flash
