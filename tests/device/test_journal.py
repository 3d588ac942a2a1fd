"""Records, and the journal on flash that fails in other ways than by a cut."""

import random
import struct

import numpy as np
import pytest
from journals import GEOMETRIES, new_state, sealed, slots, survive

from firmware_sim.targets.flash import FAULTS, Flash, Geometry, PowerCut
from hums.device._journal import Journal, members, parse, serialise
from hums.device.codes import Status
from hums.device.journal import Result
from hums.device.monitor import Monitor
from hums.device.tables import load_tables
from hums.errors import HumsError


@pytest.fixture
def draws():
    return random.Random(0)


@pytest.fixture(scope="module")
def tables(data):
    return load_tables(data / "frozen" / "tables-v1.bin")


def readings(uses):
    noise = np.random.default_rng(0).normal(size=(2, uses))
    return (
        60.0 * np.arange(1, uses + 1),
        20 + 5 * noise[0],
        300 + 2 * noise[1] + np.arange(-150, uses - 150).clip(0),
    )


def run(flash, draws, saves, allowed=frozenset({None})):
    for _ in range(saves):
        allowed = survive(flash, allowed, new_state(draws))
    return allowed


def holding(state, *, sequence=1, version=2, pages=2):
    """Flash with one record, placed as the specification says."""
    record = sealed(b"HUR" + struct.pack("<BI", version, sequence) + serialise(state)[8:])
    flash = Flash(Geometry(1024, pages, 4))
    survive(flash, {None}, state)
    return (flash.contents[:4] + record).ljust(1024, b"\xff")


def test_a_record_keeps_every_bit(draws):
    for _ in range(50):
        state = new_state(draws)
        record = serialise(state)
        assert record == sealed(record)
        assert parse(record + b"spare") == (Result.OK, state)


def test_any_flipped_bit_is_refused(draws):
    record = int.from_bytes(serialise(new_state(draws)), "little")
    results = [parse((record ^ 1 << bit).to_bytes(224, "little"))[0] for bit in range(1792)]
    assert results == [Result.UNAVAILABLE] * 24 + [Result.CRC] * 1768


def test_the_frozen_record_opens_whole(data, tables):
    record = (data / "frozen" / "record-v1.bin").read_bytes()
    state = members(parse(record)[1])
    stored = struct.unpack_from("<8xBB2xIIII8xHHHhIiI", record)
    names = "detector status minutes age uses service_minutes services episodes rejected seen_temperature"
    assert stored == tuple(state[name] for name in f"{names} seen_minutes seen_signal signature".split())
    assert (state["uses"], state["services"], state["rejected"], state["status"]) == (
        260,
        1,
        1,
        Status.DEGRADED,
    )
    monitor = Monitor(tables)
    monitor.restore(record)
    assert parse(monitor.save()) == parse(record)


def test_the_frozen_flash_restores_and_goes_on(data, draws):
    flash = Flash(Geometry(1024, 2, 4), contents=(data / "frozen" / "flash-v1.bin").read_bytes())
    run(flash, draws, 14, {parse((data / "frozen" / "record-v1.bin").read_bytes())[1]})


def test_the_frozen_flash_of_format_2_restores_and_goes_on(data, draws):
    record = (data / "frozen" / "record-v2.bin").read_bytes()
    state = parse(record)[1]
    assert serialise(state) == record
    assert [members(state)[name] for name in ("uses", "services", "status")] == [260, 1, Status.DEGRADED]
    flash = Flash(Geometry(1024, 2, 4), contents=(data / "frozen" / "flash-v2.bin").read_bytes())
    run(flash, draws, 10, {state})


@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_a_monitor_goes_on_from_its_record(tables, detector):
    columns = readings(200)
    expected, record = Monitor(tables, detector).run(*columns), Monitor(tables, detector).save()
    assert expected["status"][-1] == Status.DEGRADED
    for row, reading in zip(expected, zip(*columns, strict=True), strict=True):
        monitor = Monitor(tables)
        monitor.restore(record)
        assert monitor.power_on(*reading).tolist() == row.tolist()
        record = monitor.save()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda record: record[:-1], "cut short"),
        (lambda record: bytes(160), "not a hums record"),
        (lambda record: record[:20] + b"\x55" + record[21:], "damaged"),
        (lambda record: sealed(record[:3] + b"\x03" + record[4:]), "later release"),
        (lambda record: sealed(record[:9] + b"\x04" + record[10:]), "out of range"),
        (lambda record: 160, "must be bytes"),
    ],
)
def test_a_monitor_refuses_a_bad_record(tables, spoil, message):
    monitor = Monitor(tables)
    monitor.run(*readings(5))
    record = monitor.save()
    with pytest.raises(HumsError, match=message):
        monitor.restore(spoil(record))
    assert monitor.save() == record


def test_a_power_on_sent_again_after_a_cut_counts_once(tables, draws):
    columns, flash, cuts = readings(200), Flash(Geometry(512, 2, 16)), 0
    steady = Monitor(tables)
    steady.run(*columns)
    for reading in zip(*columns, strict=True):
        flash.cut_after(draws.randrange(13))
        while True:
            journal, monitor = Journal(flash), Monitor(tables)
            monitor.restore(serialise(journal.restore()[1]))
            monitor.power_on(*reading)
            try:
                assert journal.save(parse(monitor.save())[1]) == Result.OK
                break
            except PowerCut:
                cuts += 1
    assert cuts > 100
    assert serialise(Journal(flash).restore()[1]) == steady.save()


@pytest.mark.parametrize("start", [2**32 - 9, 2**31 - 9])
@pytest.mark.parametrize("stale_page", [False, True])
def test_the_sequence_wraps(draws, start, stale_page):
    state = new_state(draws)
    flash = Flash(Geometry(1024, 3, 4), contents=holding(state, sequence=start, pages=3).ljust(3072, b"\xff"))
    if stale_page:
        flash.bad_pages[0] = "refuses"
    run(flash, draws, 40, {state})


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("page", range(3))
def test_three_pages_outlive_a_bad_one(draws, fault, page):
    flash = Flash(Geometry(512, 3, 8))
    allowed = run(flash, draws, 2 * page + 9)  # The page holds old records, but not the newest.
    flash.bad_pages[page] = fault
    for _ in range(60):
        flash.cut_after(draws.randrange(30))
        allowed = run(flash, draws, 2, allowed)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_last_good_page_is_never_erased(draws, fault):
    flash = Flash(Geometry(512, 2, 8))
    flash.bad_pages[1] = fault
    journal = Journal(flash)
    journal.restore()
    journal.erase()
    states = [new_state(draws) for _ in range(5)]
    assert [journal.save(state) for state in states] == [Result.OK] * 2 + [Result.FLASH] * 3
    assert Journal(flash).restore() == (Result.OK, states[1])


@pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
def test_blank_flash_is_a_new_unit(geometry, tables):
    result, state = Journal(Flash(geometry)).restore(1)
    assert (result, serialise(state)) == (Result.UNAVAILABLE, Monitor(tables, "classic").save())


def test_a_lost_history_is_not_a_new_unit(draws):
    used = Flash(Geometry())
    run(used, draws, 2)
    for contents in (
        draws.randbytes(2048),
        bytes(2048),
        bytes(b ^ (i % 228 == 99) for i, b in enumerate(used.contents)),
    ):
        flash = Flash(Geometry(), contents=contents)
        assert Journal(flash).restore()[0] == Result.CRC
        run(flash, draws, 14, {Result.CRC})


def test_unreadable_flash_is_not_overwritten(draws):
    flash = Flash(Geometry())
    saved = run(flash, draws, 3)
    flash.bad_pages = {0: "unreadable", 1: "unreadable"}
    journal = Journal(flash)
    result, state = journal.restore()
    flash.bad_pages = {}
    assert (result, journal.save(state)) == (Result.FLASH, Result.FLASH)
    run(flash, draws, 2, saved)


def test_a_later_format_is_reported_and_kept(draws):
    contents = holding(new_state(draws), sequence=7) + holding(new_state(draws), sequence=8, version=3)
    flash = Flash(Geometry(), contents=contents)
    journal = Journal(flash)
    result, state = journal.restore()
    assert (result, members(state)["uses"], journal.save(state)) == (Result.VERSION, 0, Result.VERSION)
    assert flash.contents == contents
    assert (journal.erase(), journal.save(state)) == (Result.OK, Result.OK)
    assert Journal(flash).restore() == (Result.OK, state)


def test_a_restore_reads_two_whole_records_at_most(draws):
    class Counted(Flash):
        def read(self, offset, size):
            sizes.append(size)
            return super().read(offset, size)

    sizes, flash = [], Counted(Geometry(1024, 4, 4))
    for _ in range(50):
        journal = Journal(flash)
        sizes.clear()
        journal.restore()
        assert sizes.count(224) <= 2
        journal.save(new_state(draws))


@pytest.mark.parametrize(
    ("geometry", "erases"),
    [(Geometry(1024, 2, 4), 1250), (Geometry(2048, 2, 8), 625), (Geometry(4096, 4, 32), 167)],
)
def test_erases_per_10_000_power_ons(draws, geometry, erases):
    """The wear repeats with each lap, so two laps fix it."""
    flash, lap = Flash(geometry), geometry.pages * slots(geometry)
    run(flash, draws, 2 * lap)
    assert flash.erase_counts == [2] * geometry.pages
    assert -(-10_000 // lap) == erases
