"""Harmless change: found and measured where it is, told from onsets, and absent where it is not."""

from dataclasses import replace

import numpy as np
import pytest
from fit_fleets import AGEING, graph, holds, law_to, median, parameters, with_other_shapes
from scipy import stats

from hums.fit.model.fleet_model import fit_parameters
from hums.fit.model.signal.harmless import _found, _uniform_behind
from hums.fit.model.signal.scatter import fit_scatter
from hums.fit.model.signal.segmentation import THRESHOLD, Shape, segment
from hums.model import Harmless
from hums.process.readings import FIELD
from hums.synthetic.fleet import simulate_fleet


def segmented(values):
    use = np.arange(len(values))
    return segment(values, np.array([use * 0 + 1.0, use]), np.array([np.inf, np.inf]), 1.0)


def test_segmentation_finds_each_shape_and_is_least_squares():
    use = np.arange(900)
    values = np.random.default_rng(0).normal(size=900) + 0.002 * use - 1.5 * (use >= 200)
    values += 2.5 * np.maximum(1 - np.abs(use - 500) / 27, 0) + 0.2 * np.maximum(use - 859, 0)
    fit = segmented(values)
    assert [change.shape for change in fit.changes] == [Shape.STEP, Shape.HUMP, Shape.TURN]
    assert [change.start for change in fit.changes] == pytest.approx([200, 474, 860], abs=8)
    design = np.column_stack([use * 0 + 1, use, *(change.at(use) / change.size for change in fit.changes)])
    best = np.linalg.lstsq(design, values, rcond=None)[0]
    assert [*fit.coefficients, *(change.size for change in fit.changes)] == pytest.approx(best)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert [change.error for change in fit.changes] == pytest.approx(errors[2:])


def test_segmentation_finds_little_in_noise():
    rng = np.random.default_rng(1)
    assert sum(len(segmented(rng.normal(size=500)).changes) for _ in range(300)) <= 3


@pytest.mark.parametrize("ends", [(-10, 10), (4, 12)])
def test_changes_too_small_to_find_are_allowed_for(ends):
    rng = np.random.default_rng(2)
    errors = rng.choice([0.8, 1.4], 40_000)
    estimates = rng.normal(rng.uniform(*ends, len(errors)), errors)
    found = estimates[estimates**2 > THRESHOLD * errors**2]
    simulated = len(found) / len(errors), found.mean(), found.std()
    assert _found(ends, np.array([0.8, 1.4])) == pytest.approx(simulated, rel=0.02, abs=0.1)
    assert _uniform_behind(found, np.array([0.8, 1.4])) == pytest.approx(ends, abs=0.7)
    # A step at a cycle's first reading cannot be told from its level, so its error is huge.
    assert _uniform_behind(found, np.array([0.8, 1.4] * 20 + [2e5])) == pytest.approx(ends, abs=0.7)


@pytest.mark.parametrize("tails", [5, 1e6])
def test_tails_are_not_confused_with_a_spread_of_noise(tails):
    rng = np.random.default_rng(3)
    ratios = rng.uniform(0.6, 1.4, 100_000)
    noise = stats.t(tails).rvs(size=len(ratios), random_state=rng) * np.sqrt(1 - 2 / tails) * ratios
    scatter = fit_scatter(noise - rng.uniform(3, 7, len(noise)) * (rng.random(len(noise)) < 0.05), ratios)
    assert scatter.tails == pytest.approx(min(tails, 1000), rel=0.1)
    assert np.exp(scatter.maximum.point[1:5]) == pytest.approx([1, 0.05, 3, 7], rel=0.08)


def test_field_cameras_give_their_onsets_and_their_harmless_change(camera):
    fleet, truth = simulate_fleet(camera, 300, conditions=FIELD, seed=11)
    model, evidence, ledger = fit_parameters(fleet, None, 0.95, lambda done: None)
    assert graph(model) == graph(camera)
    assert not ledger.warnings
    # The best that any fit could do: that of the true onsets.
    ends, seen = np.minimum(truth.onset_hours, truth.end_hours), np.isfinite(truth.onset_hours)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(ends, ~seen), 1.4, floc=0, scale=8000
    )
    onset = law_to(model, "degraded")
    assert (onset.shape, onset.scale) == pytest.approx((shape, scale), rel=0.02)
    assert holds(ledger.estimates["transition.1.scale"], 8375)
    assert np.count_nonzero((evidence.graph.p_degraded > 0.5) != np.isfinite(truth.onset_hours)) <= 4

    fitted, true = model.signal.harmless, Harmless().sized(5.5)
    assert model.signal.noise == pytest.approx(5.5, rel=0.05)
    assert model.signal.temperature_spread == pytest.approx(6, rel=0.03)
    assert fitted.ageing == pytest.approx(true.ageing, abs=0.002)
    assert fitted.curvature == pytest.approx(true.curvature, abs=0.001)
    for key in ("step_size", "spike_size", "noise_ratio", "tails", "spike_rate", "seasons"):
        assert getattr(fitted, key) == pytest.approx(getattr(true, key), rel=0.2), key
    assert np.ptp(fitted.site) == pytest.approx(40, rel=0.1)
    assert fitted.step_rate == pytest.approx(true.step_rate, rel=0.3)
    # Small humps are lost in the noise, so the fit sees fewer and larger ones.
    assert 0.5 < fitted.hump_rate / true.hump_rate < 1.3
    assert fitted.hump_size[1] == pytest.approx(12, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("ageing", list(AGEING))
def test_other_shapes_are_not_taken_for_onsets(camera, ageing):
    fleet, truth = simulate_fleet(camera, 120, seed=12)
    model, evidence, _ = fit_parameters(with_other_shapes(fleet, ageing, 0), None, 0.95, lambda done: None)
    assert np.count_nonzero((evidence.graph.p_degraded > 0.5) != np.isfinite(truth.onset_hours)) <= 2
    assert median(model, "degraded") == pytest.approx(median(camera, "degraded"), rel=0.2)
    assert model.signal.harmless.step_rate > 0 < model.signal.harmless.hump_rate


@pytest.mark.slow
def test_services_and_censoring(camera):
    fleet, truth = simulate_fleet(camera, 100, conditions=FIELD, hours=9000, service_every=3500, seed=13)
    _, evidence, ledger = fit_parameters(fleet, camera, 0.95, lambda done: None)
    assert evidence.graph.onsets == pytest.approx(np.isfinite(truth.onset_hours).sum(), rel=0.06)
    assert holds(ledger.estimates["transition.1.scale"], 8375)


def test_logs_that_show_none_overturn_the_base(camera):
    model, estimates, _ = parameters(simulate_fleet(camera, 60, seed=14)[0], camera)
    assert model.signal.harmless is None
    assert "show no harmless change" in estimates["signal.harmless"].note


@pytest.mark.parametrize("scale", [1, 0.01])
def test_few_logs_keep_the_field_fleet_scaled_to_the_noise(camera, scale):
    fleet, _ = simulate_fleet(camera, 2, hours=500, seed=15)
    model, estimates, _ = parameters(replace(fleet, signal=fleet.signal * scale))
    fitted, usual = model.signal.harmless, Harmless().sized(5.5 * scale)
    for key in ("ageing", "step_rate", "step_size", "hump_rate", "hump_size", "spike_rate", "noise_ratio"):
        assert getattr(fitted, key) == pytest.approx(getattr(usual, key), rel=0.15), key
    assert estimates["signal.harmless.step_rate"].basis == "default"
