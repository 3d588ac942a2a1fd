"""The wear fit, on families that it does not assume, each scored on new units through the C core."""

from dataclasses import replace

import numpy as np
import pytest
from wear_fleets import as_fleet, delayed_paths, wear_paths

import hums
from hums import HumsError
from hums.fleet import SERVICE, ConditionColumn
from hums.model import Time
from hums.process.wear import Pace

FAMILIES = {
    "convex, falling": ({"shape": "convex"}, {"start": 50.0, "way": -20.0}),
    "concave": ({"shape": "concave"}, {}),
    "knee": ({"shape": "knee"}, {"start": -3.0, "way": 0.001}),
    "outliers": ({"outliers": 0.03}, {}),
    "recoveries": ({"recoveries": 0.04, "noise": 0.005}, {"start": 2.0, "way": -0.6}),
    "starts": ({"starts": 0.1}, {}),
    "irregular": ({"irregular": True, "readings": 50}, {}),
    "noisy": ({"noise": 0.06, "readings": 300}, {}),
    "three units": ({"units": 3}, {}),
    "no failure": ({"until": 500.0}, {}),
    "censored": ({"units": 20, "shape": "convex", "until": lambda rng: rng.uniform(100, 1200)}, {}),
}


def scores(model, paths, **scale):
    """The late error, the coverage, the share that fail before their date, and the share of life used."""
    rows = hums.replay(as_fleet(paths, **scale), hums.build(model))
    late, covered, used = [], [], []
    for unit, (ages, _, life, _) in enumerate(paths):
        own, left = rows[rows["unit"] == unit][:-1], life - ages[:-1]
        late.append(np.abs(own["rul_p50"] - left)[left < life / 5].mean() / life)
        covered += ((own["rul_p10"] <= left) & (left <= own["rul_p90"])).tolist()
        stands = np.append(own["due_hours"][:-1] <= ages[1:-1], True)
        used.append(max(own["due_hours"][stands.argmax()], ages[stands.argmax()]) / life)
        assert not (own["status"][left > life / 2] == hums.Status.DEGRADED).any()
    return np.mean(late), np.mean(covered), np.mean(np.array(used) >= 1), np.mean(used)


@pytest.mark.parametrize(
    "name",
    [name if name in list(FAMILIES)[:1] else pytest.param(name, marks=pytest.mark.slow) for name in FAMILIES],
)
def test_new_units_get_a_true_life_and_a_timely_service(name):
    family, scale = FAMILIES[name]
    threshold = scale.get("start", 0) + scale.get("way", 1)
    fleet = as_fleet(wear_paths(**{"units": 8, **family}), **scale)
    new = wear_paths(**{**family, "units": 40, "until": np.inf}, seed=1)
    late, covered, missed, used = scores(hums.fit_model(fleet, threshold=threshold).model, new, **scale)
    assert late < 0.05
    assert 0.65 < covered < 0.97
    assert missed <= 0.1
    assert used > 0.8


@pytest.mark.parametrize("delay", [(0, 3000), pytest.param((-600, 0), marks=pytest.mark.slow)])
def test_units_that_differ_in_their_start_are_not_taken_to_differ_in_pace(delay, tmp_path, monkeypatch):
    fleet, new = as_fleet(delayed_paths(12, delay=delay)), delayed_paths(40, delay=delay, seed=1)
    fit = hums.fit_model(fleet, threshold=1)
    assert fit.model.wear.pace_share < 1
    fit.save(tmp_path / "model.toml")
    late, covered, missed, used = scores(hums.load_model(tmp_path / "model.toml"), new)
    assert 0.65 < covered < 0.97
    assert missed <= 0.1
    assert used > 0.8

    monkeypatch.setattr("hums.fit.wear.estimation.choose_pace", lambda *_: Pace())
    assert late < 0.7 * scores(hums.fit_model(fleet, threshold=1).model, new)[0]


def test_units_that_differ_in_pace_keep_the_plain_curve():
    assert hums.fit_model(as_fleet(wear_paths(12, "convex")), threshold=1).model.wear.pace_share == 1


def test_large_counts_and_large_readings_change_nothing_but_the_scale():
    paths = wear_paths(6, readings=30)
    plain = hums.fit_model(as_fleet(paths, unit="cycles"), threshold=1).model
    large = as_fleet([(1e6 * ages, *rest) for ages, *rest in paths], way=1e8, unit="cycles")
    lives = hums.replay(large, hums.fit_model(large, threshold=1e8).model)["rul_p50"]
    expected = hums.replay(as_fleet(paths, unit="cycles"), plain)["rul_p50"]
    assert lives / 1e6 == pytest.approx(expected, rel=0.05, abs=10)


def test_wear_is_recognised_and_failures_far_from_it_are_another_cause(tmp_path):
    paths = wear_paths(10, "convex", noise=0.005)
    paths[:2] = [(ages[:30], level[:30], life, True) for ages, level, life, _ in paths[:2]]
    fit = hums.fit_model(as_fleet(paths, start=2.0, way=-0.6, unit="cycles"))
    assert fit.model.wear.threshold == pytest.approx(1.4, abs=0.015)
    assert fit.model.signal.direction == "falling"
    assert any("taken as the threshold" in warning for warning in fit.warnings)
    assert set(fit.model.failure_modes) == {"wear-out", "failure"}
    assert fit.model.time == Time("cycles")
    fit.save(tmp_path / "model.toml")
    assert hums.load_model(tmp_path / "model.toml") == fit.model


def test_a_flat_signal_that_climbs_is_not_taken_for_wear(camera):
    from hums.fit.model.cycles import split_cycles
    from hums.fit.model.estimates import Ledger
    from hums.fit.wear.fleet import wear_model

    fleet, ledger = hums.simulate_fleet(camera, 30, seed=1)[0], Ledger(0.95, "default")
    assert wear_model(fleet, split_cycles(fleet), None, None, ledger) is None
    assert not ledger.warnings


def test_a_part_changed_without_an_event_is_named():
    paths = wear_paths(8)
    model = hums.fit_model(as_fleet(paths), threshold=1).model
    (ages, level, *_), (more_ages, more_level, life, _) = paths[:2]
    joined = np.append(ages[:70], ages[69] + more_ages), np.append(level[:70], more_level), life, True
    fleet = as_fleet([*paths[2:], joined])

    def warnings(fleet):
        replayed = hums.replay_warnings(fleet, model, hums.replay(fleet, model))
        return [replayed, hums.plan_fleet(fleet, model).warnings, hums.fit_model(fleet, threshold=1).warnings]

    assert all("1 time, first at use 71 of u6" in " ".join(each) for each in warnings(fleet))
    fleet.event[fleet.offsets[-2] + 69] = SERVICE
    assert not any("falls back" in " ".join(each) for each in warnings(fleet))


def test_an_odometer_is_told_from_logs_that_begin_late():
    paths = wear_paths(8)
    odometer = [(ages + 400 * unit, *rest) for unit, (ages, *rest) in enumerate(paths)]
    late = [(ages[8 * unit :], level[8 * unit :], *rest) for unit, (ages, level, *rest) in enumerate(paths)]
    assert "odometer" in " ".join(hums.fit_model(as_fleet(odometer), threshold=1).warnings)
    assert "odometer" not in " ".join(hums.fit_model(as_fleet(late), threshold=1).warnings)


def test_an_extrapolated_curve_says_so():
    fit = hums.fit_model(as_fleet(wear_paths(6, until=400.0)), threshold=1)
    assert any("extrapolated" in warning for warning in fit.warnings)
    assert fit.model.transitions[0].law.scale == pytest.approx(1000, rel=0.25)


@pytest.mark.parametrize(
    ("threshold", "way", "message"),
    [
        (-1, 1, "move away from"),
        (0.01, 1, "where new units read"),
        (np.nan, 1, "must be a number"),
        (1, 0, "never"),
    ],
)
def test_a_threshold_that_the_logs_contradict_is_refused(threshold, way, message):
    with pytest.raises(HumsError, match=message):
        hums.fit_model(as_fleet(wear_paths(4), way=way), threshold=threshold)


@pytest.mark.parametrize(
    ("header", "each"), [("megacycles", 1e-4), ("km", 3000.0), ("days", 0.5), ("seconds", 2e3)]
)
def test_time_keeps_the_unit_of_the_logs(header, each):
    paths = wear_paths(5, readings=40)
    columns = {
        "unit": np.repeat(np.arange(5), [len(ages) for ages, *_ in paths]),
        header: each * np.concatenate([ages for ages, *_ in paths]),
        "signal": np.concatenate([level for _, level, *_ in paths]),
    }
    fleet = hums.read_logbooks(columns)
    tables = hums.build(hums.fit_model(fleet, threshold=1).model)
    rows = hums.replay(fleet, tables)
    assert tables.time.unit == header
    assert rows["hours"] == pytest.approx(columns[header], rel=1e-3)
    assert rows["rul_p50"][0] == pytest.approx(each * np.median([life for *_, life, _ in paths]), rel=0.2)
    monitor = hums.Monitor(tables)
    row = monitor.power_on(60 * columns[header][0], None, columns["signal"][0])
    assert monitor.mission_risk(row["hours"], row["hours"] + row["rul_p50"]).by_end == pytest.approx(
        0.5, abs=0.01
    )


def test_the_command_fits_and_draws(cli_json, tmp_path, drawn):
    paths = wear_paths(4, readings=30)
    lines = [
        f"{unit},{age},{level}"
        for unit, (ages, levels, *_) in enumerate(paths)
        for age, level in zip(ages, levels, strict=True)
    ]
    (tmp_path / "logs.csv").write_text("\n".join(["unit,cycles,signal", *lines]))
    cli_json(
        "fit",
        tmp_path / "logs.csv",
        "--threshold",
        0.9,
        "-o",
        tmp_path / "m.toml",
        "--plot",
        tmp_path / "m.png",
    )
    wear = hums.load_model(tmp_path / "m.toml").wear
    assert wear.levels == pytest.approx(0.9 * np.array(wear.shares), abs=0.05)
    assert any(tuple(line.get_ydata()) == wear.levels for line in drawn[0].axes[1].lines)


def test_a_load_that_is_given_as_a_condition_gets_a_warning():
    fleet = as_fleet(wear_paths(6, readings=30))
    load = ConditionColumn("load", np.repeat([1.0, 2, 1, 2, 1, 2], np.diff(fleet.offsets)), ())
    fit = hums.fit_model(replace(fleet, conditions=(load,)), threshold=1)
    assert any('"load" never changes within a unit' in warning for warning in fit.warnings)


def test_a_cold_reading_is_plausible_and_the_threshold_has_its_temperature():
    fleet = as_fleet(wear_paths(5, readings=60), start=100, way=10)
    temperature = np.random.default_rng(0).normal(20, 12, len(fleet))
    fleet = replace(fleet, temperature=temperature, signal=fleet.signal + 2 * (temperature - 20))
    fit = hums.fit_model(fleet, threshold=110)
    assert any("°C" in warning for warning in fit.warnings)
    assert (hums.replay(fleet, fit.model)["status"] != hums.Status.REJECTED).all()
