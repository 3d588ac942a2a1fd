"""Synthetic fleets against their laws, and against the files written from them."""

import csv
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hums.clock import in_unit
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE
from hums.io.logbook.reader import read_logbooks
from hums.model import Service, Time
from hums.process.readings import HARD, Conditions
from hums.synthetic import fleet as synthetic
from hums.synthetic.fleet import EARLY_ONSET, simulate_fleet, write_fleet


@pytest.fixture(scope="module")
def long_uses(camera):
    """The camera's lives, in few rows."""
    return replace(camera, signal=replace(camera.signal, use_hours=100.0))


def test_first_jumps_match_the_computed_shares(long_uses):
    fleet, truth = simulate_fleet(long_uses, 20_000)
    degraded = np.isfinite(truth.onset_hours)
    causes = np.array(fleet.event_names)[truth.event]
    shares = [degraded.mean(), *(np.mean(~degraded & (causes == each)) for each in ("bearing", "electronic"))]
    assert shares == pytest.approx([0.4164, 0.1795, 0.4041], abs=0.011)
    assert np.mean(
        (truth.failure_hours - np.where(degraded, truth.onset_hours, 0))[degraded]
    ) == pytest.approx(94, rel=0.04)


def test_uses_are_exponential(camera):
    fleet, _ = simulate_fleet(camera, 100)
    gaps = np.diff(fleet.minutes)[fleet.use[1:] > 1]
    assert [gaps.mean(), gaps.std()] == pytest.approx([187, 187], rel=0.015)
    assert np.median(gaps) == pytest.approx(187 * np.log(2), rel=0.02)


@given(
    seed=st.integers(0, 2**32),
    hours=st.sampled_from([None, 1, 5000, (10, 20_000)]),
    service_every=st.sampled_from([None, 50, 3000]),
    cycles=st.integers(1, 4),
)
def test_logbook_and_truth_agree(long_uses, seed, hours, service_every, cycles):
    fleet, truth = simulate_fleet(
        long_uses, 12, hours=hours, service_every=service_every, cycles=cycles, seed=seed
    )
    for unit, (_, span) in enumerate(fleet.spans()):
        minutes, event, worn = fleet.minutes[span], fleet.event[span], truth.worn[span]
        assert minutes[0] == 0
        assert (np.diff(minutes) >= 0).all()
        assert fleet.use[span].tolist() == list(range(1, len(minutes) + 1))
        lasts = np.union1d(np.flatnonzero(event), len(event) - 1)
        own = np.flatnonzero(truth.unit == unit)
        assert len(own) <= cycles
        for cycle, first, last in zip(own, np.append(0, lasts[:-1] + 1), lasts, strict=True):
            assert event[last] == truth.event[cycle]
            assert minutes[first] == int(truth.start_hours[cycle] * 60)
            assert minutes[last] <= truth.end_hours[cycle] * 60
            healthy = truth.onset_use[cycle] - 1 if truth.onset_use[cycle] else last + 1
            assert minutes[healthy - 1] <= truth.onset_hours[cycle] * 60
            assert (minutes[healthy : last + 1] + 1 > truth.onset_hours[cycle] * 60).all()
            assert worn[first : last + 1].tolist() == [0] * (healthy - first) + [
                *range(1, last + 2 - healthy)
            ]


def test_readings_follow_the_traits_in_the_truth(camera):
    calm = replace(camera, signal=replace(camera.signal, warm_restart_share=0.0))
    fleet, truth = simulate_fleet(
        calm, 30, onset_after=300, degraded_uses=100, conditions=Conditions(noise=(2, 9))
    )
    for unit, (_, span) in enumerate(fleet.spans()):
        design = np.column_stack([np.ones(400), fleet.temperature[span] - 10, truth.worn[span]])
        (level, slope, climb), squares, *_ = np.linalg.lstsq(design, fleet.signal[span])
        assert level == pytest.approx(truth.level[unit], abs=2)
        assert slope == pytest.approx(truth.slope[unit], abs=0.3)
        assert climb == pytest.approx(truth.climb[unit], abs=0.07)
        assert np.sqrt(squares[0] / 397) == pytest.approx(truth.noise[unit], rel=0.15)


def test_limited_observation_censors(long_uses):
    _, truth = simulate_fleet(long_uses, 4000, hours=(100, 900))
    censored = truth.end_hours[truth.event == NO_EVENT]
    assert 100 <= censored.min() < 110
    assert 890 < censored.max() <= 900
    assert np.isinf(truth.failure_hours[truth.event == NO_EVENT]).all()
    assert 0.04 < np.mean(truth.event >= FIRST_CAUSE) < 0.1


@pytest.mark.parametrize("efficiency", [0.0, 0.6, 1.0])
def test_a_service_takes_its_efficiency_off_the_age(long_uses, efficiency):
    model = replace(long_uses, service=Service(efficiency=efficiency))
    _, truth = simulate_fleet(model, 6000, service_every=2000, cycles=2)
    first, second = truth.cycle == 1, truth.cycle == 2
    assert truth.start_age[second] == pytest.approx((1 - efficiency) * truth.end_hours[first])
    # The chance of staying stable for 2,000 h from the age kept, straight from the three laws.
    age = np.array([0, 2000]) + (1 - efficiency) * 2000
    expected = np.exp(-np.diff((age / 8375) ** 1.4 + (age / 12000) ** 2 + age / 10000)[0])
    serviced = truth.event[first] == SERVICE
    stable = (truth.event[second] == SERVICE) & np.isinf(truth.onset_hours[second])
    assert stable[serviced].mean() == pytest.approx(expected, abs=0.025)


def test_services_repeat_until_the_hours_are_up(long_uses):
    _, truth = simulate_fleet(long_uses, 50, service_every=1000, hours=5500)
    assert truth.end_hours[truth.event == NO_EVENT] == pytest.approx([5500] * 50)
    assert np.bincount(truth.unit).min() == 6


def test_forced_onsets(camera):
    fleet, truth = simulate_fleet(camera, 5, onset_after=40, degraded_uses=7)
    assert np.diff(fleet.offsets).tolist() == [47] * 5
    assert truth.onset_use.tolist() == [41] * 5
    assert not fleet.event.any()
    _, truth = simulate_fleet(camera, 3000, onset_after=EARLY_ONSET)
    assert set(truth.onset_use) == {0, *range(2, 31)}  # A few fail before their next power-on.
    assert np.mean(truth.failure_hours - truth.onset_hours) == pytest.approx(94, rel=0.06)


def test_files_read_back_as_the_same_fleet(camera, tmp_path, cli_json):
    words = ["--hard", "--service-every", 300, "--cycles", 3, "--seed", 4]
    said = cli_json("simulate", "camera", "--units", 40, "-o", tmp_path / "fleet.csv", *words)
    fleet, truth = simulate_fleet(camera, 40, conditions=HARD, service_every=300, cycles=3, seed=4)
    read = read_logbooks(tmp_path)
    assert (read.units, read.warnings) == (fleet.units, ())
    for name in ("offsets", "use", "minutes", "temperature", "signal"):
        assert np.array_equal(getattr(read, name), getattr(fleet, name))
    assert np.array_equal(np.array(read.event_names)[read.event], np.array(fleet.event_names)[fleet.event])
    rows = list(csv.DictReader((tmp_path / "fleet.truth.csv").read_text().splitlines()))
    assert [row["unit"] for row in rows] == [fleet.units[each] for each in truth.unit]
    assert [float(row["climb"]) for row in rows] == pytest.approx(truth.climb, abs=1e-4)
    assert [int(row["onset_use"] or 0) for row in rows] == truth.onset_use.tolist()
    assert (said["rows"], said["services"] + sum(said["failures"].values())) == (len(fleet), 120)


def test_output_does_not_depend_on_the_cores(camera, tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic, "BATCH_ROWS", 2000)
    for name, cores, seed in (("a", 1, 0), ("b", 5, 0), ("c", 5, 1)):
        monkeypatch.setattr(os, "cpu_count", lambda cores=cores: cores)
        write_fleet(camera, 20, tmp_path / f"{name}.csv", seed=seed)
    for ending in ("csv", "truth.csv"):
        a, b, c = ((tmp_path / f"{name}.{ending}").read_bytes() for name in "abc")
        assert a == b != c
    assert read_logbooks(tmp_path / "a.csv").units == tuple(f"U{each}" for each in range(1, 21))


def test_an_interrupted_run_leaves_the_old_files(camera, tmp_path):
    def interrupt(done):
        raise KeyboardInterrupt

    (tmp_path / "fleet.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_fleet(camera, 3, tmp_path / "fleet.csv", progress=interrupt)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fleet.csv": "old"}


def test_each_condition_leaves_its_mark(camera):
    def draw(**settings):
        fleet, truth = simulate_fleet(
            camera, 40, onset_after=1000, degraded_uses=0, conditions=Conditions(**settings)
        )
        warmth = fleet.temperature.reshape(40, -1) - 10
        return warmth, fleet.signal.reshape(40, -1) - truth.level[:, None] - truth.slope[:, None] * warmth

    assert draw()[1].max() < 30
    assert np.mean(draw(tails=3)[1] > 5.5 * 3.182) == pytest.approx(0.025, abs=0.004)
    assert np.mean(draw(spikes=0.01, spike_size=(90, 120))[1] > 30) == pytest.approx(0.01, abs=0.002)
    assert np.isnan(draw(missing=0.2)[1]).mean() == pytest.approx(0.2, abs=0.01)
    assert draw(seasons=10)[0].var() == pytest.approx(36 + 50, rel=0.05)
    assert draw(move=-30)[0][:, [0, -1]].mean(axis=0) == pytest.approx([0, -30], abs=4)
    humps = 0.005 * 39.5 * 7 * 2 / np.pi
    assert draw(episodes=0.005)[1].mean() - draw()[1].mean() == pytest.approx(humps, rel=0.3)


@pytest.mark.parametrize(
    "settings",
    [{"tails": 0}, {"spikes": 2}, {"missing": np.nan}, {"climb": (2, 1)}, {"noise": 3}, {"move": "hot"}],
)
def test_bad_conditions_are_named(settings):
    with pytest.raises(HumsError, match=next(iter(settings))):
        Conditions(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units": 0}, "units must"),
        ({"units": 2.5}, "units must"),
        ({"units": 1_000_000}, "ask for at most"),
        ({"seed": -1}, "seed must"),
        ({"hours": (5, 1)}, "lowest value first"),
        ({"cycles": 0}, "cycles must"),
        ({"degraded_uses": 5}, "give onset_after"),
        ({"onset_after": 5, "hours": 10}, "leave out hours"),
        ({"onset_after": 4_000_000, "degraded_uses": 4_000_000}, "one unit would need"),
        ({"service_every": 1, "hours": 1e6}, "over 1,000 cycles"),
        ({"conditions": "hard"}, "conditions must"),
    ],
)
def test_refusals(camera, settings, message):
    with pytest.raises(HumsError, match=message):
        simulate_fleet(camera, **{"units": 3} | settings)


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("fleet.xlsx", [], "must end in .csv"),
        ("fleet.csv", ["--staggered"], "needs --hours"),
        ("fleet.csv", ["--early-onset", "--onset-after", 9], "not both"),
        ("fleet.csv", ["--climb", 3, 1], "lowest value first"),
    ],
)
def test_the_command_refuses_and_writes_nothing(cli, tmp_path, name, words, message):
    assert message in cli("simulate", "camera", "--units", 2, "-o", tmp_path / name, *words, status=2).output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("time", [Time("days", ticks=1440), Time("cycles", ticks=1)])
def test_a_logbook_counts_in_the_models_own_unit(long_uses, time, tmp_path):
    model = replace(long_uses, time=time)
    fleet, _ = simulate_fleet(model, 3)
    read = in_unit(read_logbooks([write_fleet(model, 3, tmp_path / "fleet.csv").logbook]), time.unit)
    assert not any("taken for" in each for each in read.warnings)
    assert read.minutes == pytest.approx(fleet.minutes, abs=0.01)
