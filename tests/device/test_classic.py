"""The classic detector against published figures and a floating-point oracle."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from signals import camera_log

import hums
from hums.device.builder.calibration import scoring_tables
from hums.model import Classic, Signal


def oracle(temperature, tmf, settings):
    corrected = tmf - 1.31 * (temperature - 10)
    increments = np.diff(np.convolve(corrected, np.ones(settings.window) / settings.window, "valid"))
    into, out = settings.onset_rate, settings.recovery_rate
    step = expm(np.array([[-into, into], [out, -out]]))
    belief, total, rows = np.array([1.0, 0.0]), 0.0, [(0.0, 0.0)] * settings.window
    for increment in increments:
        evidence = settings.step * (increment - settings.step / 2) / settings.deviation**2
        belief = belief @ step * [1, np.exp(evidence)]
        belief /= belief.sum()
        total = max(0, total + evidence)
        rows.append((belief[1], total))
    return np.array(rows).T


def test_real_logbook_matches_the_computed_table_and_never_alarms(camera_tables, camera_logbook):
    rows = hums.Monitor(camera_tables, detector="classic").run(*np.loadtxt(camera_logbook, skiprows=1).T[1:])
    picked = rows[np.array([80, 85, 86, 87, 88, 89]) - 1]
    assert picked["p_degraded"] == pytest.approx([0.061, 0.144, 0.263, 0.615, 0.598, 0.704], abs=0.003)
    assert picked["cusum"] == pytest.approx([0.50, 1.29, 1.97, 3.44, 3.35, 3.80], abs=0.02)
    assert (rows["status"][:20] == hums.Status.LEARNING).all()
    assert rows["status"][20] == hums.Status.HEALTHY
    assert hums.Status.DEGRADED not in rows["status"]


@given(seed=st.integers(0, 10**6), noise=st.floats(0.5, 25), climb=st.floats(0, 3), onset=st.integers(0, 400))
def test_random_logs_match_the_oracle(camera_tables, seed, noise, climb, onset):
    minutes, temperature, tmf = camera_log(300, seed=seed, noise=noise, onset=onset, climb=climb)
    rows = hums.Monitor(camera_tables, detector="classic").run(minutes, temperature, tmf)
    probability, cusum = oracle(temperature, tmf, Classic())
    # The thesis knows of no absolute limit, and a steep climb goes on to pass it.
    below_limit = np.maximum.accumulate(tmf - 1.31 * (temperature - 10)) < 435
    assert rows["p_degraded"][below_limit] == pytest.approx(probability[below_limit], abs=0.01)
    assert rows["cusum"] == pytest.approx(cusum, abs=0.05)
    assert (hums.Monitor(camera_tables).run(minutes, temperature, tmf)["cusum"] == rows["cusum"]).all()


@pytest.mark.parametrize(
    "settings",
    [
        Classic(cusum=1000),
        Classic(probability=0.9999, consecutive=200),
        Classic(window=7, step=2.5, deviation=1.5, onset_rate=0.002, recovery_rate=0, consecutive=1),
    ],
)
def test_each_rule_alarms_where_the_oracle_does(camera, settings):
    model = replace(camera, signal=Signal(limit=1000), detector=replace(camera.detector, classic=settings))
    tables = hums.Tables(scoring_tables(model))
    minutes, temperature, tmf = camera_log(200, onset=100, climb=2)
    rows = hums.Monitor(tables, detector="classic").run(minutes, temperature, tmf)
    probability, cusum = oracle(temperature, tmf, settings)
    run = np.convolve(probability >= settings.probability, np.ones(settings.consecutive))[: len(tmf)]
    alarmed = np.maximum.accumulate((run == settings.consecutive) | (cusum >= settings.cusum))
    assert alarmed[-1]
    assert ((rows["status"] == hums.Status.DEGRADED) == alarmed).all()
    assert rows["p_degraded"] == pytest.approx(probability, abs=0.01)
