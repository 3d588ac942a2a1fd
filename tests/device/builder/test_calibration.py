"""The builder's measurements of the detectors, against plain counts, and the thresholds that they set."""

from dataclasses import replace

import numpy as np
import pytest

import hums
from hums.device.builder.calibration import calibrate, scoring_tables
from hums.device.builder.false_alarms import measure_false_alarms
from hums.device.simulation import Forks, run_scores
from hums.device.tables import Tables, setting
from hums.laws import Weibull
from hums.model import Harmless, Model, Transition
from hums.process.readings import FIELD
from hums.process.uses import draw_counted_uses


@pytest.fixture(scope="module")
def calibration(camera):
    return calibrate(camera, 0)


def test_a_fork_goes_on_as_its_unit_would(camera):
    blob, rng = scoring_tables(camera), np.random.default_rng(0)
    uses = draw_counted_uses(camera.signal, FIELD, rng, np.full(3, 100), 10)
    starts = np.array([250, 5, 70, 70])
    forks, whole = Forks(Tables(blob), "ramp", uses, starts), run_scores(blob, uses)
    assert np.array_equal(forks.scores, whole)
    for rows in np.split(starts[:, None] + np.arange(40), 2, axis=1):
        scores = forks.run(np.arange(4), uses.hours[rows], uses.temperature[rows], uses.signal[rows])
        assert np.array_equal(scores, whole[rows])


@pytest.mark.slow
@pytest.mark.parametrize(
    "harmless", [Harmless(), Harmless(step_rate=0, hump_size=(8, 16)), Harmless(hump_rate=0.01)]
)
def test_weighted_false_alarms_match_a_plain_count(camera, harmless):
    model = replace(camera, signal=replace(camera.signal, harmless=harmless))
    blob, rng = scoring_tables(model), np.random.default_rng(1)
    rates = measure_false_alarms(model.signal, Tables(blob), 0.3, rng)["ramp"]
    uses = draw_counted_uses(model.signal, FIELD, rng, np.full(2500, 1000), 0)
    highest = np.maximum.accumulate(run_scores(blob, uses).reshape(2500, -1), axis=1)
    for budget in (3, 1, 0.3):
        score = rates.score_for(budget)
        quiet = highest < score
        # Alarms for gross faults come on top of the budget, and the count includes them.
        expected = budget / 1e4 + rates.regardless
        assert np.count_nonzero(~quiet[:, -1]) / quiet.sum() == pytest.approx(expected, rel=0.35)


def test_delays_match_a_plain_count_and_are_longer_before_the_level_is_learned(
    camera, camera_tables, calibration
):
    curve = calibration.ramp
    delays = (
        curve.delays[np.searchsorted(curve.thresholds, calibration.alarm_score)] / camera.signal.use_hours
    )
    tables = hums.build(camera, false_alarms=camera_tables.solution.ramp.false_alarms, method="exact")
    seen = hums.measure_detection(camera, tables, 600, conditions=FIELD, onset_after=500)["ramp"]
    late = delays[curve.band == curve.band.max()].mean()
    assert late == pytest.approx(seen.delay, rel=0.07)
    assert np.median(delays[curve.band == 0]) > 1.2 * late


@pytest.mark.parametrize("budget", [None, 5])
def test_no_unit_is_called_in_below_the_least_score(camera, calibration, budget):
    least = calibration.alarm_score + 1.3
    model = replace(camera, detector=replace(camera.detector, min_score=least, false_alarms=budget))
    tables = hums.build(model, method="exact")
    assert setting(tables, "alarm_score") / 256 == pytest.approx(least, abs=0.01)
    assert min(each.score for each in tables.solution.ramp.thresholds) >= least


def test_only_a_model_without_harmless_change_is_warned_of(camera, camera_tables):
    ideal = hums.build(replace(camera, signal=replace(camera.signal, harmless=None)), method="exact").solution
    assert "no harmless change" in ideal.warnings[0]
    assert ideal.ramp.false_alarms == pytest.approx(0.1, rel=0.2)
    assert camera_tables.solution.warnings == ()


@pytest.mark.parametrize("changes", [{"wander": 4}, {"climb": (20, 40)}, {}])
def test_watch_is_rare_and_clears_however_low_the_alarm(camera, changes):
    model = replace(camera, signal=replace(camera.signal, harmless=None, **changes))
    fleet, _ = hums.simulate_fleet(model, 100, onset_after=300, degraded_uses=0)
    status = hums.replay(fleet, hums.build(model, false_alarms=20, method="exact"))["status"]
    assert np.mean(status == hums.Status.WATCH) < 0.08
    assert np.mean(status == hums.Status.HEALTHY) > 0.5


@pytest.mark.slow
def test_a_climb_as_slow_as_ageing_is_warned_of(camera):
    # A degraded unit must last, or its mere survival would hold the score down.
    lasting = (
        Transition("stable", "worn", Weibull(2, 5000)),
        Transition("worn", "failed", Weibull(2, 50_000)),
    )
    model = Model("slow", 25_000, lasting, signal=replace(camera.signal, climb=(0.05, 0.2)))
    assert any("often be under `watch`" in each for each in hums.build(model).solution.warnings)
