"""One belief on the device: life, risk, status and the service date from one survival curve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from signals import camera_log

import hums
from hums import HumsError
from hums.device.codes import Reason, Status
from hums.device.tables import Tables
from hums.laws import Exponential, Lognormal
from hums.model import Detector, Model, PolicySettings, RemainingLife, Signal, Transition, Wear
from hums.policy.by_wear import CHANCES, best_delays
from hums.policy.objectives import Reward
from hums.process.wear import life_quantiles, wear_readings

#: A straight line from 0 to 100, in about 1,000 h, read every 10 h.
LINE = Model(
    "line",
    5000,
    (Transition("stable", "wear-out", Lognormal(0.2, 1000.0)),),
    {"stable": 1.0, "wear-out": 10.0},
    signal=Signal(
        plausible=(-100, 400),
        level=(0, 0),
        noise=0.5,
        use_hours=10,
        temperature_slope=0,
        temperature_slope_spread=0,
    ),
    detector=Detector(smoothing=2),
    wear=Wear(100.0, (0, 0.5, 1), (0, 50, 100), (1, 3, 0.5)),
)
TABLE = RemainingLife(
    "table",
    (0, 1000),
    (0, 30, 60),
    *((share * np.array([[900, 300, 5], [600, 200, 2]])).tolist() for share in (0.6, 1, 2)),
)


@pytest.fixture(scope="module")
def line():
    return hums.build(LINE)


@pytest.fixture(scope="module")
def by_rise(camera):
    return hums.build(replace(camera, remaining_life=TABLE), method="exact", objective="uptime")


def worn(tables, readings, detector="ramp", pace=1.0):
    monitor, hours = hums.Monitor(tables, detector), 10.0 * np.arange(1, readings + 1)
    return monitor, monitor.run(60 * hours, None, pace * hours / 10 + 0.3 * np.cos(hours))


def check_one_belief(monitor, row):
    for name, chance in (("rul_p10", 0.1), ("rul_p50", 0.5), ("rul_p90", 0.9)):
        if row[name] > 0.5:  # Less is a few ticks.
            risk = monitor.mission_risk(row["hours"], row["hours"] + row[name])
            assert risk.by_end == pytest.approx(chance, abs=0.02)


@pytest.mark.parametrize("detector", ["ramp", "classic"])
@pytest.mark.parametrize("kind", ["camera_tables", "by_rise", "frozen"])
def test_a_mission_as_long_as_a_life_has_its_risk(request, data, kind, detector):
    frozen = (data / "frozen" / "tables-v1.bin").read_bytes()
    tables, statuses = Tables(frozen) if kind == "frozen" else request.getfixturevalue(kind), set()
    for start in (0, 300_000):
        monitor = hums.Monitor(tables, detector)
        for reading in zip(*camera_log(130, onset=60, start=start), strict=True):
            row = monitor.power_on(*reading)
            statuses.add(row["status"])
            if "rul_p50" in row.dtype.names:
                check_one_belief(monitor, row)
    assert {Status.HEALTHY, Status.DEGRADED} <= statuses


def test_tables_of_format_1_with_a_rise_have_one_belief_too(by_rise):
    import zlib

    from hums.device.layout import CONSTANTS, HEADER

    blob = bytearray(by_rise.blob[:-4])
    blob[HEADER.fields["life_source"][1]] = CONSTANTS["LIFE_BY_RISE"]
    monitor = hums.Monitor(Tables(bytes(blob) + zlib.crc32(blob).to_bytes(4, "little")))
    for reading in zip(*camera_log(90, onset=60), strict=True):
        check_one_belief(monitor, monitor.power_on(*reading))


def test_a_table_by_rise_sets_the_date(by_rise):
    rows = hums.Monitor(by_rise).run(*camera_log(140, onset=60))
    alarmed = rows[rows["status"] == Status.DEGRADED]
    assert alarmed["due_hours"][0] - alarmed["hours"][0] > 0.3 * alarmed["rul_p10"][0] > 0
    assert (rows["due_hours"] - rows["hours"] <= rows["rul_p50"]).all()
    assert rows["due_hours"][-1] <= rows["hours"][-1]


def test_a_gross_fault_overrides_a_table_by_rise(by_rise):
    monitor = hums.Monitor(by_rise)
    last = monitor.run(*camera_log(40))[-1]
    row = monitor.run(60 * last["hours"] + np.arange(1, 5) * 100, None, [np.inf] * 4)[-1]
    assert row["due_hours"] <= row["hours"]
    assert row["rul_p50"] < last["rul_p50"] / 5
    check_one_belief(monitor, row)


@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_a_unit_is_healthy_then_watched_then_called_in_before_its_threshold(line, detector):
    rows = worn(line, 110, detector)[1]
    assert (np.diff(rows["status"].astype(int)) >= 0).all()
    assert (rows["status"][5:75] == Status.HEALTHY).all()
    assert 88 < np.argmax(rows["status"] == Status.DEGRADED) < 99
    assert (rows["reason"][rows["status"] >= Status.WATCH] == Reason.WEAR).all()
    assert rows["rul_p50"][20:98] == pytest.approx(1000 - rows["hours"][20:98], rel=0.05, abs=6)
    assert not rows["rul_p90"][101:].any()
    assert (rows["due_hours"][99:] <= rows["hours"][99:]).all()


@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_wear_survives_a_restore_at_every_reading(line, detector):
    hours = 10.0 * np.arange(1, 60)
    levels = hours / 10 + np.cos(hours) + 50 * (hours > 400) - 20 * (hours == 200)
    expected, record = (
        hums.Monitor(line, detector).run(60 * hours, None, levels),
        hums.Monitor(line, detector).save(),
    )
    for hour, level, wanted in zip(hours, levels, expected, strict=True):
        monitor = hums.Monitor(line, detector)
        monitor.restore(record)
        assert monitor.power_on(60 * hour, None, level) == wanted
        record = monitor.save()


@pytest.mark.parametrize("readings", [1, 30, 80, 95])
def test_wear_has_one_belief(line, readings):
    monitor, rows = worn(line, readings)
    row = rows[-1]
    check_one_belief(monitor, row)
    assert monitor.mission_risk(row["hours"], row["hours"] + 100).by_end == pytest.approx(
        row["p_degraded"], abs=0.1
    )


def test_a_slow_unit_is_not_called_in_by_its_age(line):
    row = worn(line, 200, pace=0.3)[1][-1]
    assert row["status"] == Status.HEALTHY
    assert row["due_hours"] > row["hours"] + 300


@pytest.mark.parametrize("level", [100, 250])
def test_a_first_reading_at_the_threshold_leaves_no_life(line, level):
    monitor = hums.Monitor(line)
    row = monitor.power_on(600, None, level)
    assert (row["status"], row["reason"], row["rul_p90"]) == (Status.WATCH, Reason.WEAR, 0)
    assert row["due_hours"] <= row["hours"]
    assert monitor.mission_risk(10, 11).during > 0.99
    assert (
        monitor.run([1200, 1800, 2400], None, level + np.array([0.2, 0.4, 0.3]))[-1]["status"]
        == Status.DEGRADED
    )
    monitor.service()
    assert monitor.power_on(3000, None, 0.5)["rul_p50"] == pytest.approx(1000, rel=0.1)


def test_a_lone_jump_is_held_and_a_lasting_one_believed(line):
    monitor, rows = worn(line, 30)
    spike, after = monitor.run([18_600, 19_200], None, [120, 32])
    assert (spike["status"], after["status"]) == (Status.WATCH, Status.HEALTHY)
    assert spike["rul_p50"] == pytest.approx(rows["rul_p50"][-1], rel=0.05)
    assert monitor.run(19_800 + 600 * np.arange(3), None, [120, 121, 122])[-1]["rul_p90"] == 0


def test_a_passing_recovery_earns_little_and_a_lasting_one_is_believed(line):
    monitor, rows = worn(line, 70)
    later = monitor.run(600 * np.arange(71, 91), None, 20 + 0.1 * np.arange(20))
    assert later["rise"][1] > rows["rise"][-1] - 2
    assert later["rise"][-1] == pytest.approx(22, abs=1)


def test_life_runs_down_while_the_sensor_is_dead(line):
    monitor, rows = worn(line, 70)
    row = monitor.run(600 * np.arange(71, 91), None, [np.nan] * 20)[-1]
    assert row["rul_p50"] == pytest.approx(rows["rul_p50"][-1] - 200, abs=10)
    assert row["due_hours"] == rows["due_hours"][-1]
    check_one_belief(monitor, row)


def test_other_failures_set_the_risk_of_a_short_mission():
    sudden = Transition("stable", "fuse", Exponential(20_000.0))
    monitor, _ = worn(hums.build(replace(LINE, transitions=(*LINE.transitions, sudden))), 20)
    assert monitor.mission_risk(200, 300).during == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize("pace", [{}, {"pace_share": 0.3, "fixed_span": 800.0}])
def test_the_posterior_matches_simulated_units(pace):
    model = replace(LINE, detector=Detector(smoothing=1), wear=replace(LINE.wear, **pace))
    rng = np.random.default_rng(0)
    lives = rng.lognormal(np.log(1000), 0.2, 200_000)
    readings = wear_readings(model, np.arange(len(lives) + 1), np.full(len(lives), 500.0), lives, rng)
    for level in (40, 50, 65):
        left = lives[np.abs(readings - level) < 0.3] - 500
        expected = np.quantile(left, [0.1, 0.5, 0.9])
        assert life_quantiles(model, 500, level, [0.1, 0.5, 0.9]).ravel() == pytest.approx(expected, rel=0.04)


def test_the_date_is_the_best_for_the_objective():
    lives = 300 * np.exp(0.2 * norm.ppf(CHANCES))[:, None, None]
    delay = best_delays(Reward.of(LINE), 0.0, np.array([[700.0]]), lives, {"wear-out": 1.0})[0, 0]
    best = minimize_scalar(lambda d: -(700 + d) * norm.sf(np.log(d / 300) / 0.2), bounds=(1, 600))
    assert delay == pytest.approx(best.x, rel=0.04)
    vague = 100 * np.exp(3 * norm.ppf(CHANCES))[:, None, None]
    assert best_delays(Reward.of(LINE), 0.0, np.array([[1.0]]), vague, {"wear-out": 1.0}) <= 100


def test_a_dearer_failure_brings_the_date_forward():
    def solved(price):
        policy = PolicySettings("long-run-cost")
        return hums.build(replace(LINE, policy=policy, price={"stable": 1.0, "wear-out": price})).solution

    cheap, dear = solved(1.5), solved(300.0)
    assert dear.wear.service_age < cheap.wear.service_age
    assert dear.wear.value < 0.7 * dear.fixed_age.value


def test_the_budget_is_met_and_its_loss_stated(line, camera):
    small = hums.build(LINE, budget=1000)
    assert len(small.blob) == small.solution.size.bytes <= 1000 < len(line.blob) <= 3072
    assert small.solution.size.life_error > line.solution.size.life_error
    coarse = hums.build(camera, budget=800, method="exact")
    assert len(coarse.blob) <= 1000
    assert any(f"off by up to {coarse.solution.risk_error:.2g}" in each for each in coarse.solution.warnings)
    with pytest.raises(HumsError, match=r"at least \d+ bytes"):
        hums.build(LINE, budget=300)


@pytest.mark.parametrize(("every", "status"), [(3, Status.DEGRADED), (12, Status.HEALTHY)])
def test_readings_that_keep_jumping_past_the_threshold_are_erratic(line, every, status):
    hours = 10.0 * np.arange(1, 41)
    readings = hours / 10 + np.random.default_rng(0).normal(0, 0.5, len(hours))
    readings[10::every] = 160
    last = hums.Monitor(line).run(60 * hours, None, readings)[-1]
    assert last["status"] == status
    assert (last["reason"] == Reason.ERRATIC) == (status == Status.DEGRADED)
