"""The field fleet against its laws, one kind of harmless change at a time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hums.io.logbook.reader import read_logbooks
from hums.model import Harmless
from hums.process.readings import FIELD
from hums.synthetic.fleet import simulate_fleet

UNITS, USES = 300, 1000
NONE = {"ageing": (0, 0), "curvature": (0, 0), "step_rate": 0, "hump_rate": 0, "spike_rate": 0}


def field_fleet(camera, kept=None, noise=1e-3):
    """Temperatures, and what level and slope leave of the readings, as [unit, use]; and the truth."""
    harmless = replace(Harmless().sized(5.5), **{key: off for key, off in NONE.items() if key != kept})
    signal = replace(camera.signal, noise=noise, warm_restart_share=0, harmless=harmless)
    if kept != "curvature":  # Temperatures are logged in whole degrees, which would blur the rest.
        signal = replace(signal, temperature_slope=1e-9, temperature_slope_spread=0)
    model = replace(camera, signal=signal)
    fleet, truth = simulate_fleet(model, UNITS, conditions=FIELD, onset_after=USES, degraded_uses=0)
    temperature, readings = fleet.temperature.reshape(UNITS, -1), fleet.signal.reshape(UNITS, -1)
    return temperature, readings - truth.level[:, None] - truth.slope[:, None] * (temperature - 10), truth


def assert_uniform(values, low, high):
    assert stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-3


def assert_rate(count, chance):
    assert count == pytest.approx(UNITS * USES * chance, abs=3.5 * np.sqrt(UNITS * USES * chance))


def test_ageing_is_straight_and_up_to_20_s_in_5000_h(camera):
    change = field_fleet(camera, "ageing")[1]
    assert_uniform(change[:, -1] / (USES * 187 / 60) * 5000, 0, 20)
    assert change[:, USES // 2] == pytest.approx(change[:, -1] / 2, abs=0.05)


def test_steps_last(camera):
    jumps = np.diff(field_fleet(camera, "step_rate")[1])
    steps = jumps[np.abs(jumps) > 0.1]
    assert_rate(len(steps), 1 / 1500)
    assert_uniform(steps, -10, 10)


def test_humps_are_half_sines_that_clear(camera):
    change = np.pad(field_fleet(camera, "hump_rate")[1], ((0, 0), (1, 1))).ravel()
    starts, stops = np.flatnonzero(np.diff(change > 0.05)).reshape(-1, 2).T
    humps = [change[start + 1 : stop + 1] for start, stop in zip(starts, stops, strict=True)]
    assert_rate(len(humps), 1 / 2000)
    assert_uniform([hump.max() for hump in humps], 4, 12)
    assert_uniform([len(hump) + 0.5 for hump in humps], 20, 60)
    assert np.median([hump.mean() / hump.max() for hump in humps]) == pytest.approx(2 / np.pi, rel=0.03)


def test_spikes(camera):
    change = field_fleet(camera, "spike_rate")[1]
    assert_rate(np.count_nonzero(change > 1), 0.003)
    assert_uniform(change[change > 1], 30, 120)


def test_the_response_to_temperature_curves(camera):
    temperature, change, _ = field_fleet(camera, "curvature")
    squares = (temperature - 10) ** 2
    assert_uniform(np.sum(change * squares, axis=1) / np.sum(squares**2, axis=1), 0.003, 0.012)


def test_sites_seasons_and_moves(camera):
    temperature = field_fleet(camera)[0]
    site, season, day = 40**2 / 12, 10**2 / 2, 6**2
    assert temperature.mean() == pytest.approx(15, abs=1.6)
    assert temperature.var() == pytest.approx(site + season + day, rel=0.08)
    for lag in (1, 188, 377):  # A day, half a year and a year.
        alike = site * (1 - 1 / 800) ** lag + season * np.cos(lag / 60) + day * 0.5**lag
        spread = np.mean((temperature[:, lag:] - temperature[:, :-lag]) ** 2) / 2
        assert spread == pytest.approx(site + season + day - alike, rel=0.15)


def test_noise_is_student_with_a_scale_by_unit(camera):
    _, change, truth = field_fleet(camera, noise=5.5)
    scales = truth.noise / (0.9 * np.sqrt(6 / 4))
    assert_uniform(scales, 3.5, 6.5)
    levels = [0.001, 0.05, 0.25, 0.75, 0.95, 0.999]
    seen = np.quantile(change / (0.9 * scales[:, None]), levels)
    assert seen == pytest.approx(stats.t(6).ppf(levels), rel=0.04)


def test_the_flag_writes_the_field_fleet_even_for_a_model_that_allows_for_none(cli, camera, data, tmp_path):
    spreads = []
    for flags in ([], ["--field"]):
        words = ["--units", 30, "--onset-after", 300, "--degraded-uses", 0, "-o", tmp_path / "fleet.csv"]
        cli("simulate", data / "slow-wear.toml", *words, *flags)
        spreads.append(read_logbooks([tmp_path / "fleet.csv"]).temperature.std())
    assert spreads == pytest.approx([6, 14.8], rel=0.15)
