"""The hour counter: glitches, replacements, stalls, a new cooler, and a unit that stays on."""

import numpy as np
import pytest
from signals import camera_log

import hums
from hums import Reason, Status


def left(rows):
    return rows["due_hours"] - rows["hours"]


@pytest.mark.parametrize("wild_hours", [9444, 1200])
def test_one_wild_reading_is_not_believed_and_costs_no_other(camera_tables, data, wild_hours):
    for tables in (camera_tables, hums.load_tables(data / "frozen" / "tables-v1.bin")):
        minutes, temperature, tmf = camera_log(200)
        minutes[101] = wild_hours * 60
        rows = hums.Monitor(tables).run(minutes, temperature, tmf)
        assert np.flatnonzero(rows["status"] == Status.REJECTED).tolist() == [101]
        assert rows["reason"][101] == Reason.COUNTER
        assert left(rows)[101] == left(rows)[100]
        assert (rows["due_hours"] == rows["due_hours"][0]).all()


def test_a_real_gap_is_believed_at_the_next_reading(camera_tables):
    minutes, temperature, tmf = camera_log(110)
    minutes[100:] += 9000 * 60
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert left(rows)[100] > 0 > left(rows)[101]
    assert (rows["status"][101], rows["reason"][101]) == (Status.HEALTHY, Reason.AGE)


def test_a_log_of_long_steps_loses_one_reading(camera_tables):
    minutes, temperature, tmf = camera_log(20)
    rows = hums.Monitor(camera_tables).run(minutes * 100, temperature, tmf)
    assert np.flatnonzero(rows["status"] == Status.REJECTED).tolist() == [1]
    assert rows["due_hours"][-1] == rows["due_hours"][0]


def test_a_replaced_counter_is_followed_and_the_age_kept(camera_tables):
    minutes, temperature, tmf = camera_log(100, start=60_000)
    minutes[50:] -= minutes[50]
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert np.flatnonzero(rows["reason"] == Reason.COUNTER).tolist() == list(range(50, 58))
    assert rows["hours"][58] == minutes[58] / 60
    assert left(rows)[58] == pytest.approx(left(rows)[49])


def test_a_replaced_counter_that_shows_whole_hours_is_followed(camera_tables):
    monitor = hums.Monitor(camera_tables)
    monitor.run(*camera_log(1000))
    _, temperature, tmf = camera_log(60, seed=1)
    rows = monitor.run(np.arange(60) * 20 // 60 * 60, temperature, tmf)
    assert rows["hours"][24:].tolist() == (np.arange(24, 60) // 3).tolist()
    assert Reason.COUNTER not in rows["reason"][24:]


@pytest.mark.parametrize(("uses", "change"), [(1, 300_000), (3, 2**19), (20, None), (200, None)])
def test_a_counter_that_jumps_or_sticks_at_zero_leaves_the_age_right(camera_tables, uses, change):
    minutes, temperature, tmf = camera_log(300, start=180_000)
    minutes[50 : 50 + uses] = 0 if change is None else minutes[50 : 50 + uses] + change
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert rows["status"][-1] == Status.HEALTHY
    assert rows["due_hours"][-1] == rows["due_hours"][0]


@pytest.mark.parametrize("reading", [np.nan, 0, 187 * 99])
def test_a_unit_whose_counter_has_died_still_falls_due(camera_tables, reading):
    minutes, temperature, tmf = camera_log(1100, noise=4.5)
    true = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    minutes[100:] = reading
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert rows["reason"][-1] == Reason.COUNTER
    assert left(rows)[-1] == pytest.approx(left(true)[-1], abs=130)


@pytest.mark.parametrize("seed", range(10))
def test_an_alarm_after_a_glitch_still_brings_the_service_forward(camera_tables, seed):
    minutes, temperature, tmf = camera_log(140, seed=seed, onset=100, climb=2)
    minutes[100:102] += 2**19
    last = hums.Monitor(camera_tables).run(minutes, temperature, tmf)[-1]
    assert last["status"] == Status.DEGRADED
    assert last["due_hours"] <= last["hours"]


def test_a_first_reading_that_was_a_glitch_does_not_age_the_unit_for_good(camera_tables):
    minutes, temperature, tmf = camera_log(100)
    minutes[0] = 2**30
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert rows["due_hours"][-1] == pytest.approx(camera_tables.solution.ramp.service_age, abs=0.02)


@pytest.mark.parametrize("history", [0, 100])
def test_a_new_cooler_in_an_old_camera_has_its_whole_life(camera_tables, history):
    monitor = hums.Monitor(camera_tables)
    monitor.run(*camera_log(history, onset=50, start=7000 * 60))
    monitor.new_cooler(7800 * 60)
    monitor.new_cooler(7800 * 60)
    rows, new = (
        monitor.run(*camera_log(50, start=7800 * 60)),
        hums.Monitor(camera_tables).run(*camera_log(50)),
    )
    assert left(rows) == pytest.approx(left(new))
    assert (rows[["status", "p_degraded", "rul_p50"]] == new[["status", "p_degraded", "rul_p50"]]).all()


def test_a_unit_that_stays_on_ages_and_goes_unobserved(camera_tables):
    monitor = hums.Monitor(camera_tables)
    last = monitor.run(*camera_log(100))[-1]
    rows = np.array([monitor.running(60 * hour) for hour in range(310, 6000, 24)])
    assert (rows["use"] == last["use"]).all()
    assert (rows["status"][0], rows["due_hours"][0]) == (Status.HEALTHY, last["due_hours"])
    assert (rows["status"][-1], rows["reason"][-1]) == (Status.WATCH, Reason.BLIND)
    assert rows["due_hours"][-1] == pytest.approx(camera_tables.solution.fixed_age.service_age, abs=0.02)
    assert rows["rul_p50"][-1] < 0.7 * last["rul_p50"]
    after = monitor.power_on(6000 * 60, 10, 295)
    assert (after["status"], after["due_hours"]) == (Status.HEALTHY, last["due_hours"])


def test_a_wild_counter_waits_while_running_too(camera_tables):
    monitor = hums.Monitor(camera_tables)
    last = monitor.run(*camera_log(100))[-1]
    assert [monitor.running(9444 * 60)["hours"] for _ in range(2)] == [last["hours"]] * 2
    assert monitor.running(310 * 60)["hours"] == 310
    assert monitor.running(900 * 60)["hours"] == 310
    assert monitor.running(901 * 60)["hours"] == 901
