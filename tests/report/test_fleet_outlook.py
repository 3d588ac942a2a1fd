"""The forecast and the mission advice, each against something independent."""

from dataclasses import replace

import numpy as np
import pytest
from report_futures import snapshot_and_future
from scipy.stats import poisson

from hums.io.model_file import load_model
from hums.laws import Exponential
from hums.model import Model, Service, Transition
from hums.policy.objectives import Reward
from hums.policy.risk import mission_risk
from hums.policy.stopping import solve
from hums.report.fleet_calls import Calls, measure_calls
from hums.report.fleet_forecast import forecast
from hums.report.fleet_mission import Mission, gain_of_waiting
from hums.report.fleet_report import write_report
from hums.report.fleet_units import Standing

NONE = np.zeros(0)


def alike(units, *, age=0.0, onset=0.0, p_degraded=0.0, due_in=1e9):
    return Standing.of([(age, onset, p_degraded, due_in, True)] * units)


def ahead(model, units, window, service_age=1e9):
    return forecast(
        model, Calls(service_age, NONE, NONE, np.zeros(2)), units, window, np.random.default_rng(0)
    )


def test_random_failures_are_poisson_and_services_follow_the_calendar():
    model = Model("plain", 1e4, (Transition("stable", "broken", Exponential(1000)),))
    for period in ahead(model, alike(30), 1000).periods:
        mean = 30 * period.hours / 1000
        assert period.failures.mean == pytest.approx(mean, rel=0.02)
        assert (period.failures.low, period.failures.high) == pytest.approx(
            poisson.interval(0.9, mean), abs=1
        )
        assert period.services.high == 0
    sturdy = Model("sturdy", 1e4, (Transition("stable", "broken", Exponential(1e15)),), service=Service(0.5))
    # Due at 50 h, then every 150 h, since a service takes an age of 300 h back to 150 h.
    periods = ahead(sturdy, alike(2, age=250, due_in=50), 600, 300).periods
    assert [period.services.mean for period in periods] == [2, 4, 6, 6, 8]
    assert ahead(replace(sturdy, service=Service(0.0)), alike(2, age=300, due_in=0), 600, 300) is None


def test_needless_calls_come_mostly_late_in_life(camera, camera_tables):
    """A constant rate would bring them forward, and overstate the services of a young fleet."""
    rng = np.random.default_rng(0)
    calls = measure_calls(camera, camera_tables, "ramp", rng)
    ages = calls.draw_false(np.zeros(20_000), rng)
    assert np.median(ages[np.isfinite(ages)]) > 0.65 * calls.service_age
    assert np.median(calls.delays) == pytest.approx(camera_tables.solution.ramp.median_delay_hours, rel=0.15)


def test_a_degraded_unit_carries_the_wear_since_its_onset(data):
    model = load_model(data / "slow-wear.toml")
    worn = alike(50, age=2900, onset=2000, p_degraded=1)
    exact = mission_risk(model, age=2900, start=2900, end=2950, mode="degraded", onset=2000).by_end
    assert ahead(model, worn, 50).periods[-1].failures.mean / 50 == pytest.approx(exact, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_the_forecast_matches_units_that_go_on_running(camera, camera_tables, tmp_path, detector):
    fleet, *happened = snapshot_and_future(camera, camera_tables, 1000, 6000, detector=detector)
    report = write_report(
        fleet, camera_tables, tmp_path / "a.html", model=camera, detector=detector, window=6000
    )
    last = report.forecast.periods[-1]
    for expected, count in zip((last.services, last.failures), happened, strict=True):
        deviation = (expected.high - expected.low) / 3.29
        assert abs(count - expected.mean) < 3 * deviation < 0.2 * count


@pytest.mark.parametrize(
    ("name", "objective"),
    [("camera", "hours-per-price"), ("camera", "long-run-cost"), ("slow-wear.toml", "uptime")],
)
def test_the_advice_is_that_of_one_unit_at_a_time(data, name, objective):
    model, rng = load_model(data / name if "." in name else name), np.random.default_rng(1)
    reward, mission = Reward.of(model, objective), Mission(start=30, length=200)
    rate = solve(model, objective=objective, method="exact").value if reward.is_ratio else 0
    ages = rng.uniform(0, 9000, 500)
    onsets = np.maximum(ages - rng.uniform(0, 800, 500), 0)
    beliefs = rng.random(500) ** 6
    gains = gain_of_waiting(reward, rate, Standing(ages, onsets, beliefs, ages, ages < 0), mission)
    for unit in np.argsort(gains)[[0, 100, 250, 499]]:
        when = {"age": ages[unit], "start": ages[unit] + 30, "end": ages[unit] + 230, "objective": objective}
        stable, worn = (
            reward.sign * (risk.value_after - risk.value_before)
            for risk in (
                mission_risk(model, **when),
                mission_risk(model, mode="degraded", onset=onsets[unit], **when),
            )
        )
        exact = (1 - beliefs[unit]) * stable + beliefs[unit] * worn
        assert gains[unit] == pytest.approx(exact, abs=0.01 * (abs(stable) + beliefs[unit] * abs(worn)))
