"""When the state in a dump overrules a replay of its events, and when it does not."""

import struct
from dataclasses import replace

import pytest
from journals import sealed
from recorded_units import Unit, reading_of

import hums
from firmware_sim.targets.flash import Geometry
from hums.device._journal import parse
from hums.device.tables import setting
from hums.io.dump.events import Kind


def climbed(tables, geometry, last):
    """A unit whose Tmf rose by 60 s from use 30, and stays there."""
    unit = Unit(tables, geometry)
    for use in range(1, last + 1):
        minutes, signal, temperature = reading_of(use)
        unit.power_on(minutes, signal + 3000 * min(max(use - 30, 0), 20), temperature)
    return unit


def planned(unit, tables, tmp_path):
    """What the plan makes of a unit's dump, and what a replay of it warns of."""
    fleet = hums.read_logbooks(unit.dump(tmp_path / "unit.bin"))
    (report,) = hums.write_report(fleet, tables, tmp_path / "fleet.html").units
    return report, " ".join(hums.replay_warnings(fleet, tables, hums.replay(fleet, tables)))


def test_an_alarm_outlasts_the_readings_that_raised_it(camera_tables, tmp_path):
    report, warnings = planned(climbed(camera_tables, Geometry(144, 3, 4), 90), camera_tables, tmp_path)
    assert (report.status, report.action) == ("degraded", "pull now")
    assert "verdict that it stored" in report.reason
    assert "stored the status degraded" in warnings


def test_a_service_that_the_ring_has_dropped_still_counts(camera_tables, tmp_path):
    unit = Unit(camera_tables, Geometry(144, 3, 4)).live(range(1, 100))
    unit.service(90 * 99)
    report, warnings = planned(unit.live(range(100, 150)), camera_tables, tmp_path)
    assert report.age == 50 * 90 / 60
    assert "stored the status healthy" in warnings


def inspect(unit, minutes):
    monitor = hums.Monitor(unit.tables)
    monitor.restore(unit.core.serialise())
    monitor.no_fault_found()
    unit.boot(
        lambda: setattr(unit.core, "memory", parse(monitor.save())[1]),
        lambda recorder: recorder.event(unit.core.memory, Kind.NO_FAULT_FOUND, minutes),
    )


def test_keener_tables_keep_an_alarm_that_nothing_on_the_unit_cleared(camera, camera_tables, tmp_path):
    keener = hums.build(replace(camera, signal=replace(camera.signal, harmless=None)))
    assert setting(keener, "signature") == setting(camera_tables, "signature")
    unit = Unit(camera_tables, Geometry(1024, 4, 4)).live(range(1, 11))
    inspect(unit, 90 * 10)
    unit.live(range(11, 61))
    for use in range(61, 110):
        minutes, signal, temperature = reading_of(use)
        unit.power_on(minutes, signal + 10_000, temperature)
    assert planned(unit, camera_tables, tmp_path)[0].status != "degraded"
    report, warnings = planned(unit, keener, tmp_path)
    assert (report.status, report.action) == ("degraded", "pull now")
    assert "go by that" not in warnings


def test_an_alarm_that_an_unrecorded_service_cleared_stays_cleared(camera_tables, tmp_path):
    unit = climbed(camera_tables, Geometry(144, 5, 4), 50)
    unit.boot(lambda: unit.core.service(90 * 50), lambda recorder: None)
    fleet = hums.read_logbooks(unit.live(range(51, 66)).dump(tmp_path / "unit.bin"))
    assert fleet.use[0] > 1
    assert hums.replay(fleet, camera_tables)["status"][-1] == hums.Status.DEGRADED
    assert planned(unit, camera_tables, tmp_path)[0].status == "healthy"


def test_an_alarm_that_an_inspection_cleared_stays_cleared(camera_tables, tmp_path):
    unit = climbed(camera_tables, Geometry(1024, 4, 4), 50)
    inspect(unit, 90 * 50)
    report, warnings = planned(unit.live(range(51, 80)), camera_tables, tmp_path)
    assert (report.status, report.action, report.alarm_use) == ("healthy", "none", None)
    assert "stored the status healthy" in warnings


@pytest.mark.parametrize(
    ("older", "newer"), [((2**32 - 1, 1), (0, 1)), ((7, 0x41), (7, 1))], ids=["a wrap", "a provisional tie"]
)
def test_a_logbook_takes_the_same_state_for_newest_as_a_dump(camera_tables, data, tmp_path, older, newer):
    body = (data / "frozen" / "record-v1.bin").read_bytes()[8:]
    records = [
        sealed(b"HUR" + struct.pack("<BI", form, sequence) + body) for sequence, form in (older, newer)
    ]
    lapped = Unit(camera_tables, Geometry(144, 3, 4)).live(range(1, 46)).log.contents
    (tmp_path / "unit.bin").write_bytes(b"".join(records) + lapped)
    stored = hums.read_logbooks(tmp_path / "unit.bin").stored_states["unit"]
    assert stored.records[0].startswith(records[1])


def test_a_stored_state_that_the_replay_bears_out_goes_unmentioned(camera_tables, tmp_path):
    report, warnings = planned(
        Unit(camera_tables, Geometry(144, 3, 4)).live(range(1, 46)), camera_tables, tmp_path
    )
    assert "stored" not in report.reason + warnings
