"""Gross faults raise the alarm, broken parts do not hide the signal, and a blind monitor says so."""

from dataclasses import replace

import numpy as np
import pytest
from field_fleets import Shape, field_unit
from signals import camera_log, first_alarm

import hums
from hums import HumsError, Reason, Status
from hums.device.builder.calibration import scoring_tables

TIMEOUT = np.inf
SEEDS = range(8)


@pytest.fixture(params=["format 2", "model of format 1", "tables of format 1"])
def tables(request, camera_tables, ideal_tables, data):
    released = hums.load_tables(data / "frozen" / "tables-v1.bin")
    return {"format 2": camera_tables, "model of format 1": ideal_tables}.get(request.param, released)


def assert_called_in(row, reason):
    assert (row["status"], row["reason"]) == (Status.DEGRADED, reason)
    assert row["due_hours"] <= row["hours"]
    assert row["p_degraded"] > 0.99


@pytest.mark.parametrize("detector", ["ramp", "classic"])
@pytest.mark.parametrize("reading", [TIMEOUT, 1801, 1e300])
@pytest.mark.parametrize("at", [0, 5, 100])
def test_no_cool_down_alarms_at_the_third_in_a_row(tables, detector, reading, at):
    minutes, temperature, tmf = camera_log(at + 3)
    tmf[at:] = reading
    rows = hums.Monitor(tables, detector).run(minutes, temperature, tmf)
    assert rows["status"][at:].tolist() == [Status.REJECTED, Status.WATCH, Status.DEGRADED]
    assert rows["p_degraded"][at] < 0.5 < rows["p_degraded"][at + 1]
    assert_called_in(rows[-1], Reason.NO_COOL_DOWN)


def test_the_side_of_wear_follows_the_direction(camera):
    signal = replace(camera.signal, direction="falling", temperature_slope=-1.31)
    tables = hums.Tables(scoring_tables(replace(camera, signal=signal)))
    for reading, status in ((10, Status.DEGRADED), (TIMEOUT, Status.DEGRADED), (5000, Status.REJECTED)):
        assert hums.Monitor(tables).run([0, 60, 120], None, [reading] * 3)["status"][-1] == status


@pytest.mark.parametrize("reading", [TIMEOUT, 440, 1200])
def test_lone_timeouts_and_spikes_are_forgiven(tables, reading):
    minutes, temperature, tmf = camera_log(400, noise=4.5)
    tmf[3::40] = reading
    rows = hums.Monitor(tables).run(minutes, temperature, tmf)
    assert first_alarm(rows) is None
    assert rows["status"][-1] == Status.HEALTHY


@pytest.mark.parametrize(("size", "every", "within"), [(140, 3, 12), (200, 2, 8), (200, 3, 12), (60, 5, 25)])
def test_repeated_spikes_are_erratic(tables, size, every, within):
    for seed in SEEDS:
        minutes, temperature, tmf = camera_log(100 + within, seed=seed)
        tmf[100::every] += size
        assert_called_in(hums.Monitor(tables).run(minutes, temperature, tmf)[-1], Reason.ERRATIC)


@pytest.mark.parametrize("first", [0, 1])
def test_a_unit_that_is_erratic_from_new_is_found(tables, first):
    minutes, temperature, tmf = camera_log(12)
    tmf[first::2] += 100
    assert hums.Monitor(tables).run(minutes, temperature, tmf)["status"][-1] == Status.DEGRADED


@pytest.mark.parametrize("step", [60, 100, 1000])
def test_a_large_step_alarms_within_five_uses(tables, step):
    for seed in SEEDS:
        minutes, temperature, tmf = camera_log(205, seed=seed)
        tmf[200:] += step
        assert first_alarm(hums.Monitor(tables).run(minutes, temperature, tmf)) > 200


@pytest.mark.parametrize("detector", ["ramp", "classic"])
@pytest.mark.parametrize("level", [490, 500, 1200])
def test_a_new_or_repaired_unit_past_the_limit_alarms(camera_tables, ideal_tables, detector, level):
    for tables in (camera_tables, ideal_tables):
        monitor = hums.Monitor(tables, detector)
        assert_called_in(monitor.run(*camera_log(4, level=level))[-1], Reason.LIMIT)
        monitor.service()
        rows = monitor.run(*camera_log(4, level=level, start=1000))
        assert rows["status"][0] == Status.LEARNING
        assert_called_in(rows[-1], Reason.LIMIT)


def test_tables_of_format_1_have_a_limit_that_no_healthy_level_reaches(data):
    tables = hums.load_tables(data / "frozen" / "tables-v1.bin")
    assert_called_in(hums.Monitor(tables).run(*camera_log(4, level=1200))[-1], Reason.LIMIT)
    assert first_alarm(hums.Monitor(tables).run(*camera_log(50, level=560))) is None


def test_a_limit_in_the_model_is_the_one_used(camera):
    tables = hums.Tables(scoring_tables(replace(camera, signal=replace(camera.signal, limit=350))))
    assert first_alarm(hums.Monitor(tables).run(*camera_log(200, level=330))) is None
    assert first_alarm(hums.Monitor(tables).run(*camera_log(200, level=370))) == 3


def test_a_hot_site_is_not_past_the_limit(tables):
    minutes, temperature, tmf = camera_log(300, level=315, slope=1.9)
    assert first_alarm(hums.Monitor(tables).run(minutes, temperature + 50, tmf + 50 * 1.9 + 30)) is None


@pytest.mark.parametrize("broken", ["counter restarts", "counter erased", "thermometer open"])
def test_a_broken_counter_or_thermometer_does_not_hide_the_signal(tables, broken):
    for seed in SEEDS:
        minutes, temperature, tmf = camera_log(160, seed=seed)
        if broken == "thermometer open":
            temperature[100:] = 850
        else:
            minutes[100:] = np.random.default_rng(seed).integers(4, 8, 60) if "restarts" in broken else np.nan
        tmf[150:] += 150
        rows = hums.Monitor(tables).run(minutes, temperature, tmf)
        assert rows["status"][100] == Status.REJECTED
        assert rows["reason"][100] == Reason[broken.split()[0].upper()]
        assert Status.REJECTED not in rows["status"][101:]
        assert 150 < first_alarm(rows) < 155
        assert rows["due_hours"][-1] <= rows["hours"][-1]


@pytest.mark.parametrize("dead", [np.nan, 850])
def test_seasons_seldom_condemn_a_camera_whose_thermometer_is_out(camera_tables, dead):
    rng, minutes, alarms = np.random.default_rng(0), 187.0 * np.arange(1300), []
    for _ in range(200):
        temperature, tmf = field_unit(rng, Shape(), healthy=1000, degraded=300)
        temperature[100:] = dead
        alarms.append(first_alarm(hums.Monitor(camera_tables).run(minutes, temperature, tmf)) or np.inf)
    delays = np.array(alarms) - 1000
    assert np.mean(delays < 0) < 0.35  # Offsets that are not stretched condemn two cameras in three.
    assert np.median(delays[delays >= 0]) < 40
    assert np.mean(np.isfinite(delays)) > 0.97


def test_a_thermometer_that_starts_working_raises_nothing(tables):
    minutes, temperature, tmf = camera_log(300)
    temperature, tmf = temperature - 35, tmf - 35 * 1.31
    temperature[:150] = np.nan
    assert first_alarm(hums.Monitor(tables).run(minutes, temperature, tmf)) is None


@pytest.mark.parametrize("detector", ["ramp", "classic"])
@pytest.mark.parametrize("reading", [np.nan, 0, 290])
def test_a_dead_or_stuck_sensor_is_blind_then_due_and_recovers(tables, detector, reading):
    minutes, temperature, tmf = camera_log(700)
    tmf[100:600] = reading
    monitor = hums.Monitor(tables, detector)
    rows = monitor.run(minutes[:600], temperature[:600], tmf[:600])
    assert (rows["reason"][140:] == Reason.BLIND).all()
    assert (rows["status"][140:] == Status.REJECTED).all()
    assert (rows["due_hours"][180:] <= rows["hours"][180:]).all()
    last = monitor.run(minutes[600:], temperature[600:], tmf[600:])[-1]
    assert (last["status"], last["reason"]) == (Status.HEALTHY, Reason.NONE)
    assert last["due_hours"] > last["hours"] + 1000


def test_a_blind_unit_has_the_risk_and_the_date_of_one_with_no_monitor(camera, camera_tables):
    minutes, temperature, tmf = camera_log(1310)
    tmf[1300:] = np.nan
    monitor = hums.Monitor(camera_tables)
    last = monitor.run(minutes, temperature, tmf)[-1]
    assert last["due_hours"] == pytest.approx(camera_tables.solution.fixed_age.service_age, abs=0.02)
    # Onsets come at their hazard, and degraded units leave at theirs, so the two balance.
    onset_rate = np.diff(camera.transitions[0].law.cumulative_hazard(last["hours"] + np.arange(2)))[0]
    assert last["p_degraded"] == pytest.approx(onset_rate * 95, rel=0.5)
    stable = hums.mission_risk(camera, age=last["hours"], start=last["hours"], end=last["hours"] + 10)
    assert monitor.mission_risk(last["hours"], last["hours"] + 10).by_end > 1.3 * stable.by_end


def test_a_signal_is_stuck_even_if_nothing_else_varies(tables):
    rows = hums.Monitor(tables).run(187.0 * np.arange(200), None, np.full(200, 290))
    assert rows["status"][100] == Status.HEALTHY
    assert rows["reason"][-1] == Reason.BLIND


def test_a_coarse_or_patchy_signal_is_not_blind(tables):
    minutes, temperature, tmf = camera_log(3000)
    tmf = np.round(tmf, -1)
    tmf[np.random.default_rng(1).random(3000) < 0.2] = np.nan
    assert Reason.BLIND not in hums.Monitor(tables).run(minutes, temperature, tmf)["reason"]


def test_a_reading_sent_again_with_a_fresh_temperature_counts_once(tables):
    monitor = hums.Monitor(tables)
    monitor.run(*camera_log(100))
    rows = monitor.run([19_000] * 4, [10, 10.1, 10.2, 10.3], [335] * 4)
    assert (rows == rows[0]).all()
    assert rows["status"][0] == Status.HEALTHY


def test_a_unit_that_stops_cooling_is_due_whatever_the_policy_allowed(data):
    tables = hums.build(hums.load_model(data / "slow-wear.toml"), method="exact")
    monitor = hums.Monitor(tables)
    climbing = monitor.run(*camera_log(340, onset=320, climb=2))[-1]
    assert (climbing["status"], climbing["reason"]) == (Status.DEGRADED, Reason.CLIMB)
    assert climbing["due_hours"] > climbing["hours"] + 100
    assert_called_in(monitor.run([64_000, 64_100, 64_200], None, [TIMEOUT] * 3)[-1], Reason.NO_COOL_DOWN)


def test_an_inspection_clears_the_alarm_and_keeps_the_age(camera_tables):
    minutes, temperature, tmf = camera_log(300, start=60_000)
    tmf[100:] += 40
    monitor = hums.Monitor(camera_tables)
    before = monitor.run(minutes[:120], temperature[:120], tmf[:120])
    assert before["status"][-1] == Status.DEGRADED
    monitor.no_fault_found()
    monitor.no_fault_found()
    last = monitor.run(minutes[120:], temperature[120:], tmf[120:])[-1]
    assert (last["status"], last["due_hours"]) == (Status.HEALTHY, before["due_hours"][0])
    assert last["episodes"] == before["episodes"][-1] + 1
    with pytest.raises(HumsError, match="an inspection at 5 min does not follow"):
        monitor.no_fault_found(5)


def test_an_inspection_does_not_lift_the_limit(camera_tables):
    monitor = hums.Monitor(camera_tables)
    monitor.run(*camera_log(10, level=500))
    monitor.no_fault_found()
    assert_called_in(monitor.run(*camera_log(4, level=500, start=3000))[-1], Reason.LIMIT)
