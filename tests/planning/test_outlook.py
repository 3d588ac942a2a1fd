"""The forecast and the mission advice, each against something independent."""

from dataclasses import replace

import numpy as np
import pytest
from report_futures import snapshot_and_future
from scipy.stats import poisson

from hums.io.model_file.document import load_model
from hums.laws import Exponential
from hums.model import Model, Service, Transition
from hums.planning.calls import Calls, measure_calls
from hums.planning.forecast import forecast, survival_spans
from hums.planning.mission import _SHARES, Mission, service_first
from hums.planning.modes import mode_chances
from hums.planning.plan import plan_fleet
from hums.planning.standing import Standing
from hums.policy.objectives import Reward
from hums.policy.risk import mission_risk
from hums.policy.stopping import solve

NONE = np.zeros(0)


def alike(units, *, age=0.0, onset=0.0, p_degraded=0.0, due_in=1e9):
    columns = (np.full(units, float(value)) for value in (age, onset, p_degraded, due_in))
    return Standing(*columns, np.ones(units, bool), np.zeros((units, 0)))


def graph_risks(model, units, spans):
    """As [unit, span]: what a device with perfect tables would say."""
    failed = [model.modes.index(mode) for mode in model.failure_modes]
    return np.minimum(mode_chances(model, units, spans)[failed].sum(axis=0).T, 1 - 1e-12)


def ahead(model, units, window, service_age=1e9, devices=None):
    """`devices` is the model that the units' survival curves come from."""
    units = replace(units, risks=graph_risks(devices or model, units, survival_spans(window, model.horizon)))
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


def test_a_units_own_survival_curve_outweighs_the_graph():
    sturdy, frail = (
        Model("a", 1e4, (Transition("stable", "broken", Exponential(mean)),)) for mean in (1e9, 800)
    )
    for period in ahead(sturdy, alike(40), 1000, devices=frail).periods:
        assert period.failures.mean == pytest.approx(40 * -np.expm1(-period.hours / 800), rel=0.01)


def test_needless_calls_come_mostly_late_in_life(camera, camera_tables):
    """A constant rate would bring them forward, and overstate the services of a young fleet."""
    rng = np.random.default_rng(0)
    calls = measure_calls(camera, camera_tables, "ramp", rng)
    ages = calls.draw_false(np.zeros(20_000), rng)
    assert np.median(ages[np.isfinite(ages)]) > 0.65 * calls.service_age
    # A young unit is called in at its alarm, and an old one on less evidence.
    young, *_, old = map(np.median, np.array_split(calls.delays, 5))
    assert young == pytest.approx(camera_tables.solution.ramp.median_delay_hours, rel=0.15)
    assert old < young


def test_a_degraded_unit_carries_the_wear_since_its_onset(data):
    model = load_model(data / "slow-wear.toml")
    worn = alike(50, age=2900, onset=2000, p_degraded=1)
    exact = mission_risk(model, age=2900, start=2900, end=2950, mode="degraded", onset=2000).by_end
    assert ahead(model, worn, 50).periods[-1].failures.mean / 50 == pytest.approx(exact, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_the_forecast_matches_units_that_go_on_running(camera, camera_tables, detector):
    fleet, *happened = snapshot_and_future(camera, camera_tables, 1000, 6000, detector=detector)
    report = plan_fleet(fleet, camera_tables, detector=detector, window=6000)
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
    units = Standing(ages, onsets, beliefs, ages, ages < 0, np.zeros((500, 0)))
    risks = graph_risks(model, units, 30 + 200 * _SHARES)
    if_started = 1 - (1 - risks) / (1 - risks[:, :1])
    pays, break_even = service_first(reward, rate, units, mission, if_started)
    assert np.array_equal(pays, if_started[:, -1] > break_even)

    # Take units a tenth on either side of their break-even risk, and the two extremes.
    ratios = if_started[:, -1] / np.maximum(break_even, 1e-9)
    below, above = np.where(ratios < 0.9, ratios, 0).argmax(), np.where(ratios > 1.1, ratios, np.inf).argmin()
    for unit in (ratios.argmin(), below, above, ratios.argmax()):
        when = {"age": ages[unit], "start": ages[unit] + 30, "end": ages[unit] + 230, "objective": objective}
        stable, degraded = (
            reward.sign * (risk.value_after - risk.value_before)
            for risk in (
                mission_risk(model, **when),
                mission_risk(model, mode="degraded", onset=onsets[unit], **when),
            )
        )
        assert pays[unit] == ((1 - beliefs[unit]) * stable + beliefs[unit] * degraded < 0)
    assert 0 < pays.mean() < 1
