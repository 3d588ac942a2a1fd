import dataclasses

import numpy as np
import pytest
from graphs import GRAPHS, OBJECTIVES, assert_simulated, graph, table
from hypothesis import given, settings
from hypothesis import strategies as st

from hums.device.solving import solve_for_device
from hums.errors import HumsError
from hums.laws import Exponential, Weibull
from hums.policy.objectives import Reward
from hums.policy.stopping import fixed_age, policy_value, solve
from hums.process.simulation import simulate_lives
from hums.report.plots.policy import plot_policy


def true_value(model, policy):
    return policy_value(model, policy.service_age, *table(policy), objective=policy.objective)


@pytest.mark.parametrize(
    ("name", "objective", "value", "service_age", "waits_until"),
    [
        ("camera", "uptime", 2276.10, 5617, 94),
        ("camera", "hours-per-price", 3.23907, 8899, 104),
        ("camera", "price-per-hour", 1.2864, 2683, 0),
        ("camera", "long-run-cost", 1 / 1.68434, 4275, 0),  # 1.68434 hours per unit of price.
        ("aircon", "hours-per-price", 473.105, 25_000, 1050),
    ],
)
def test_exact_reference_values(examples, name, objective, value, service_age, waits_until):
    policy = solve(examples[name], objective=objective, method="exact")
    onsets, delays = table(policy)
    assert policy.value == pytest.approx(value, rel=1e-4)
    assert policy.service_age == pytest.approx(service_age, abs=2)
    assert onsets[delays > 0].max(initial=0) == pytest.approx(waits_until, rel=0.025)
    assert (onsets[0], onsets[-1]) == (0, 25_000)


@pytest.mark.parametrize(("method", "error"), [("exact", 1), ("quantized", 15)])
def test_slow_wear_delays(examples, method, error):
    policy = solve(examples["slow-wear"], method=method)
    delays = np.interp([500, 1000, 2000, 4000], *table(policy))
    assert delays == pytest.approx([533, 438, 316, 166], abs=error)
    assert policy.value == pytest.approx(2316.8, rel=1e-4 * error)


def test_age_replacement():
    model = dataclasses.replace(GRAPHS["no-degradation"], price={"stable": 1, "failed": 11})
    for best in (solve(model, objective="long-run-cost", method="exact"), fixed_age(model, "long-run-cost")):
        assert best.value == pytest.approx(5.314786e-4, rel=1e-5)
        assert best.service_age == pytest.approx(3826.65, abs=0.5)


@pytest.mark.parametrize(
    ("name", "objective"),
    [*(("camera", each) for each in OBJECTIVES), ("aircon", "hours-per-price"), ("slow-wear", "uptime")],
)
def test_quantized_meets_its_tolerances(examples, name, objective):
    model = examples[name]
    best = solve(model, objective=objective, method="exact").value
    policy = solve(model, objective=objective, seed=len(name + objective))
    assert policy.value == pytest.approx(best, rel=5e-3)
    assert true_value(model, policy) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("name", "objective"), list(zip(GRAPHS, OBJECTIVES[::-1] * 2, strict=False)))
def test_awkward_graphs_against_simulation(name, objective):
    model = GRAPHS[name]
    reward, lives = Reward.of(model, objective), simulate_lives(model, 150_000, np.random.default_rng(2))
    exact = solve(model, objective=objective, method="exact")
    revised = lives.onset + np.interp(lives.onset, *table(exact))
    stops = np.where(lives.onset < exact.service_age, revised, exact.service_age)
    assert_simulated(exact.two_level_value, reward, lives, stops)
    assert true_value(model, exact) == pytest.approx(exact.two_level_value, rel=1e-4)

    quantized = solve(model, objective=objective)
    assert quantized.value == pytest.approx(exact.value, rel=5e-3)
    assert true_value(model, quantized) == pytest.approx(exact.two_level_value, rel=1e-3)

    fixed = fixed_age(model, objective)
    assert_simulated(fixed.value, reward, lives, fixed.service_age)
    if objective != "uptime":  # Which only the rare units that reach the horizon would earn.
        assert_simulated(fixed.run_to_failure, reward, lives, np.inf)


def test_fixed_age_of_the_camera(examples):
    best = fixed_age(examples["camera"], "uptime")
    assert best.value == pytest.approx(1709, abs=0.5)
    assert best.service_age == pytest.approx(3700, abs=10)


def test_seeing_the_second_stage_pays():
    model = graph(
        1e6,
        ("stable", "worn", Exponential(1000)),
        ("worn", "bad", Exponential(2000)),
        ("bad", "failed", Exponential(0.01)),
    )
    policy = solve(model, method="exact")
    assert policy.value == pytest.approx(3000, rel=2e-4)  # Serviced on turning bad.
    # Unseen, it is best to stop at age 2,000, or at the onset if that is later.
    assert policy.two_level_value == pytest.approx(4000 / np.e - 1000 / np.e**2, rel=2e-4)
    assert "told apart" in policy.warnings[0]


@settings(max_examples=25)
@given(st.floats(1, 30_000), st.lists(st.floats(0, 3000), min_size=3, max_size=3))
def test_no_rule_beats_the_optimum(examples, service_age, delays):
    assert policy_value(examples["slow-wear"], service_age, [0, 2000, 6000], delays) < 2316.81


def test_value_follows_a_change_of_prices(examples):
    camera = examples["camera"]
    dearer = dataclasses.replace(camera, price={mode: 2 * price for mode, price in camera.price.items()})
    assert policy_value(camera, 5000, [0], [50]) == pytest.approx(2 * policy_value(dearer, 5000, [0], [50]))


def test_remote_horizon_changes_nothing(examples):
    model = dataclasses.replace(examples["camera"], horizon=1e9)
    assert solve(model, method="exact").value == pytest.approx(3.23907, rel=1e-4)
    assert true_value(model, solve(model)) == pytest.approx(3.23907, rel=1e-3)


def test_floor_that_rewards_idleness_is_reported():
    model = graph(1000, ("stable", "failed", Weibull(1, 50)))
    assert "minimum_hours" in solve(model, objective="price-per-hour", method="exact").warnings[0]


def test_seed_fixes_the_result(examples):
    done = []
    first = solve(examples["camera"], points=16, seed=3, progress=done.append)
    assert first == solve(examples["camera"], points=16, seed=3)
    assert first != solve(examples["camera"], points=16, seed=4)
    assert done == sorted(done)
    assert done[-1] == 1


@pytest.mark.parametrize(
    "bad",
    [
        {"objective": "profit"},
        {"method": "guess"},
        {"points": 1},
        {"points": 10**9},
        {"points": 9.5},
        {"seed": -1},
    ],
)
def test_bad_arguments_are_refused(examples, bad):
    with pytest.raises(HumsError, match=next(iter(bad))):
        solve(examples["camera"], **bad)


def test_missing_prices_are_named(examples):
    with pytest.raises(HumsError, match="price for degraded"):
        solve(dataclasses.replace(examples["camera"], price={"stable": 1}))


@pytest.mark.parametrize("rule", [(-1, [0], [0]), (9, [], []), (9, [5, 1], [0, 0]), (9, [0], [np.nan])])
def test_bad_rules_are_refused(examples, rule):
    with pytest.raises(HumsError):
        policy_value(examples["camera"], *rule)


def test_plot_marks_the_optimum(examples, tmp_path):
    plot_policy(solve(examples["camera"], method="exact"), tmp_path / "policy.svg")
    assert "3.2391 at 8,899 h" in (tmp_path / "policy.svg").read_text()


def test_the_command_and_its_plot_lead_with_the_policy_of_the_device(cli, camera_tables, tmp_path):
    ramp = camera_tables.solution.ramp
    lines = cli("solve", "camera", "--plot", tmp_path / "policy.svg").stdout.splitlines()
    assert lines[3].startswith("Ramp detector")
    assert f" {ramp.service_age:.0f} " in lines[3]
    assert "False alarms and delays are simulated" in " ".join(lines)
    assert f"service at {ramp.service_age:,.0f} h" in (tmp_path / "policy.svg").read_text()


def test_a_model_that_the_device_cannot_hold_is_still_solved(camera):
    solved = solve_for_device(dataclasses.replace(camera, horizon=1e7), method="exact")
    assert solved.solution is None
    assert solved.policy.value == pytest.approx(3.23907, rel=1e-4)
    assert "no figures for the detectors" in solved.warnings[-1]


def test_a_name_is_not_a_model():
    with pytest.raises(HumsError, match="expected a model"):
        solve("camera")
