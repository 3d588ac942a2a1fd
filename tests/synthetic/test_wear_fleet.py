"""Fleets of a model of gradual wear, simulated and run in closed loop."""

import numpy as np
import pytest

import hums
from hums.laws import Lognormal
from hums.model import Model, Signal, Transition, Wear

SIGNAL = Signal(
    level=(0, 1),
    plausible=(-50, 50),
    noise=0.1,
    use_hours=10,
    temperature_slope=0,
    temperature_slope_spread=0,
)
WEAR = Wear(10.0, shares=(0.0, 0.5, 1.0), levels=(0.0, 2.0, 10.0), scatter=(0.1, 0.1, 0.1))
MODEL = Model(
    "wear", 5000, (Transition("stable", "wear-out", Lognormal(0.3, 1000)),), signal=SIGNAL, wear=WEAR
)


def test_readings_follow_the_curve_in_each_cycle():
    fleet, truth = hums.simulate_fleet(MODEL, 100, cycles=2)
    lengths = np.diff(np.flatnonzero(fleet.event), prepend=-1)
    offset = np.repeat(-truth.start_hours, lengths)
    shares = (fleet.minutes / 60 + offset) / (np.repeat(truth.end_hours, lengths) + offset)
    misses = fleet.signal - np.interp(shares, WEAR.shares, WEAR.levels)
    assert (misses.mean(), misses.std()) == pytest.approx((0, np.hypot(0.1, 0.1)), abs=0.02)


def test_the_closed_loop_is_worth_what_was_announced():
    policies = hums.evaluate(MODEL, 1200).policies
    assert policies["ramp"].value == pytest.approx(policies["ramp"].predicted, rel=0.03)
    assert policies["ramp"].value > 1.2 * policies["fixed-age"].value
    assert policies["ramp"].detection is None


@pytest.mark.parametrize("settings", [{"conditions": hums.FIELD}, {"onset_after": 10, "degraded_uses": 5}])
def test_what_needs_an_onset_is_refused(settings):
    with pytest.raises(hums.HumsError, match="gradual wear"):
        hums.simulate_fleet(MODEL, 3, **settings)


def test_a_risk_by_age_alone_says_so():
    assert "by age alone" in hums.mission_risk(MODEL, age=500, start=500, end=600).warnings[0]
