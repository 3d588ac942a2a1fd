"""The check of the alarm threshold on the logs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hums.device.builder.build import build
from hums.device.codes import Status
from hums.device.replay.run import replay
from hums.fit.model.alarms import _demanded
from hums.fit.model.fleet_model import fit_model
from hums.io.logbook.reader import read_logbooks
from hums.synthetic.fleet import simulate_fleet


def with_false_starts(fleet, seed):
    """Rises that look just like a climb for 14 uses, and then vanish: no hump of the model's shape."""
    rng, signal = np.random.default_rng(seed), fleet.signal.copy()
    for start in np.flatnonzero(rng.random(len(signal) - 14) < 1 / 1500):
        signal[start : start + 14] += rng.uniform(1.2, 1.9) * np.arange(1, 15)
    return replace(fleet, signal=signal)


def alarmed_units(fleet, model):
    return np.count_nonzero(replay(fleet, build(model))["status"][fleet.offsets[1:] - 1] == Status.DEGRADED)


@pytest.mark.parametrize(
    ("peaks", "allowed", "score"),
    [
        ([15, 20], 1.0, -math.inf),  # Chance explains two.
        ([15, 16, 17, 18, 19, 20], 1.2, 19.5),
        ([15, 16, 17, 18, 19, 20], 0.1, 20.5),
        ([15, 16, 32, 32, 32, -math.inf], 0.5, 16.5),  # No threshold stops the three at the ceiling.
    ],
)
def test_the_score_that_logs_demand(peaks, allowed, score):
    assert _demanded(np.array(peaks, float), allowed) == score


@pytest.mark.slow
def test_a_raised_threshold_holds_on_other_units(camera):
    logs, others = (
        with_false_starts(
            simulate_fleet(camera, 100, onset_after=800, degraded_uses=worn, seed=worn)[0], worn
        )
        for worn in (40, 0)
    )
    fit = fit_model(logs, base=replace(camera, detector=replace(camera.detector, false_alarms=0.1)))
    assert fit.model.detector.min_score
    assert any("it is raised to" in warning for warning in fit.warnings)
    # The threshold was chosen to pass these logs, so only the held-out count says anything of others.
    assert fit.alarms.held_out
    assert fit.alarms.false == 0 < fit.alarms.measured
    assert fit.alarms.caught >= 0.9 * (fit.alarms.climbs - fit.alarms.false)
    unraised = replace(fit.model, detector=replace(fit.model.detector, min_score=None))
    fresh = alarmed_units(others, fit.model)
    assert fresh < alarmed_units(others, unraised)
    assert fresh / len(others) * 1e4 < fit.alarms.measured_interval[1]


@pytest.mark.slow
def test_a_widely_wandering_machine_does_not_sit_on_watch(outside):
    fleet = read_logbooks(outside / "machine-temperature.csv")
    fit = fit_model(fleet)
    assert not fit.alarms.held_out
    assert np.mean(replay(fleet, build(fit.model))["status"] == Status.HEALTHY) > 0.9
