"""Whole fits, against the truth behind simulated fleets and against outside data."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from fit_fleets import graph, holds, law_to, median, parameters
from signals import camera_log

from hums.device.builder.build import build
from hums.device.codes import Status
from hums.device.replay.run import replay
from hums.errors import HumsError
from hums.fit.model.cycles import without_wild_counters
from hums.fit.model.fleet_model import fit_model
from hums.fleet import FIRST_CAUSE, Fleet
from hums.io.logbook.reader import read_logbooks
from hums.io.model_file.document import load_model
from hums.laws import Exponential, Weibull
from hums.model import Service
from hums.policy.stopping import policy_value, solve
from hums.process.readings import FIELD, HARD
from hums.synthetic.fleet import simulate_fleet

COLUMNS = ("use", "minutes", "temperature", "signal", "event")


def rows_of(fleet, kept):
    offsets = np.unique(np.append(0, np.cumsum(kept))[fleet.offsets])
    columns = {name: getattr(fleet, name)[kept] for name in COLUMNS}
    return replace(fleet, units=fleet.units[: len(offsets) - 1], offsets=offsets, **columns)


@pytest.fixture(scope="module")
def brisk(camera):
    """The camera with lives ten times shorter, but as long degraded: a tenth of the rows for each event."""
    laws = {"degraded": Weibull(2.5, 700), "bearing": Weibull(3, 1000), "electronic": Exponential(3000)}
    ways = tuple(replace(each, law=laws.get(each.target, each.law)) for each in camera.transitions)
    return replace(camera, transitions=ways, horizon=2500.0)


def test_intervals_hold_the_truth(camera):
    """Of sixteen 95% intervals, more than two miss once in 25 fleets; and then never by far."""
    _, estimates, _ = parameters(simulate_fleet(camera, 150, seed=7)[0], camera)
    truths = {
        "transition.1.shape": 1.4,
        "transition.1.scale": 8375,
        "transition.2.shape": 2,
        "transition.2.scale": 12000,
        "transition.3.mean": 10000,
        "transition.4.mean": 95,
    }
    for key in ("noise", "temperature_slope", "temperature_slope_spread", "warm_restart_share"):
        truths[f"signal.{key}"] = getattr(camera.signal, key)
    for key in ("level", "climb", "warm_restart_drop"):
        truths[f"signal.{key}.low"], truths[f"signal.{key}.high"] = getattr(camera.signal, key)
    missed = [key for key, truth in truths.items() if not holds(estimates[key], truth)]
    assert len(missed) <= 2
    for key in missed:
        assert abs(estimates[key].value - truths[key]) < np.ptp(estimates[key].interval), key


def test_round_trip_of_300_cameras(camera):
    model, _, warnings = parameters(simulate_fleet(camera, 300, seed=7)[0])
    assert graph(model) == graph(camera)
    assert not warnings
    assert (model.signal.wander, model.signal.harmless) == (1, None)
    # The family of a law is the fit's choice, so laws are compared by their quantiles.
    hazards = -np.log([0.9, 0.75, 0.5])
    for target, error in (("degraded", 0.2), ("bearing", 0.2), ("electronic", 0.2), ("cooler", 0.3)):
        fitted, true = (law_to(each, target).time_at(hazards) for each in (model, camera))
        assert fitted == pytest.approx(true, rel=error), target

    policy = solve(replace(model, price=camera.price, policy=camera.policy), method="exact")
    onsets, delays = np.array([(each.onset, each.delay) for each in policy.after_degradation]).T
    assert (
        policy_value(camera, policy.service_age, onsets, delays) > 0.99 * solve(camera, method="exact").value
    )


@pytest.mark.slow
def test_a_small_fleet_from_logs_to_firmware(cli, cli_json, tmp_path, camera, drawn):
    logs, path = tmp_path / "logs" / "fleet.csv", tmp_path / "small.toml"
    cli("simulate", "camera", "--units", 28, "--hours", 2500, "--staggered", "--seed", 3, "-o", logs)
    fit = cli_json("fit", logs, "-o", path, "--base", "camera", "--plot", tmp_path / "fit.png")
    assert 2 <= sum(fit["failures"].values()) <= 9
    assert fit["estimates"]["transition.2.scale"]["basis"] == "base"
    assert any("bearing" in warning and "base's" in warning for warning in fit["warnings"])
    model = load_model(path)
    assert (model.price, model.policy, graph(model)) == (camera.price, camera.policy, graph(camera))
    assert model.signal.noise == fit["estimates"]["signal.noise"]["value"] == pytest.approx(5.5, rel=0.04)
    assert "scale = 12000 # kept from the base" in path.read_text()
    temperature, *_ = drawn[0].axes
    (cold, low), (warm, high) = temperature.lines[1].get_xydata()
    assert (high - low) / (warm - cold) == pytest.approx(model.signal.temperature_slope)
    assert (tmp_path / "fit.png").exists()
    cli("export", path, "-o", tmp_path / "bundle")
    assert (tmp_path / "bundle" / "hums_tables.bin").exists()


def test_the_real_camera_alone_gives_a_model(cli, camera_logbook, tmp_path):
    result = cli("fit", camera_logbook, "-o", tmp_path / "one.toml")
    assert "rests on 1 onset" in result.stderr
    assert "catches 1 of 1 clear climb, with 0 false alarms" in result.stdout
    signal = load_model(tmp_path / "one.toml").signal
    assert signal.direction == "rising"
    assert 0.8 < signal.temperature_slope < 1.8


@pytest.mark.slow
def test_efficiency_of_services(brisk):
    truth = replace(brisk, service=Service(0.6))
    model, estimates, _ = parameters(simulate_fleet(truth, 60, cycles=4, service_every=350, seed=1)[0], brisk)
    assert holds(estimates["service.efficiency"], 0.6)
    assert estimates["service.efficiency"].interval[1] < 1
    assert holds(estimates["transition.1.scale"], 700)
    assert model.service.efficiency == estimates["service.efficiency"].value


@pytest.mark.slow
def test_late_dirty_logs_with_unknown_causes(brisk):
    fleet, _ = simulate_fleet(brisk, 200, conditions=replace(HARD, missing=0.1), seed=2)
    rng = np.random.default_rng(0)
    fleet.signal[rng.random(len(fleet)) < 0.004] = 9999
    fleet.signal[fleet.offsets[3] + 30 :][:12] = 0
    fleet.temperature[rng.random(len(fleet)) < 0.05] = np.nan
    fleet.temperature[rng.random(len(fleet)) < 0.002] = -999
    fleet.event[(fleet.event >= FIRST_CAUSE) & (rng.random(len(fleet)) < 0.3)] = FIRST_CAUSE + 3
    starts = np.repeat(rng.uniform(0, 450 * 60, 200), np.diff(fleet.offsets))
    fleet = rows_of(replace(fleet, causes=(*fleet.causes, "failure")), fleet.minutes >= starts)
    model, estimates, warnings = parameters(fleet)
    assert graph(model) == graph(brisk)
    assert "unknown cause" in warnings
    assert "implausible" in warnings
    for target, share in (("degraded", 0.12), ("bearing", 0.2), ("cooler", 0.3)):
        assert median(model, target) == pytest.approx(median(brisk, target), rel=share)
    assert holds(estimates["signal.temperature_slope"], 1.31)
    assert 4.5 < model.signal.noise < 6.5


@pytest.mark.slow
def test_failures_with_no_cause_at_all(brisk):
    fleet, _ = simulate_fleet(brisk, 80, seed=3)
    fleet = replace(fleet, event=np.minimum(fleet.event, FIRST_CAUSE), causes=("failure",))
    assert graph(parameters(fleet)[0]) == {
        ("stable", "degraded"),
        ("stable", "failure"),
        ("degraded", "failure"),
    }
    model, _, _ = parameters(fleet, brisk)
    assert graph(model) == graph(brisk)
    assert median(model, "cooler") == pytest.approx(median(brisk, "cooler"), rel=0.4)


@pytest.mark.slow
def test_units_and_direction_change_nothing_else(brisk):
    fleet, _ = simulate_fleet(brisk, 12, seed=4)
    model, _, _ = parameters(fleet)
    other, _, _ = parameters(replace(fleet, signal=(1000 - fleet.signal) * 1e-9, minutes=fleet.minutes * 10))
    assert (other.signal.direction, other.signal.decimals) == ("falling", model.signal.decimals + 9)
    assert other.signal.noise == pytest.approx(model.signal.noise * 1e-9, rel=1e-3)
    assert other.signal.climb == pytest.approx(np.array(model.signal.climb) * 1e-9, rel=1e-2)
    assert median(other, "degraded") == pytest.approx(10 * median(model, "degraded"), rel=1e-2)


def test_a_base_that_the_logs_rule_out_is_not_kept(camera, brisk):
    never = replace(
        camera,
        transitions=(replace(camera.transitions[0], law=Exponential(1e12)), camera.transitions[-1]),
        price={},
        policy=replace(camera.policy, objective="uptime"),
    )
    model, estimates, warnings = parameters(simulate_fleet(never, 20, hours=1000, seed=5)[0], brisk)
    assert median(model, "degraded") > 3 * median(brisk, "degraded")
    assert "rule out" in warnings
    assert "no climb" in warnings
    assert estimates["signal.climb.low"].basis == "base"
    assert (model.signal.climb, law_to(model, "cooler")) == (brisk.signal.climb, law_to(brisk, "cooler"))


def test_a_base_with_two_degraded_modes_keeps_its_graph(brisk):
    onset, *others = brisk.transitions
    extra = [replace(each, source="noisy") for each in others if each.source == "stable"]
    steps = replace(onset, target="noisy"), replace(onset, source="noisy", law=Exponential(50))
    base = replace(brisk, transitions=(*steps, *others, *extra))
    model, _, warnings = parameters(simulate_fleet(brisk, 30, seed=6)[0], base)
    assert graph(model) == graph(base)
    assert law_to(model, "noisy") == onset.law
    assert law_to(model, "bearing") != law_to(base, "bearing")
    assert "objective is now uptime" in warnings


def falling_fleet(units, seed, cut):
    """A pressure in Pa with no temperature, which sinks ever faster to a failure, in wandering noise."""
    rng = np.random.default_rng(seed)
    lives = rng.gamma(12, 15, units).astype(int) + 20
    sizes = np.minimum(lives, cut(rng, lives))
    use = np.concatenate([np.arange(size) for size in sizes])
    left = np.repeat(lives, sizes) - use
    noise = np.convolve(rng.normal(0, 300, len(use) + 2), [0.85, 0.45, 0.3], "valid")
    signal = np.repeat(rng.normal(2e5, 3e3, units), sizes) - 6000 * np.exp(-left / 30) + noise
    offsets, event = np.append(0, np.cumsum(sizes)), (2 * (left == 1)).astype(np.int16)
    names = tuple(map(str, range(units)))
    return Fleet(names, offsets, use, use * 120.0, use * np.nan, signal, event, ("leak",)), 2 * left - 1


@pytest.mark.slow
def test_remaining_life_of_a_falling_indicator():
    fit = fit_model(falling_fleet(90, 0, lambda rng, lives: rng.integers(60, 450, len(lives)))[0])
    assert (fit.model.signal.direction, fit.model.remaining_life.source) == ("falling", "table")
    assert fit.alarms.false == 0
    assert pickle.loads(pickle.dumps(fit)).model == fit.model
    fleet, left = falling_fleet(200, 1, lambda rng, lives: lives)
    rows = replay(fleet, build(fit.model))
    assert not (rows["status"] == Status.REJECTED).any()
    assert 0.72 < np.mean((rows["rul_p10"] <= left) & (left <= rows["rul_p90"])) < 0.88
    assert np.median(np.abs(rows["rul_p50"] - left)[left < 60]) < 7


@pytest.mark.parametrize("onset", [0, 60])
def test_units_that_all_wear_at_one_age(onset):
    use = np.tile(np.arange(100), 8)
    signal = np.random.default_rng(0).normal(50, 0.4, 800) + 0.1 * np.maximum(use - onset + 1, 0)
    event = (2 * (use == 99)).astype(np.int16)
    fleet = Fleet(
        tuple("abcdefgh"), np.arange(9) * 100, use, use * 60.0, use * np.nan, signal.round(), event, ("wear",)
    )
    model, _, warnings = parameters(fleet)
    assert graph(model) == {("stable", "degraded"), ("degraded", "wear")}
    assert median(model, "wear") == pytest.approx(100 - onset, rel=0.1)
    assert "held at a limit" in warnings


@pytest.mark.slow
def test_wandering_readings_raise_no_false_alarms(camera):
    truth = replace(camera, signal=replace(camera.signal, wander=2.5))
    healthy = [simulate_fleet(truth, n, onset_after=600, degraded_uses=0, seed=n)[0] for n in (10, 100)]
    model, _, warnings = parameters(healthy[0])
    assert "wander" in warnings

    def alarms(tables):
        return np.count_nonzero(
            replay(healthy[1], tables)["status"][healthy[1].offsets[1:] - 1] == Status.DEGRADED
        )

    assert alarms(build(model)) <= 2
    assert alarms(build(replace(model, signal=replace(model.signal, wander=1.0, harmless=None)))) > 50


@pytest.mark.parametrize(
    ("use", "hours"), [(101, 9444), (101, 3), (1, 9444), (2, 9444), (199, 9444), (200, 9444), (101, -1)]
)
def test_one_wild_counter_is_dropped_and_named(use, hours):
    minutes, temperature, tmf = camera_log(200, start=600)
    wild = np.where(np.arange(1, 201) == use, hours * 60, minutes)
    fleet = Fleet(
        ("a",), np.array([0, 200]), np.arange(1, 201), wild, temperature, tmf, np.zeros(200, np.int16)
    )
    mended = without_wild_counters(fleet)
    assert mended.minutes == pytest.approx(minutes)
    assert np.flatnonzero(np.isnan(mended.signal)).tolist() == [use - 1]
    assert f'unit "a", use {use} ({hours:,.1f} h)' in mended.warnings[0]


def test_the_command_goes_on_past_a_wild_counter(cli, tmp_path):
    minutes, temperature, tmf = camera_log(200)
    minutes[100] = 9444 * 60
    table = np.column_stack([np.arange(1, 201), minutes, temperature, tmf])
    np.savetxt(tmp_path / "a.csv", table, "%.0f", ",", header="use,minutes,temperature,tmf", comments="")
    assert "use 101 (9,444.0 h)" in cli("fit", tmp_path / "a.csv", "-o", tmp_path / "a.toml").stderr
    assert load_model(tmp_path / "a.toml").signal.use_hours == pytest.approx(187 / 60, rel=1e-3)


def test_timeouts_and_gross_faults_change_little(brisk):
    fleet, _ = simulate_fleet(brisk, 60, conditions=FIELD, seed=8)
    clean, _, _ = parameters(fleet)
    long = [span for _, span in fleet.spans() if span.stop - span.start > 130]
    fleet.signal[np.random.default_rng(0).random(len(fleet)) < 0.01] = np.inf
    fleet.signal[long[0]] += 900
    fleet.signal[long[1]][::2] += 200
    fleet.signal[long[2]] = 290
    fleet.signal[long[3]][-20:] = np.inf
    fleet.signal[long[4]][-30::3] += 140
    model, _, warnings = parameters(fleet)
    assert "timeouts left out" in warnings
    assert "3 cycles left out as faulty" in warnings
    assert graph(model) == graph(clean)
    assert median(model, "degraded") == pytest.approx(median(clean, "degraded"), rel=0.06)
    assert model.signal.noise == pytest.approx(clean.signal.noise, rel=0.03)
    assert model.signal.absolute_limit == pytest.approx(clean.signal.absolute_limit, abs=15)


@pytest.mark.parametrize("units", [1, 2, 3, 5])
def test_few_units_do_not_condemn_the_next(camera, units):
    """Levels differ by 55 deviations here, which the few units seen may happen to hide."""
    truth = replace(camera, signal=replace(camera.signal, level=(200.0, 500.0)))
    for seed in range(6):
        signal = parameters(simulate_fleet(truth, units, onset_after=100, degraded_uses=0, seed=seed)[0])[
            0
        ].signal
        assert signal.plausible[0] < 170 < 530 < signal.absolute_limit <= signal.plausible[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fleet: rows_of(fleet, fleet.use <= 5), "measuring the noise takes 30"),
        (lambda fleet: replace(fleet, signal=fleet.signal * np.nan), "0 readings"),
        (lambda fleet: replace(fleet, signal=fleet.signal * 0 + 3), "hardly ever changes"),
        (lambda fleet: replace(fleet, signal=fleet.use * 0.1), "by the same step"),
        (lambda fleet: replace(fleet, minutes=fleet.minutes * 0), "never moves"),
        (lambda fleet: replace(fleet, minutes=fleet.minutes[::-1]), "out of order"),
        (lambda fleet: replace(fleet, signal=fleet.signal + 1e10), "subtract a constant"),
        (lambda fleet: "logs.csv", "expected a fleet"),
    ],
)
def test_refusals(camera, change, message):
    with pytest.raises(HumsError, match=message):
        fit_model(change(simulate_fleet(camera, 3, hours=200, seed=0)[0]))


def test_the_command_writes_nothing_when_it_refuses(cli, tmp_path):
    logs = tmp_path / "few.csv"
    logs.write_text("hours,signal\n1,5\n2,6\n3,5.5\n")
    assert "few.csv: the logs hold 0 readings" in cli("fit", logs, "-o", tmp_path / "m.toml", status=2).stderr
    assert "one of the inputs" in cli("fit", logs, "-o", logs, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["few.csv"]


def test_turbofan(outside):
    fit = fit_model(read_logbooks(outside / "turbofan-train.csv"))
    fleet = read_logbooks(outside / "turbofan-test.csv")
    last = replay(fleet, build(fit.model))[fleet.offsets[1:] - 1]
    truth = np.loadtxt(outside / "turbofan-test-remaining.csv", delimiter=",", skiprows=1)[:, 1]
    assert math.sqrt(np.mean((np.minimum(last["rul_p50"], 125) - np.minimum(truth, 125)) ** 2)) <= 17
    assert 0.7 <= np.mean((last["rul_p10"] <= truth) & (truth <= last["rul_p90"])) <= 0.9


def test_bearing(outside):
    fleet = read_logbooks(outside / "bearing-vibration.csv")
    model, _, warnings = parameters(rows_of(fleet, np.arange(len(fleet)) < 300))
    assert "no climb" in warnings
    status = replay(fleet, build(model))["status"]
    assert 500 <= np.argmax(status == Status.DEGRADED) + 1 <= 560
    assert np.count_nonzero(status == Status.REJECTED) == 0
