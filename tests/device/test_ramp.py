"""The ramp detector, one behaviour at a time. Its fleet-wide figures are tested with `evaluate`."""

from dataclasses import replace

import numpy as np
import pytest
from signals import camera_log

import hums
from hums import Status
from hums.device import _core
from hums.device.calibration import scoring_tables
from hums.device.layout import HEADER
from hums.model import Signal


def first_alarm(rows):
    alarmed = rows["status"] == Status.DEGRADED
    return int(alarmed.argmax()) if alarmed.any() else None


def test_real_logbook_alarms_in_time(camera_tables, camera_logbook):
    rows = hums.Monitor(camera_tables).run(*np.loadtxt(camera_logbook, skiprows=1).T[1:])
    alarm = first_alarm(rows)
    assert 75 <= rows["use"][alarm] <= 85
    assert (rows["status"][alarm:] == Status.DEGRADED).all()
    assert (rows["due_hours"][alarm:] <= rows["hours"][alarm]).all()
    assert Status.WATCH in rows["status"][:alarm]


@pytest.mark.parametrize("seed", range(5))
def test_level_and_slope_match_ridge_regression(camera_tables, seed):
    minutes, temperature, tmf = camera_log(400, seed=seed, level=280 + 7 * seed, slope=0.9 + 0.2 * seed)
    last = hums.Monitor(camera_tables).run(minutes, temperature, tmf)[-1]
    design = np.column_stack([np.ones(400), temperature - 10])
    prior = np.diag([0, (5.5 / 0.25) ** 2])
    level, slope = np.linalg.solve(design.T @ design + prior, design.T @ tmf + prior @ [0, 1.31])
    assert last["level"] == pytest.approx(level, abs=0.3)
    assert last["slope"] == pytest.approx(slope, abs=0.04)


@pytest.mark.parametrize("noise", [2.5, 5.5, 11])
def test_noise_is_learned(camera_tables, noise):
    rows = hums.Monitor(camera_tables).run(*camera_log(1500, noise=noise))
    assert rows["noise"][-1] == pytest.approx(noise, rel=0.12)


@pytest.mark.parametrize("seed", range(5))
def test_score_matches_a_floating_point_forward_filter(camera, seed):
    blob = scoring_tables(camera)
    header = np.frombuffer(blob, HEADER, 1)[0]
    minutes, _, tmf = camera_log(330, seed=seed, slope=0, onset=300)
    temperature = np.full(len(tmf), 10.0)
    rows = hums.Monitor(hums.Tables(blob)).run(minutes, temperature, tmf)
    scores = _core.Core(blob, 0).odds(_core.encode(minutes, temperature, tmf, 1000))

    # The residuals come from what the device had learned; the filter is a plain matrix product.
    learned = np.cumsum(rows["status"] < Status.WATCH)
    residuals = (tmf[1:] - rows["level"][:-1]) / rows["noise"][:-1] / 2 ** (1 / (learned[:-1] + 1))
    stay, advance = header["stay"] / 256, header["advance"] / 256
    step = np.diag([stay] * 8) + np.diag([advance] * 7, 1)
    weights, expected = np.zeros(8), []
    for residual in residuals[11:]:
        at = 8 * np.clip(residual, -3.5, 4) + 60
        density = np.interp(
            [at, *(at - header["rung"] * np.arange(1, 9))], np.arange(93), header["likelihood"] ** 2.0
        )
        weights = (weights @ step + np.eye(8)[0]) * density[1:] / density[0]
        expected.append(np.log2(weights.sum()))
    expected = np.array(expected)
    assert expected.max() > 20
    assert scores[12:][expected < 20] == pytest.approx(expected[expected < 20], abs=0.6)


def test_lone_spikes_and_warm_restarts_raise_nothing(camera_tables):
    minutes, temperature, tmf = camera_log(600, noise=3)
    tmf[50::37] += 110
    tmf[45::23] -= 35
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
    assert first_alarm(rows) is None
    assert rows["p_degraded"].max() < 0.3
    assert rows["level"][-1] == pytest.approx(295, abs=0.7)


@pytest.mark.parametrize("step", [25, 100, 1000])
def test_a_step_that_stays_is_no_spike(camera_tables, step):
    minutes, temperature, tmf = camera_log(220)
    tmf[200:] += step
    assert 201 <= first_alarm(hums.Monitor(camera_tables).run(minutes, temperature, tmf)) <= 206


@pytest.mark.parametrize("onset", [20, 100, 1500])
def test_a_slow_climb_is_not_learned_as_level(camera_tables, onset):
    rows = hums.Monitor(camera_tables).run(*camera_log(onset + 300, onset=onset, climb=0.1))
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


def test_a_rise_that_clears_is_watched_and_counted(camera_tables):
    minutes, temperature, tmf = camera_log(300, noise=4.5)
    tmf[200:206] = 295 + 1.31 * (temperature[200:206] - 10) + 7
    rows = hums.Monitor(camera_tables).run(minutes, temperature, tmf)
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
    )
    minutes, temperature, tmf = camera_log(240, onset=200)
    plain = hums.Monitor(hums.Tables(scoring_tables(camera))).run(minutes, temperature, tmf)
    mirrored = hums.Monitor(hums.Tables(scoring_tables(replace(camera, signal=tiny))))
    rows = mirrored.run(minutes, temperature, -tmf * 1e-6)
    assert (rows["p_degraded"] == plain["p_degraded"]).all()
    assert rows["level"] * -1e6 == pytest.approx(plain["level"])
    assert rows["rise"] * 1e6 == pytest.approx(plain["rise"], rel=1e-5)


@pytest.mark.parametrize(
    ("at", "error"), [([0], 136), ([0], 50), ([0], -80), ([1], -80), ([1], 136), ([0, 1], 100)]
)
def test_bad_first_readings_neither_blind_nor_alarm(camera_tables, at, error):
    delays = []
    for seed in range(20):
        minutes, temperature, tmf = camera_log(360, seed=seed, onset=300)
        tmf[at] += error
        delays.append(first_alarm(hums.Monitor(camera_tables).run(minutes, temperature, tmf)) - 299)
    assert min(delays) > 0
    assert np.median(delays) < 14


def test_a_long_run_of_warm_restarts_is_not_a_new_level(camera_tables):
    minutes, temperature, tmf = camera_log(400)
    tmf[200:225] -= 30
    assert first_alarm(hums.Monitor(camera_tables).run(minutes, temperature, tmf)) is None
