"""Flash dumps of returned units."""

import random
import struct
import zlib

import bincopy
import pytest
from journals import GEOMETRIES, new_state, sealed, survive

from firmware_sim.targets.flash import Flash, Geometry
from hums.device._journal import Journal, parse
from hums.device.dump.reading import read_dump
from hums.device.layout import HEADER
from hums.device.monitor import Monitor
from hums.device.results import Result
from hums.device.tables import Tables, load_tables
from hums.errors import HumsError
from hums.io.dump.image import LARGEST_DUMP


@pytest.fixture(scope="module")
def frozen(data):
    return data / "frozen"


@pytest.fixture
def file(tmp_path):
    def write(contents):
        (tmp_path / "unit.bin").write_bytes(contents)
        return tmp_path / "unit.bin"

    return write


def renumbered(frozen, sequence, version=1):
    record = (frozen / "record-v1.bin").read_bytes()
    return sealed(b"HUR" + struct.pack("<BI", version, sequence) + record[8:])


def test_the_frozen_dump_opens_whole(cli_json, frozen):
    dump = cli_json("dump", frozen / "flash-v1.bin")
    assert [state["uses"] for state in dump["history"]] == list(range(253, 261))
    assert (dump["torn"], dump["warnings"]) == (1, [])
    assert {key: value for key, value in dump["latest"].items() if value is not None} == {
        "address": 0x54C, "sequence": 261, "detector": "ramp", "status": "degraded", "uses": 260,
        "hours": 390, "age_hours": 300, "services": 1, "service_hours": 90, "episodes": 0, "rejected": 1,
    }  # fmt: skip


def test_the_table_shows_the_state_and_the_history(cli, frozen):
    text = cli("dump", frozen / "flash-v1.bin", "--tables", frozen / "tables-v1.bin").stdout
    assert all(part in text for part in ("degraded", "Learned level", "8 whole, 1 torn", "0x54c"))


def test_a_record_of_format_1_gives_the_estimates_that_its_release_gave(frozen):
    latest = read_dump(frozen / "record-v1.bin", tables=load_tables(frozen / "tables-v1.bin")).latest
    assert (latest.level, latest.rise, latest.noise) == pytest.approx((296.74051, 33.84, 2.9898717), rel=1e-6)


def test_a_model_gives_what_the_monitor_last_said(cli_json, file, camera_tables):
    monitor = Monitor(camera_tables)
    row = monitor.run([60 * use for use in range(50)], [20] * 50, [310 + use % 3 for use in range(50)])[-1]
    latest = cli_json("dump", file(monitor.save()), "--model", "camera")["latest"]
    assert all(latest[name] == row[name] for name in ("level", "noise", "rise", "due_hours", "p_degraded"))


def test_the_classic_detector_has_no_level(file, frozen):
    tables = load_tables(frozen / "tables-v1.bin")
    monitor = Monitor(tables, "classic")
    monitor.run(range(60), None, [300 + 3 * use for use in range(60)])
    latest = read_dump(file(monitor.save()), tables=tables).latest
    assert (latest.detector, latest.status, latest.level) == ("classic", "degraded", None)


def test_other_tables_give_a_warning_and_no_level(frozen):
    blob = bytearray(load_tables(frozen / "tables-v1.bin").blob[:-4])
    blob[HEADER.fields["signature"][1]] ^= 1
    dump = read_dump(
        frozen / "flash-v1.bin", tables=Tables(bytes(blob) + struct.pack("<I", zlib.crc32(blob)))
    )
    assert dump.latest.level is None
    assert "did not learn under" in dump.warnings[0]


@pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
def test_the_latest_state_is_the_one_that_the_device_restores(file, geometry):
    draws, flash = random.Random(0), Flash(geometry)
    allowed = survive(flash, {None}, new_state(draws))
    for _ in range(40):
        flash.cut_after(draws.randrange(2 + 320 // geometry.unit), tear="partial")
        allowed = survive(flash, allowed, new_state(draws))
        latest = read_dump(file(flash.contents)).latest
        readable = Geometry(geometry.page_size, geometry.pages, geometry.unit, geometry.erased)
        assert parse(latest.record)[1] == Journal(Flash(readable, contents=flash.contents)).restore()[1]
        assert geometry.blank_check or geometry.size % 64 or not read_dump(file(flash.contents)).warnings


def test_a_provisional_record_loses_a_tie_as_on_the_device(file):
    draws, flash = random.Random(0), Flash(Geometry())
    newest = survive(flash, survive(flash, {None}, new_state(draws)), new_state(draws))
    flash.unreadable = range(240, 300)
    journal = Journal(flash)
    assert (journal.restore()[0], journal.save(new_state(draws))) == (Result.OLDER, Result.OK)
    dump = read_dump(file(flash.contents))
    assert ({parse(dump.latest.record)[1]}, len(dump.history), dump.warnings) == (newest, 3, ())


@pytest.mark.parametrize("writer", ["as_ihex", "as_srec", "as_ti_txt"])
def test_a_text_dump_cut_at_any_line_is_reported(file, frozen, writer):
    image = bincopy.BinFile()
    image.add_binary((frozen / "flash-v1.bin").read_bytes(), 0x0803_F800)
    lines = getattr(image, writer)().splitlines(keepends=True)
    assert read_dump(file("".join(lines).encode())).warnings == ()
    for kept in range(len(lines) // 2, len(lines)):
        try:
            said = " ".join(read_dump(file("".join(lines[:kept]).encode())).warnings)
        except HumsError as error:
            said = str(error)
        assert "cut short" in said


def test_a_binary_dump_that_lost_its_newest_record_is_reported(file):
    draws, flash, allowed = random.Random(0), Flash(Geometry()), {None}
    for _ in range(7):
        allowed = survive(flash, allowed, new_state(draws))
    newest = read_dump(file(flash.contents)).latest.address
    silent = [
        size for size in range(460, newest + 224, 3) if not read_dump(file(flash.contents[:size])).warnings
    ]
    assert set(silent) <= {960}  # A multiple of 64 in blank cells, where a journal could end.


@pytest.mark.parametrize("writer", ["as_ihex", "as_srec", "as_ti_txt"])
def test_text_dumps_keep_their_addresses(file, frozen, writer):
    image = bincopy.BinFile()
    image.add_binary(b"code", 0)
    image.add_binary((frozen / "flash-v1.bin").read_bytes(), 0x0803_F800)
    dump = read_dump(file(getattr(image, writer)().replace("\n", "\r\n").encode()))
    assert (dump.latest.address, len(dump.history), dump.torn) == (0x0803_FD4C, 8, 1)


def test_a_constant_in_the_code_is_no_torn_record(file, frozen):
    code = b"HUR\x01" + random.Random(0).randbytes(333)
    dump = read_dump(file(code + (frozen / "flash-v1.bin").read_bytes()))
    assert (dump.latest.uses, dump.torn) == (260, 1)


def test_history_runs_across_a_wrap(file, frozen):
    dump = read_dump(
        file(b"".join(renumbered(frozen, sequence) for sequence in (0, 1, 2**32 - 2, 2**32 - 1)))
    )
    assert [state.sequence for state in dump.history] == [2**32 - 2, 2**32 - 1, 0, 1]


def test_a_later_format_is_never_passed_over(cli, file, frozen):
    assert "later format" in read_dump(file(renumbered(frozen, 1, 3) + renumbered(frozen, 2))).warnings[0]
    newer = file(renumbered(frozen, 1) + renumbered(frozen, 2, 3))
    assert "later release" in cli("dump", newer, status=2).stderr


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "no record"),
        (b"\xff" * 2048, "no record"),
        (b"HUR\x01" + bytes(50), "damaged"),
        (b":0400000001020304FF\n", "damaged hex file"),
        (b":0400000001020304F2\n\xff\n", "damaged hex file"),
        (b"HUR" * 100_001, "over 100,000"),
    ],
    ids=["empty", "blank", "torn", "checksum", "not-text", "endless"],
)
def test_bad_dumps_are_refused(cli, file, contents, message):
    assert message in cli("dump", file(contents), status=2).stderr


def test_bad_usage_is_refused(cli, file, tmp_path):
    assert "cannot be read" in cli("dump", tmp_path / "absent", status=2).stderr
    assert "not both" in cli("dump", "x", "--model", "camera", "--tables", "y", status=2).stderr
    with file(b"").open("wb") as huge:
        huge.truncate(LARGEST_DUMP + 1)
    assert "64 MiB" in cli("dump", huge.name, status=2).stderr
