"""The recorder under power cuts, and the way from its flash to a logbook, a check and a model."""

import csv
import random
from contextlib import suppress
from itertools import combinations

import bincopy
import numpy as np
import pytest
from recorded_units import Unit, reading_of

import hums
from firmware_sim.bench.replay import verify
from firmware_sim.targets.flash import TEARS, Flash, Geometry, PowerCut
from hums.device._journal import Recorder, parse
from hums.device.integers import IntegerCore, Reading
from hums.device.results import Result
from hums.io.dump.events import NO_COOL_DOWN, NO_COUNTER, NO_SIGNAL, NO_TEMPERATURE, Kind, read_recording
from hums.io.dump.image import parse_image

GEOMETRIES = {
    "bytes": Geometry(72, 2, 1),
    "words-erased-to-0": Geometry(96, 3, 4, erased=0),
    "ecc": Geometry(128, 2, 8, torn_read_fails=True, write_once=True),
    "ecc-blank-fails": Geometry(96, 3, 16, blank_read_fails=True, torn_read_fails=True, write_once=True),
    "erased-to-noise": Geometry(128, 2, 16, blank_check=True),
    "wide": Geometry(2048, 2, 512, blank_check=True, torn_read_fails=True, write_once=True),
    "eeprom": Geometry(72, 2, 4, rewritable=True),
}


def readings_in(flash):
    recording = read_recording(parse_image(flash.contents, "flash"))
    return [tuple(event[1:4]) for event in recording.events] if recording else []


def slots(geometry):
    stride = -(-12 // geometry.unit) * geometry.unit
    return geometry.page_size // stride - -(-24 // stride)


def record(flash, tables, use):
    core, recorder = IntegerCore(tables), Recorder(flash)
    recorder.open(tables.blob)
    assert recorder.power_on(core.memory, *reading_of(use)) == Result.OK


@pytest.mark.parametrize("name", GEOMETRIES)
def test_no_cut_loses_or_invents_an_event(name, camera_tables):
    geometry, draws = GEOMETRIES[name], random.Random(0)
    flash, kept = Flash(geometry), (geometry.pages - 1) * slots(geometry) - 1
    for use in range(1, geometry.pages * slots(geometry) + 3):
        before = flash.fork(0)
        record(flash, camera_tables, use)
        for point in range(flash.operations - before.operations):
            for tear in TEARS:
                trial = before.fork(draws.getrandbits(32))
                trial.cut_after(point, tear=tear)
                with pytest.raises(PowerCut):
                    record(trial, camera_tables, use)
                assert set(readings_in(trial)) <= set(map(reading_of, range(1, use + 1)))
                record(trial, camera_tables, use + 1)
                found = [reading for reading in readings_in(trial) if reading != reading_of(use)]
                expected = [*map(reading_of, range(1, use)), reading_of(use + 1)]
                assert found == expected[-len(found) :]
                assert len(found) >= min(kept, len(expected))


def test_an_event_takes_12_bytes(camera_tables):
    unit = Unit(camera_tables, Geometry(1024, 2, 4)).live(range(1, 84))
    assert unit.log.erase_counts == [1, 0]
    assert len(unit.log.contents.rstrip(b"\xff")) == 24 + 83 * 12


def test_every_tear_that_moves_bits_one_way_is_caught(camera_tables):
    draws, contents = random.Random(1), Unit(camera_tables, Geometry(48, 2, 4)).live([1]).log.contents
    event = int.from_bytes(contents[24:36])
    for _ in range(3000):
        torn = event | draws.getrandbits(96) & draws.getrandbits(96) & (1 << draws.randrange(1, 97)) - 1
        found = read_recording(parse_image(contents[:24] + torn.to_bytes(12) + contents[36:], "flash"))
        assert (found is not None) == (torn == event)


def test_a_page_that_cannot_be_read_is_spared_and_then_given_up(camera_tables):
    unit = Unit(camera_tables, Geometry(120, 3, 4)).live(range(1, 12))
    unit.log.bad_pages[1] = "unreadable"
    assert unit.power_on(*reading_of(12)) == Result.FLASH
    assert readings_in(unit.log) == list(map(reading_of, range(1, 12)))
    results = [unit.power_on(*reading_of(use)) for use in range(13, 30)]
    assert results[-10:] == [Result.OK] * 10


@pytest.mark.parametrize("is_restored", [True, False])
@pytest.mark.parametrize("pages", [2, 4])
def test_a_boot_whose_reads_fail_erases_nothing_but_the_oldest_events(camera_tables, pages, is_restored):
    geometry = Geometry(72, pages, 4)
    unit, size = Unit(camera_tables, geometry), slots(geometry)
    for use in range(1, (pages + 2) * size):
        kept = readings_in(unit.live([use]).log)[-(pages - 1) * size :]
        core = IntegerCore(camera_tables)
        if is_restored:
            core.memory = unit.core.memory
        core.power_on(Reading(*reading_of(use + 1)))
        for first, stop in combinations(range(pages + 1), 2):
            for fails_in_open in (True, False):
                flash = unit.log.fork(0)
                recorder, unreadable = Recorder(flash), range(72 * first, 72 * stop)
                flash.unreadable = unreadable if fails_in_open else range(0)
                recorder.open(camera_tables.blob)
                flash.unreadable = unreadable
                recorder.power_on(core.memory, *reading_of(use + 1))
                # A full page makes way for the next, and each that is then found unreadable goes too.
                is_turning = use % size == 0 and stop - first < pages
                assert set(kept[-size:] if is_turning else kept) <= set(readings_in(flash)), (
                    use,
                    first,
                    stop,
                )


@pytest.mark.parametrize("before", [5, 12, 22, 37])
def test_pages_that_grow_leave_one_history(camera_tables, before):
    unit = Unit(camera_tables, Geometry(96, 4, 4)).live(range(1, before + 1))
    contents = unit.log.contents + b"\xff" * 384 * 2
    unit.log = Flash(Geometry(384, 3, 4), contents=contents)
    found = readings_in(unit.live(range(before + 1, before + 40)).log)
    assert len(found) >= 39 + min(before, 18)
    assert found == list(map(reading_of, range(before + 40 - len(found), before + 40)))


@pytest.mark.parametrize("lost", range(20, 24))
def test_a_boot_whose_restore_failed_does_not_fail_the_check(camera_tables, tmp_path, lost):
    unit, blank = Unit(camera_tables).live(range(1, lost)), IntegerCore(camera_tables)
    blank.power_on(Reading(*reading_of(lost)))
    recorder = Recorder(unit.log)
    recorder.open(camera_tables.blob)
    assert recorder.power_on(blank.memory, *reading_of(lost)) == Result.OK
    file = unit.live(range(lost + 1, 40)).dump(tmp_path / "unit.bin")
    audit = hums.read_dump(file, tables=camera_tables).audit
    assert (audit.outcome, audit.unsaved) == ("matches", 1)


def test_the_logbook_holds_every_kind_of_reading_and_visit(cli_json, camera_tables, tmp_path):
    unit = Unit(camera_tables)
    for reading in [(60, 290_125, -55), (120, NO_COOL_DOWN, 200), (180, NO_SIGNAL, 200)]:
        unit.power_on(*reading)
    unit.power_on(NO_COUNTER, 291_000, 200)
    unit.power_on(240, 292_000, NO_TEMPERATURE)
    unit.service(240)
    unit.power_on(300, 293_000, 210)
    unit.fail(2, 330)
    unit.service(330)
    unit.power_on(400, 294_000, 220)
    unit.fail(0, 400)
    file, logbook, tables = unit.dump(tmp_path / "cam-7.bin"), tmp_path / "log.csv", tmp_path / "tables.bin"
    tables.write_bytes(camera_tables.blob)
    dump = cli_json("dump", file, "--tables", tables, "-o", logbook, "--cause", "2=compressor")
    assert dump["audit"]["outcome"] == "matches"
    assert dump["recording"] == {
        "power_ons": 7,
        "services": 2,
        "failures": 2,
        "first_use": 1,
        "torn": 0,
        "decimals": 3,
    }
    assert [",".join(row[:5]) for row in csv.reader(logbook.read_text().splitlines())] == [
        "use,minutes,temperature,signal,event",
        "1,60,-5.5,290.125,",
        "2,120,20,timeout,",
        "3,180,20,,",
        "4,,20,291,",
        "5,240,,292,service",
        "6,300,21,293,",
        ",330,,,compressor",
        "7,400,22,294,failure",
    ]
    fleet = hums.read_logbooks(file)
    assert (fleet.units, fleet.causes) == (("cam-7",), ("failure", "failure-2"))
    assert fleet.minutes.tolist() == [60, 120, 240, 300, 330, 400]
    assert fleet.signal[:2].tolist() == [290.125, np.inf]


def test_the_other_calls_replay_too(camera_tables, tmp_path):
    unit = Unit(camera_tables).live(range(1, 30))
    monitor = hums.Monitor(camera_tables)
    calls = {
        Kind.RUNNING: monitor.running,
        Kind.NO_FAULT_FOUND: monitor.no_fault_found,
        Kind.NEW_COOLER: monitor.new_cooler,
    }
    for step, (kind, call) in enumerate(calls.items()):
        use = 30 + 5 * step

        def visit(call=call, minutes=90 * use):
            monitor.restore(unit.core.serialise())
            call(minutes)
            unit.core.memory = parse(monitor.save())[1]

        unit.boot(
            visit, lambda recorder, kind=kind, use=use: recorder.event(unit.core.memory, kind, 90 * use)
        )
        for uses in ((), range(use + 1, use + 5)):
            dump = hums.read_dump(unit.live(uses).dump(tmp_path / "unit.bin"), tables=camera_tables)
            assert (dump.audit.outcome, dump.audit.unsaved) == ("matches", 0)
    assert hums.read_logbooks(tmp_path / "unit.bin").event.sum() == 1


def test_commands_take_a_dump_or_a_folder_of_them(cli, camera_tables, tmp_path):
    unit, folder = Unit(camera_tables).live(range(1, 31)), tmp_path / "returns"
    folder.mkdir()
    image = bincopy.BinFile()
    image.add_binary(unit.dump(folder / "a.bin").read_bytes(), 0x0800_0000)
    (folder / "b.hex").write_text(image.as_ihex())
    rows = list(csv.DictReader(cli("replay", folder, "--format", "csv").stdout.splitlines()))
    assert [(row["unit"], int(row["use"])) for row in rows] == [(u, n) for u in "ab" for n in range(1, 31)]
    (tmp_path / "journal.bin").write_bytes(unit.journal.contents)
    assert "no recorded events" in cli("replay", tmp_path / "journal.bin", status=2).stderr
    assert (
        "no recorded events" in cli("dump", tmp_path / "journal.bin", "-o", tmp_path / "x", status=2).stderr
    )


def test_events_that_were_never_saved_do_not_fail_the_check(camera_tables, tmp_path):
    """In the field, a power-on that was cut is not sent again."""
    unit, draws = Unit(camera_tables), random.Random(2)
    for use in range(1, 120):
        if draws.random() < 0.3:
            draws.choice((unit.journal, unit.log)).cut_after(draws.randrange(3))
        with suppress(PowerCut):
            unit.service(90 * use) if use % 13 == 0 else unit.power_on(*reading_of(use))
        if use > 5:
            audit = hums.read_dump(unit.dump(tmp_path / "unit.bin"), tables=camera_tables).audit
            assert audit.outcome == "matches", use
    assert audit.unsaved > 5


def test_a_unit_that_computes_wrongly_fails_the_check(cli, camera_tables, tmp_path):
    unit = Unit(camera_tables).live(range(1, 20))
    minutes, signal, temperature = reading_of(20)
    unit.boot(
        lambda: unit.core.power_on(Reading(minutes, signal + 3000, temperature)),
        lambda recorder: recorder.power_on(unit.core.memory, minutes, signal, temperature),
    )
    file = unit.live(range(21, 25)).dump(tmp_path / "unit.bin")
    assert "differs" in cli("dump", file, "--model", "camera", status=1).stdout
    assert "not checked" in cli("dump", file).stdout


def test_a_ring_that_has_lapped_keeps_its_use_numbers_and_says_so(camera_tables, tmp_path):
    unit = Unit(camera_tables, Geometry(144, 3, 4)).live(range(1, 46))
    dump = hums.read_dump(unit.dump(tmp_path / "unit.bin"), tables=camera_tables)
    assert (dump.recording.first_use, dump.audit.outcome) == (21, "not checked")
    fleet = hums.read_logbooks(tmp_path / "unit.bin")
    assert fleet.use.tolist() == list(range(21, 46))
    assert any("start at use 21" in warning for warning in fleet.warnings)


def test_a_recorder_alone_two_recorders_and_one_cut_short(camera_tables, tmp_path):
    contents, file = Unit(camera_tables).live(range(1, 30)).log.contents, tmp_path / "unit.bin"
    file.write_bytes(contents)
    dump = hums.read_dump(file)
    assert (dump.latest, dump.recording.power_ons, dump.warnings) == (None, 29, ())
    file.write_bytes(contents[:200])
    assert "cut short" in hums.read_dump(file).warnings[0]
    file.write_bytes(contents * 2)
    with pytest.raises(hums.HumsError, match="two recorders"):
        hums.read_dump(file)


def test_erased_cells_that_read_as_noise_give_no_events(camera_tables):
    unit = Unit(camera_tables, Geometry(1 << 19, 2, 4, blank_check=True))
    core, recorder = unit.core, Recorder(unit.log)
    recorder.open(camera_tables.blob)
    for use in (1, 2):
        recorder.power_on(core.memory, *reading_of(use))
    assert readings_in(unit.log) == [reading_of(1), reading_of(2)]


def test_the_frozen_recording_opens_whole(data):
    recording = hums.read_dump(data / "frozen" / "recorder-v1.bin").recording
    assert [tuple(event[:4]) for event in recording.events] == [
        *((Kind.POWER_ON, *reading_of(use)) for use in range(1, 26)),
        (Kind.FAILURE, 2300, 2, NO_TEMPERATURE),
        (Kind.SERVICE, 2300, 0, NO_TEMPERATURE),
    ]


@pytest.mark.slow
def test_a_fleet_recorded_on_a_cortex_m0_under_cuts_fits_as_its_logbooks_do(cli, camera_tables, tmp_path):
    pytest.importorskip("unicorn")
    cli("simulate", "camera", "--units", 6, "--onset-after", 40, "--seed", 3, "-o", tmp_path / "fleet.csv")
    original = hums.read_logbooks(tmp_path / "fleet.csv")
    recorder = Geometry(256, 40, 8, torn_read_fails=True, write_once=True)
    run = verify(original, camera_tables, target="cortex-m0", power_cuts=150, recorder=recorder)
    assert (run.passed, run.cuts) == (True, 150)
    causes, torn = dict(enumerate(original.causes, 1)), 0
    for unit in run.units:
        (tmp_path / "unit.bin").write_bytes(unit.journal_dump + unit.recorder_dump)
        dump = hums.read_dump(tmp_path / "unit.bin", tables=camera_tables)
        assert dump.audit.outcome == "matches"
        dump.write_logbook(tmp_path / "logs" / f"{unit.unit}.csv", causes=causes)
        torn += dump.recording.torn
    assert torn > 20
    recorded = hums.read_logbooks(tmp_path / "logs")
    for column in ("use", "minutes", "temperature", "signal", "event"):
        np.testing.assert_array_equal(getattr(recorded, column), getattr(original, column))
    assert hums.fit_model(recorded).model == hums.fit_model(original).model
