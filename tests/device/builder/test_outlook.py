"""The device's mission risk and remaining life, against the offline calculation and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from graphs import GRAPHS
from signals import camera_log

import hums
from hums.model import RemainingLife
from hums.process.simulation import simulate_lives
from hums.process.survival import degraded_hazard, stable_hazard

QUANTILES = ["rul_p10", "rul_p50", "rul_p90"]


@pytest.fixture(scope="module", params=["camera", "aircon", "slow-wear.toml"])
def example(request, data):
    model = hums.load_model(data / request.param if "." in request.param else request.param)
    return model, hums.build(model)


def survival(model, row, spans):
    since = row["hours"] - row["onset_hours"]
    worn = degraded_hazard(model, [row["onset_hours"]], np.append(0, spans) + since)[0]
    belief = float(row["p_degraded"]) if row["p_degraded"] < 0.9999 else 1
    stable = stable_hazard(model, [row["hours"]], spans)[0]
    return (1 - belief) * np.exp(-stable) + belief * np.exp(worn[0] - worn[1:])


def states(model, tables, rng):
    """Monitors at random ages: just started, healthy, in doubt, and long degraded."""
    for seed, uses in enumerate([1, 40, 47, 50, 53, 56, 70, 100] * 4):
        monitor = hums.Monitor(tables)
        start = 60 * model.horizon * rng.random() ** 3
        yield monitor, monitor.run(*camera_log(uses, seed=seed, onset=40, start=round(start)))[-1]


def test_the_stored_policy_is_within_a_thousandth_of_the_optimum(example):
    solution = example[1].solution
    assert 0 <= solution.table_loss < 1e-3
    for detector in (solution.classic, solution.ramp):
        assert solution.fixed_age.value < detector.value < solution.exact_value
    # Where wear is slow, speed buys nothing, and the ramp detector gives up to 0.5% for an early warning.
    assert solution.ramp.value > 0.995 * solution.classic.value
    assert 0 < solution.risk_error < 0.002


def test_published_missions(camera_tables):
    monitor = hums.Monitor(camera_tables)
    monitor.power_on(4400 * 60, 10, 295)
    for end, expected in ((5000, (0.13196, 0.13477, 0.15285)), (5500, (0.25378, 0.25919, 0.27467))):
        risk = monitor.mission_risk(4500, end)
        assert (risk.during, risk.during_if_started, risk.by_end) == pytest.approx(expected, abs=0.002)
    monitor = hums.Monitor(camera_tables)
    monitor.run(*camera_log(101, onset=50, start=4400 * 60 - 100 * 187))
    assert monitor.mission_risk(4400, 4424).during == pytest.approx(0.22625, abs=0.002)


def test_risk_for_any_mission_and_belief(example):
    model, tables = example
    rng = np.random.default_rng(1)
    doubtful = 0
    for monitor, row in states(model, tables, rng):
        doubtful += 0.05 < row["p_degraded"] < 0.95
        spans = np.sort(np.append(0, np.round(10 ** rng.uniform(0, 4.5, 12))))
        alive = survival(model, row, spans)
        for first, last in zip(*np.triu_indices(len(spans)), strict=True):
            risk = monitor.mission_risk(row["hours"] + spans[first], row["hours"] + spans[last])
            assert risk.during == pytest.approx(alive[first] - alive[last], abs=0.002)
            assert risk.by_end == pytest.approx(1 - alive[last], abs=0.002)
            if alive[first] > 0.02:
                assert risk.during_if_started == pytest.approx(1 - alive[last] / alive[first], abs=0.002)
    assert doubtful >= 3


def test_remaining_life_holds_its_probabilities(example):
    model, tables = example
    for _, row in states(model, tables, np.random.default_rng(2)):
        lives = np.array([float(row[name]) for name in QUANTILES])
        assert 1 - survival(model, row, lives) == pytest.approx([0.1, 0.5, 0.9], abs=0.015)


@pytest.mark.parametrize("age", [0, 3000, 9000])
def test_remaining_life_matches_simulated_lives(example, age):
    model, tables = example
    row = hums.Monitor(tables).power_on(age * 60, 10, 295)
    lives = simulate_lives(model, 100_000, np.random.default_rng(age), ages=age)
    assert [row[name] for name in QUANTILES] == pytest.approx(
        np.quantile(lives.failure, [0.1, 0.5, 0.9]), rel=0.06
    )


def test_remaining_life_from_a_table_by_age_and_rise(camera):
    middle = np.array([[900, 500, 100], [600, 300, 40]])
    table = RemainingLife(
        "table", (0, 1000), (-5, 20, 60), *((share * middle).tolist() for share in (0.5, 1, 2))
    )
    tables = hums.build(replace(camera, remaining_life=table), method="exact")
    log = camera_log(300, onset=200)
    rows = hums.Monitor(tables).run(*log)
    young, old = (np.interp(rows["rise"], table.rises, lives) for lives in middle)
    expected = young + (old - young) * rows["hours"] / 1000
    assert rows["rul_p50"] == pytest.approx(expected, rel=0.03, abs=8)
    assert rows["rul_p90"] == pytest.approx(2 * rows["rul_p50"], rel=0.002)
    assert "rul_p50" not in hums.Monitor(tables, "classic").run(*log).dtype.names


@pytest.mark.slow
def test_laws_too_sharp_for_the_tables_are_reported():
    solution = hums.build(GRAPHS["steep"], method="exact").solution
    assert solution.risk_error > 0.002
    assert any("mission risk is off by up to" in each for each in solution.warnings)


@pytest.mark.slow
def test_a_brief_degraded_life_keeps_its_delays():
    assert hums.build(GRAPHS["stiff"], method="exact").solution.table_loss < 1e-3
