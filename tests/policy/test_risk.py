import numpy as np
import pytest
from graphs import assert_simulated

from hums.policy.objectives import Reward
from hums.policy.risk import mission_risk
from hums.process.simulation import simulate_lives

MISSION = ("--age", 4400, "--start", 4500, "--end", 5000)


@pytest.mark.parametrize(
    ("end", "expected"), [(5000, [0.13196, 0.13477, 0.15285]), (5500, [0.25378, 0.25919, 0.27467])]
)
def test_reference_missions(cli_json, end, expected):
    risk = cli_json("risk", "camera", *MISSION[:-1], end)
    assert [risk["during"], risk["during_if_started"], risk["by_end"]] == pytest.approx(expected, abs=1e-5)


def test_degraded_camera_is_serviced_first(examples):
    risk = mission_risk(examples["camera"], age=4400, start=4400, end=4424, mode="degraded")
    assert risk.during == risk.by_end == pytest.approx(0.22625, abs=1e-5)
    assert (risk.value_before, risk.advice, risk.warnings) == (4.4, "service before", ())


def test_time_in_mode_counts(examples):
    mission = {"age": 3000, "start": 3000, "end": 3200, "mode": "degraded"}
    risk = mission_risk(examples["slow-wear"], onset=2200, **mission)
    hazard = 1 - 0.8**3 + 0.02 + (3200**2 - 3000**2) / 12_000**2
    assert risk.by_end == pytest.approx(1 - np.exp(-hazard))
    assert risk.value_after == pytest.approx(3200 * np.exp(-hazard))
    assert "no onset" in mission_risk(examples["slow-wear"], **mission).warnings[0]


def test_values_match_simulation(examples):
    camera = examples["camera"]
    risk = mission_risk(camera, age=0, start=2000, end=3000)
    lives = simulate_lives(camera, 300_000, np.random.default_rng(0))
    assert_simulated(risk.value_before, Reward.of(camera), lives, 2000)
    assert_simulated(risk.value_after, Reward.of(camera), lives, 3000)


@pytest.mark.parametrize(("age", "advice"), [(100, "service after"), (9000, "service before")])
@pytest.mark.parametrize("objective", ["uptime", "long-run-cost"])
def test_advice_turns_with_age(examples, objective, age, advice):
    risk = mission_risk(examples["camera"], age=age, start=age, end=age + 50, objective=objective)
    assert risk.advice == advice


def test_empty_mission_is_safe(cli_json):
    assert cli_json("risk", "aircon", "--age", 0, "--start", 0, "--end", 0)["by_end"] == 0


def test_table_and_plot(cli, tmp_path):
    assert "0.13196" in cli("risk", "camera", *MISSION, "--plot", tmp_path / "risk.svg").stdout
    assert "13.2% mission risk" in (tmp_path / "risk.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--end", 500), "not durations"),
        (("--mode", "cooler"), "stable, degraded"),
        (("--onset", 10), "no onset"),
        (("--mode", "degraded", "--onset", 9000), "is after age"),
        (("--start", 1e7, "--end", 2e7), "no chance"),
        (("--end", 1e300), "end must be"),
    ],
)
def test_bad_missions_are_refused(cli, words, message):
    assert message in cli("risk", "camera", *MISSION, *words, status=2).stderr
