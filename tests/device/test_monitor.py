"""The device's contract: rejection, repeats, services and table updates."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from signals import camera_log

import hums
from hums import HumsError, Status
from hums.device.builder.calibration import scoring_tables
from hums.fleet import FIRST_CAUSE, SERVICE, Fleet
from hums.model import Detector, Service

ESTIMATES = ["p_degraded", "cusum", "due_hours", "onset_hours", "rul_p50"]
FAULTS = [
    *((0, None, tmf) for tmf in (0, -300, -1e300, np.nan, -np.inf)),
    *((0, temperature, None) for temperature in (-273, 850, np.inf, -np.inf)),
    *((minutes, None, None) for minutes in (-1000, -1e9, 1e8, 1e20, np.nan)),
]


@pytest.fixture(scope="module")
def half_service(camera):
    return hums.build(replace(camera, service=Service(0.5)), objective="uptime", method="exact")


@pytest.mark.parametrize("detector", ["ramp", "classic"])
@given(fault=st.sampled_from(FAULTS), at=st.integers(1, 119))
def test_an_implausible_reading_moves_nothing(camera_tables, detector, fault, at):
    log = camera_log(120, onset=70, climb=2, start=5000)
    clean = hums.Monitor(camera_tables, detector).run(*log)
    bad = (log[0][at] + fault[0], 10 if fault[1] is None else fault[1], 300 if fault[2] is None else fault[2])
    rows = hums.Monitor(camera_tables, detector).run(*map(np.insert, log, [at] * 3, bad))
    assert rows["status"][at] == Status.REJECTED
    assert rows[ESTIMATES][at] == clean[ESTIMATES][at - 1]
    assert (np.delete(rows[[*ESTIMATES, "status"]], at) == clean[[*ESTIMATES, "status"]]).all()
    assert all(np.isfinite(rows[name]).all() for name in rows.dtype.names)


def test_a_power_on_sent_twice_counts_once(camera_tables):
    minutes, temperature, tmf = camera_log(150, onset=100)
    tmf[40] = 0
    once = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    twice = hums.Monitor(camera_tables).run(*(np.repeat(column, 2) for column in (minutes, temperature, tmf)))
    assert (twice[::2] == once).all()
    assert (twice[1::2] == once).all()


def test_steps_and_arrays_agree(camera_tables):
    log = camera_log(60, onset=30, climb=3)
    monitor = hums.Monitor(camera_tables)
    assert [monitor.power_on(*reading) for reading in zip(*log, strict=True)] == list(
        hums.Monitor(camera_tables).run(*log)
    )


def test_a_unit_with_a_dead_sensor_goes_on_ageing(camera_tables):
    minutes, temperature, tmf = camera_log(3000, noise=4.5)
    alive = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    tmf[100:] = np.nan
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert rows["rul_p50"][-1] == pytest.approx(np.median(alive["rul_p50"][-50:]), rel=0.08)


def test_a_service_clears_the_alarm_and_applies_the_efficiency(half_service):
    monitor, twin = hums.Monitor(half_service), hums.Monitor(half_service)
    assert monitor.run(*camera_log(150, onset=100, start=200_000))["status"][-1] == Status.DEGRADED
    monitor.service(240_000)
    monitor.service(240_000)
    after = monitor.run(*camera_log(60, level=330, start=240_000))
    same_age = twin.run(*camera_log(60, level=330, start=120_000))
    assert after["status"][0] == Status.LEARNING
    assert (after[["status", "p_degraded", "rul_p50"]] == same_age[["status", "p_degraded", "rul_p50"]]).all()
    assert after["due_hours"] == pytest.approx(half_service.solution.ramp.service_age + 2000, abs=0.02)
    assert monitor.mission_risk(4500, 5000) == twin.mission_risk(2500, 3000)
    with pytest.raises(HumsError, match="does not follow"):
        monitor.service(1000)


def test_new_tables_keep_what_they_can_use(camera_tables, half_service):
    monitor = hums.Monitor(camera_tables)
    before = monitor.run(*camera_log(100))[-1]
    monitor.update_tables(half_service)
    row = monitor.power_on(20_000, 10, 295)
    assert row["status"] == Status.HEALTHY
    assert row["level"] == pytest.approx(before["level"], abs=0.1)
    assert row["due_hours"] == pytest.approx(half_service.solution.ramp.service_age, abs=0.02)


def test_a_service_sent_again_after_new_tables_counts_once(camera, half_service):
    monitor = hums.Monitor(half_service)
    monitor.power_on(120_000, 10, 295)
    monitor.service(120_000)
    monitor.update_tables(
        hums.Tables(scoring_tables(replace(camera, signal=replace(camera.signal, noise=30))))
    )
    monitor.power_on(120_000, 10, np.nan)
    monitor.update_tables(half_service)
    monitor.service(120_000)
    due = monitor.power_on(120_000, 10, 296)["due_hours"]
    assert due == pytest.approx(half_service.solution.ramp.service_age + 1000, abs=0.02)


def test_a_memory_too_short_to_finish_learning_is_refused():
    with pytest.raises(ValueError, match="at least learning_uses"):
        Detector(learning_uses=20, memory=16)


def test_bad_news_never_puts_a_service_off(data):
    tables = hums.build(hums.load_model(data / "slow-wear.toml"), method="exact")
    young = hums.Monitor(tables).run(*camera_log(360, onset=320, climb=2))[-1]
    assert young["due_hours"] - young["onset_hours"] == pytest.approx(438, abs=12)
    overdue = hums.Monitor(tables).run(*camera_log(150, onset=100, start=360_000))
    assert overdue["status"][-1] == Status.DEGRADED
    assert (overdue["due_hours"] == overdue["due_hours"][0]).all()


@pytest.mark.parametrize("workers", [1, 3])
def test_fleet_replay_equals_one_monitor_per_unit(camera_tables, workers):
    lengths = [60_000, 1, 90, 70_000]
    logs = [camera_log(length, seed=length) for length in lengths]
    event = np.zeros(sum(lengths), np.int16)
    event[[60_040, 60_070, 60_090]] = SERVICE, FIRST_CAUSE, FIRST_CAUSE
    use = np.concatenate([np.arange(1, length + 1) for length in lengths])
    columns = map(np.concatenate, zip(*logs, strict=True))
    fleet = Fleet(tuple("abcd"), np.cumsum([0, *lengths]), use, *columns, event, ("cooler",))
    rows = hums.replay(fleet, camera_tables, workers=workers)
    for index, (_, span) in enumerate(fleet.spans()):
        monitor, expected = hums.Monitor(camera_tables), []
        for part in np.split(np.arange(lengths[index]), np.flatnonzero(event[span]) + 1):
            expected.append(monitor.run(*(column[part] for column in logs[index])))
            monitor.service()
        assert (rows[span][ESTIMATES] == np.concatenate(expected)[ESTIMATES]).all()
        assert (rows["unit"][span] == index).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tables: hums.Monitor(tables, detector="best"), "ramp or classic"),
        (lambda tables: hums.Monitor(3), "expected tables"),
        (lambda tables: hums.Monitor(tables).run([1, 2], [10], [300, 300]), "one length"),
        (lambda tables: hums.Monitor(tables).run([[1]], [10], [300]), "one-dimensional"),
        (lambda tables: hums.Monitor(tables).run(["soon"], [10], [300]), "numbers"),
        (lambda tables: hums.Monitor(tables).mission_risk(10, 5), "end after it starts"),
        (lambda tables: hums.Monitor(tables).mission_risk(np.nan, 5), "start_hours"),
    ],
)
def test_misuse_is_named(camera_tables, call, message):
    with pytest.raises(HumsError, match=message):
        call(camera_tables)


@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_a_long_run_equals_its_pieces(camera_tables, detector):
    log, monitor = camera_log(70_001, onset=69_000), hums.Monitor(camera_tables, detector)
    pieces = [
        monitor.run(*piece) for piece in zip(*(np.array_split(column, 9) for column in log), strict=True)
    ]
    assert (hums.Monitor(camera_tables, detector).run(*log) == np.concatenate(pieces)).all()


def test_a_model_that_is_given_again_is_not_solved_again(camera):
    first = hums.as_tables("camera")
    assert hums.as_tables(camera) is first
    assert hums.as_tables(replace(camera, horizon=20_000)).crc != first.crc
