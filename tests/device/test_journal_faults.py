"""Read faults, passing and lasting, alone and with power cuts; and changes of format and of geometry."""

import dataclasses
import random
import struct
from contextlib import suppress

import pytest
from journals import GEOMETRIES, new_state, sealed, slots, survive

from firmware_sim.targets.flash import TEARS, Flash, Geometry, PowerCut
from hums.device._journal import SHORT_RECORD_SIZE, Journal, parse, serialise
from hums.device.results import Result

LOADED = (Result.OK, Result.OLDER, Result.MOVED)
#: Pages with no room for a stamp are guarded only by a second look before the save.
STAMPED = {name: geometry for name, geometry in GEOMETRIES.items() if name != "one-slot"}


def lives(geometry, draws, cut_chance=0.0):
    """The flash and its possible states at each save of a lap and a bit."""
    flash, allowed = Flash(geometry), {None}
    for _ in range(geometry.pages * slots(geometry) + 2):
        if draws.random() < cut_chance:
            flash.cut_after(draws.randrange(3 + 224 // geometry.unit), tear="partial")
            allowed = survive(flash, allowed, new_state(draws))
        allowed = survive(flash, allowed, new_state(draws))
        yield flash, allowed


def stretches(geometry, draws):
    """Each page, each slot, everything, and a few single words."""
    size, unit = geometry.page_size, geometry.unit
    stride = unit * (1 + -(-224 // unit))
    yield from (range(page, page + size) for page in range(0, geometry.size, size))
    if geometry.blank_read_fails:
        return  # There, a slot that cannot be read is a blank one, and such a flash a new unit.
    for page in range(0, geometry.size, size):
        yield range(page + size - unit, page + size)
        yield from (range(at, at + stride) for at in range(page, page + slots(geometry) * stride, stride))
    yield range(geometry.size)
    yield from (range(at, at + 1) for at in draws.sample(range(geometry.size), 3))


def faulty_boot(flash, allowed, draws, *, heals=False):
    """A power-on as the guide has it, which saves whatever the result. Returns the states allowed next.

    Only a state that carries on from the newest may replace it.
    """
    journal, state = Journal(flash), new_state(draws)
    result, restored = journal.restore()
    is_whole = result in LOADED and restored in allowed
    if heals:
        flash.unreadable = flash.failing_reads = range(0)
    with suppress(PowerCut):
        journal.save(state)
    flash.cut_after(None)
    flash.unreadable = flash.failing_reads = range(0)
    return (allowed | {state} if is_whole else allowed), result, is_whole


def check(flash, allowed, draws):
    """The history is there, and goes on."""
    result, state = Journal(flash).restore()
    assert result in (Result.OK, Result.OLDER)
    assert state in allowed
    for _ in range(2):
        journal, state = Journal(flash), new_state(draws)
        journal.restore()
        assert journal.save(state) == Result.OK
        assert Journal(flash).restore()[1] == state


@pytest.mark.parametrize("cuts", [False, True], ids=["alone", "with-cuts"])
@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in STAMPED])
def test_a_fault_that_lasts_a_whole_boot_costs_that_power_on_at_most(name, cuts):
    sweep_stretches(STAMPED[name], cuts)


def test_a_fault_of_a_whole_boot_on_a_small_part():
    sweep_stretches(Geometry(544, 2, 32, torn_read_fails=True, write_once=True), cuts=True)


def sweep_stretches(geometry, cuts):
    draws = random.Random(0)
    for flash, allowed in lives(geometry, draws, 0.3 * cuts):
        for stretch in stretches(geometry, draws):
            trial = flash.fork(draws.getrandbits(32))
            trial.unreadable = stretch
            if cuts:
                trial.cut_after(draws.choice((0, 1, draws.randrange(3 + 224 // geometry.unit))))
            check(trial, faulty_boot(trial, allowed, draws)[0], draws)


@pytest.mark.parametrize("name", GEOMETRIES)
def test_a_fault_during_the_restore_alone_is_seen_before_the_save(name):
    geometry, draws = GEOMETRIES[name], random.Random(1)
    for flash, allowed in lives(geometry, draws):
        trial, page = flash.fork(0), draws.randrange(geometry.pages) * geometry.page_size
        trial.unreadable = range(page, page + geometry.page_size)
        check(trial, faulty_boot(trial, allowed, draws, heals=True)[0], draws)


@pytest.mark.parametrize("length", [1, 2, 3, 10**6])
def test_reads_that_fail_from_any_call_on(length):
    draws = random.Random(2)
    for flash, allowed in lives(Geometry(544, 2, 32), draws):
        probe = flash.fork(0)
        survive(probe, allowed, new_state(draws))
        for first in range(flash.reads, probe.reads):
            trial = flash.fork(0)
            trial.failing_reads = range(first, first + length)
            after, result, is_whole = faulty_boot(trial, allowed, draws)
            assert length > 2 or (result, is_whole) == (Result.OK, True)
            check(trial, after, draws)


@pytest.mark.parametrize(("geometry", "saves"), [(Geometry(4096, 2, 8), 10), (Geometry(1024, 2, 32), 5)])
def test_an_older_record_or_none_is_never_passed_off_as_the_newest(geometry, saves):
    draws, flash, allowed = random.Random(3), Flash(geometry), {None}
    for _ in range(saves):
        allowed = survive(flash, allowed, new_state(draws))
    newest = flash.contents.rindex(serialise(*allowed)[8:156])
    page = newest - newest % geometry.page_size
    for stretch in (range(page, page + geometry.page_size), range(newest, newest + 1)):
        trial = flash.fork(0)
        trial.unreadable = stretch
        assert Journal(trial).restore()[0] in (Result.OLDER, Result.FLASH)


@pytest.mark.parametrize("name", ["odd-unit", "ecc-blank-fails", "wide"])
def test_saving_goes_on_past_a_page_that_stays_unreadable(name):
    geometry, draws = dataclasses.replace(GEOMETRIES[name], pages=3), random.Random(4)
    for flash, _ in lives(geometry, draws):
        for page in range(3):
            trial, state = flash.fork(0), None
            trial.bad_pages[page] = "unreadable"
            for _ in range(3 * slots(geometry) + 2):
                journal = Journal(trial)
                assert journal.restore()[1] == state or state is None
                state = new_state(draws)
                assert journal.save(state) == Result.OK


def test_the_longer_history_wins_when_a_page_comes_back():
    draws, flash, allowed = random.Random(5), Flash(Geometry(2048, 3, 8)), {None}
    for _ in range(8 + 3):
        allowed = survive(flash, allowed, new_state(draws))
    flash.bad_pages[1] = "unreadable"
    for boots in range(1, 7):
        journal, state = Journal(flash), new_state(draws)
        journal.restore()
        assert journal.save(state) == Result.OK
        healed = flash.fork(0)
        healed.bad_pages.clear()
        assert Journal(healed).restore()[1] in (
            allowed if boots < 3 else allowed | {state} if boots == 3 else {state}
        )


def format_1_flash(geometry, saves, draws, record):
    """As the specification of format 1 lays it out, and the newest state."""
    stride = geometry.unit * (1 + -(-SHORT_RECORD_SIZE // geometry.unit))
    mark, blank = bytes([geometry.erased ^ 0xFF]), bytes([geometry.erased])
    pages, per_page = [b""] * geometry.pages, geometry.page_size // stride
    for save in range(saves):
        page, uses = save // per_page % geometry.pages, struct.pack("<I", draws.getrandbits(20))
        record = sealed(record[:4] + struct.pack("<I", save + 1) + record[8:20] + uses + record[24:])
        pages[page] = (pages[page] if save % per_page else b"") + (mark * geometry.unit + record).ljust(
            stride, mark
        )
    return b"".join(page.ljust(geometry.page_size, blank) for page in pages), parse(record)[1]


@pytest.fixture(scope="module")
def record_1(data):
    return (data / "frozen" / "record-v1.bin").read_bytes()


@pytest.mark.parametrize(
    "geometry",
    [
        Geometry(512, 2, 16, torn_read_fails=True, write_once=True),
        Geometry(384, 2, 32, erased=0),
        Geometry(192, 3, 16),
        pytest.param(Geometry(1024, 2, 4), marks=pytest.mark.slow),
        pytest.param(
            Geometry(512, 3, 16, blank_read_fails=True, torn_read_fails=True), marks=pytest.mark.slow
        ),
    ],
)
def test_no_cut_in_the_first_save_after_an_upgrade_loses_anything(geometry, record_1):
    draws = random.Random(6)
    for saves in range(1, geometry.size // 160 + 2):
        contents, state = format_1_flash(geometry, saves, draws, record_1)
        uncut = Flash(geometry, contents=contents)
        survive(uncut, {state}, new_state(draws, geometry))
        operations = uncut.operations
        for point in range(operations):
            for tear in TEARS if point < 2 or point >= operations - 2 else [TEARS[point % len(TEARS)]]:
                flash = Flash(geometry, contents=contents, seed=draws.getrandbits(32))
                flash.cut_after(point, tear=tear)
                allowed = survive(flash, {state}, new_state(draws, geometry))
                allowed = survive(flash, allowed, new_state(draws, geometry))
                assert Journal(flash).restore() == (Result.OK, *allowed)


def test_older_firmware_finds_a_later_format_in_its_own_first_slot(record_1):
    """Format 1's reader looks every 164 bytes, and needs only the first 160 to check out."""
    geometry, draws = Geometry(1024, 2, 4), random.Random(7)
    contents, state = format_1_flash(geometry, 9, draws, record_1)
    flash, allowed = Flash(geometry, contents=contents), {state}
    for _ in range(12):
        allowed = survive(flash, allowed, new_state(draws))
        places = [page + slot + 4 for page in (0, 1024) for slot in range(0, 6 * 164, 164)]
        heads = [flash.contents[at : at + 160] for at in places]
        whole = [head for head in heads if head.startswith(b"HUR") and head == sealed(head)]
        assert max(whole, key=lambda head: int.from_bytes(head[4:8], "little"))[3] == 2


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (Geometry(1024, 2, 4), Geometry(1024, 2, 8)),
        (Geometry(1024, 2, 8), Geometry(1024, 2, 4)),
        (Geometry(1024, 2, 2), Geometry(1024, 2, 64)),
        (Geometry(512, 4, 8), Geometry(1024, 2, 8)),
        (Geometry(512, 2, 16), Geometry(512, 3, 16)),
    ],
)
def test_a_changed_geometry_is_reported_and_the_history_goes_on(before, after, form, record_1):
    draws, flash, allowed = random.Random(8), Flash(before), {None}
    for saves in range(1, 15):
        if form == 1:
            contents, state = format_1_flash(before, saves, draws, record_1)
        else:
            allowed = survive(flash, allowed, new_state(draws))
            contents, (state,) = flash.contents, allowed
        moved = Flash(after, contents=contents.ljust(after.size, b"\xff"))
        journal = Journal(moved)
        result, restored = journal.restore()
        assert restored == state
        # Format 1 does not hold its geometry, so only a record that is out of place shows a change.
        assert result == Result.MOVED or (form, before.unit, result) == (1, after.unit, Result.OK)
        state = new_state(draws)
        assert journal.save(state) == Result.OK
        later = {state}
        for _ in range(3):
            later = survive(moved, later, new_state(draws))


def test_a_torn_whole_record_never_passes_for_a_short_one():
    state = new_state(random.Random(9))
    whole, short = serialise(state), serialise(state, head_only=True)
    assert parse(whole[:SHORT_RECORD_SIZE])[0] == Result.LENGTH
    assert parse(whole[:SHORT_RECORD_SIZE] + b"\xff" * 64)[0] == Result.CRC
    assert parse(short + b"\xff" * 64)[0] == Result.OK
    other = serialise(new_state(random.Random(10)))
    assert parse(other[:SHORT_RECORD_SIZE] + whole[SHORT_RECORD_SIZE:])[0] == Result.CRC
