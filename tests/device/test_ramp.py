"""The ramp detector, one behaviour at a time. Its fleet-wide figures are tested with `evaluate`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_fleets import Shape, field_unit
from ramp_twin import Twin
from signals import camera_log, first_alarm

import hums
from hums import Status
from hums.device import _core
from hums.device.builder.calibration import scoring_tables
from hums.model import Harmless, Signal


def test_real_logbook_alarms_in_time(camera_tables, camera_logbook):
    rows = hums.Monitor(camera_tables).run(*np.loadtxt(camera_logbook, skiprows=1).T[1:])
    alarm = first_alarm(rows)
    assert 75 <= rows["use"][alarm] <= 86
    assert rows["reason"][alarm] == hums.Reason.CLIMB
    assert (rows["status"][alarm:] == Status.DEGRADED).all()
    assert (rows["due_hours"][alarm:] <= rows["hours"][alarm]).all()
    assert 75 <= rows["use"][rows["status"] == Status.WATCH][0] <= 82


@pytest.mark.parametrize("seed", range(5))
def test_level_and_slope_match_ridge_regression(ideal_tables, seed):
    minutes, temperature, tmf = camera_log(400, seed=seed, level=280 + 7 * seed, slope=0.9 + 0.2 * seed)
    last = hums.Monitor(ideal_tables).run(minutes, temperature, tmf)[-1]
    design = np.column_stack([np.ones(400), temperature - 10])
    prior = np.diag([0, (5.5 / 0.25) ** 2])
    level, slope = np.linalg.solve(design.T @ design + prior, design.T @ tmf + prior @ [0, 1.31])
    assert last["level"] == pytest.approx(level, abs=0.3)
    assert last["slope"] == pytest.approx(slope, abs=0.04)


@pytest.mark.parametrize("noise", [2.5, 5.5, 11])
def test_noise_is_learned(camera_tables, noise):
    rows = hums.Monitor(camera_tables).run(*camera_log(1500, noise=noise))
    assert rows["noise"][-1] == pytest.approx(noise, rel=0.12)


@pytest.mark.parametrize("harmless", [None, Harmless(), Harmless(hump_size=(8, 20), hump_uses=(50, 90))])
@pytest.mark.parametrize(("temperatures", "bits"), [(340, 0.8), (150, 2)])
def test_scores_match_the_floating_point_twin(camera, harmless, temperatures, bits):
    """With no temperature, states compete for longer, and the rounding of `surprise` adds up."""
    model = replace(camera, signal=replace(camera.signal, harmless=harmless))
    blob, rng, gaps = scoring_tables(model), np.random.default_rng(0), []
    for _ in range(12):
        temperature, tmf = field_unit(rng, Shape() if harmless else Shape(size=0, response="none"), 300, 40)
        temperature[temperatures:] = np.nan
        twin = Twin(model, survival=math.exp(-187 / 60 / 95))
        expected = np.array([twin.step(*reading) for reading in zip(temperature, tmf, strict=True)])
        scores = _core.Core(blob, 0).odds(_core.encode(187.0 * np.arange(len(tmf)), temperature, tmf, 1000))
        assert (np.isnan(expected) == (scores == -32)).all()
        deciding = (expected > 0) & (np.fmax.accumulate(expected) < 15)
        gaps += list((scores - expected)[deciding])
    assert len(gaps) > 1000
    assert abs(np.mean(gaps)) < 0.1
    assert np.quantile(np.abs(gaps), 0.99) < bits


def test_a_curved_response_is_learned(camera_tables):
    rng = np.random.default_rng(0)
    temperature = np.round(rng.uniform(-15, 50, 500))
    tmf = 290 + 1.1 * (temperature - 10) + 0.015 * (temperature - 10) ** 2 + rng.normal(0, 5.5, 500)
    rows = hums.Monitor(camera_tables).run(187.0 * np.arange(500), temperature, tmf)
    assert first_alarm(rows) is None
    assert rows["slope"][-1] == pytest.approx(1.1, abs=0.06)
    assert rows["noise"][-1] == pytest.approx(5.5, rel=0.12)


@pytest.mark.parametrize(
    "change",
    [
        lambda use: 10 * use / 1600,
        lambda use: 5.0 * (use > 300),
        lambda use: 8 * np.sin(np.pi * np.clip((use - 300) / 40, 0, 1)),
        lambda use: 8.0 * (use > 300) + 8.0 * (use > 700) + 8.0 * (use > 1100),
    ],
    ids=["ageing", "step", "hump", "three steps"],
)
def test_harmless_change_is_taken_in_and_a_later_climb_still_found(camera_tables, change):
    alarms = []
    for seed in range(80):
        minutes, temperature, tmf = camera_log(1660, seed=seed, onset=1600, climb=1.25)
        alarms.append(
            first_alarm(hums.Monitor(camera_tables).run(minutes, temperature, tmf + change(minutes / 187)))
        )
    assert np.sum(np.array(alarms) < 1600) <= 6
    assert np.median(alarms) < 1617


@pytest.mark.parametrize("climb", [0.35, 0.5])
def test_a_slow_climb_is_not_followed_as_a_run_of_steps(camera_tables, climb):
    for seed in range(40):
        log = camera_log(500, seed=seed, noise=7, onset=250, climb=climb)
        assert first_alarm(hums.Monitor(camera_tables).run(*log)) is not None


def test_lone_spikes_and_warm_restarts_raise_nothing(camera_tables):
    minutes, temperature, tmf = camera_log(600, noise=3)
    tmf[50::37] += 110
    tmf[45::23] -= 35
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert first_alarm(rows) is None
    assert rows["p_degraded"].max() < 0.3
    assert rows["level"][-1] == pytest.approx(295, abs=0.7)


@pytest.mark.parametrize("step", [25, 100, 1000])
def test_a_step_that_stays_is_no_spike(ideal_tables, step):
    minutes, temperature, tmf = camera_log(220)
    tmf[200:] += step
    assert 201 <= first_alarm(hums.Monitor(ideal_tables).run(minutes, temperature, tmf)) <= 206


@pytest.mark.parametrize("onset", [20, 100, 1500])
def test_a_slow_climb_is_not_learned_as_level(ideal_tables, onset):
    rows = hums.Monitor(ideal_tables).run(*camera_log(onset + 300, onset=onset, climb=0.1))
    assert onset < first_alarm(rows) < onset + 150
    assert rows["level"][-1] < 295 + 5.5
    assert rows["rise"][-1] == pytest.approx(30, abs=9)


@pytest.mark.parametrize(("at", "drop"), [(30, 20), (1200, 55)])
def test_a_level_that_falls_is_relearned(camera_tables, at, drop):
    minutes, temperature, tmf = camera_log(1500)
    tmf[at:] -= drop
    assert hums.Monitor(camera_tables).run(minutes, temperature, tmf)["level"][-1] == pytest.approx(
        295 - drop, abs=2
    )


def test_a_rise_that_clears_is_watched_and_counted(ideal_tables):
    minutes, temperature, tmf = camera_log(300, noise=4.5)
    tmf[200:206] = 295 + 1.31 * (temperature[200:206] - 10) + 7
    rows = hums.Monitor(ideal_tables).run(minutes, temperature, tmf)
    assert Status.WATCH in rows["status"][200:210]
    assert rows["status"][-1] == Status.HEALTHY
    assert rows["episodes"][-1] == rows["episodes"][199] + 1


def test_the_onset_is_dated_within_a_few_uses(camera_tables):
    errors = []
    for seed in range(60):
        rows = hums.Monitor(camera_tables).run(*camera_log(260, seed=seed, onset=200, climb=1.25))
        errors.append(rows["onset_hours"][-1] * 60 / 187 - 199.5)
    assert abs(np.median(errors)) < 2
    assert np.quantile(np.abs(errors), 0.8) < 5


def test_missing_temperatures_in_a_hot_place_raise_nothing(camera_tables):
    minutes, temperature, tmf = camera_log(400)
    temperature, tmf = temperature + 25, tmf + 25 * 1.31
    temperature[200:260] = np.nan
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert not {Status.DEGRADED, Status.REJECTED} & set(rows["status"])


def test_any_units_and_direction_give_the_same_scores(camera):
    """The camera's signal, mirrored and in millionths."""
    tiny = Signal(
        direction="falling",
        decimals=9,
        plausible=(-1800e-6, -30e-6),
        level=(-315e-6, -275e-6),
        noise=5.5e-6,
        climb=(0.5e-6, 2e-6),
        warm_restart_drop=(15e-6, 40e-6),
        temperature_slope=-1.31e-6,
        temperature_slope_spread=0.25e-6,
        harmless=Harmless(),
    )
    minutes, temperature, tmf = camera_log(240, onset=200)
    plain = hums.Monitor(hums.Tables(scoring_tables(camera))).run(minutes, temperature, tmf)
    mirrored = hums.Monitor(hums.Tables(scoring_tables(replace(camera, signal=tiny))))
    rows = mirrored.run(minutes, temperature, -tmf * 1e-6)
    # Counts are rounded down, so the two can differ by one, which is 0.064 s.
    assert rows["p_degraded"] == pytest.approx(plain["p_degraded"], abs=0.05)
    assert rows["level"] * -1e6 == pytest.approx(plain["level"], abs=0.1)
    assert rows["rise"] * 1e6 == pytest.approx(plain["rise"], abs=0.13)


@pytest.mark.parametrize(
    ("at", "error"), [([0], 136), ([0], 50), ([0], -80), ([1], -80), ([1], 136), ([0, 1], 100)]
)
def test_bad_first_readings_neither_blind_nor_alarm(ideal_tables, at, error):
    delays = []
    for seed in range(20):
        minutes, temperature, tmf = camera_log(360, seed=seed, onset=300)
        tmf[at] += error
        delays.append(first_alarm(hums.Monitor(ideal_tables).run(minutes, temperature, tmf)) - 299)
    assert min(delays) > 0
    assert np.median(delays) < 14


def test_a_long_run_of_warm_restarts_is_not_a_new_level(camera_tables):
    minutes, temperature, tmf = camera_log(400)
    tmf[200:225] -= 30
    assert first_alarm(hums.Monitor(camera_tables).run(minutes, temperature, tmf)) is None
