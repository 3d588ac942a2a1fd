import dataclasses
from statistics import NormalDist

import numpy as np
import pytest
from graphs import GRAPHS, assert_simulated, graph, table

from hums.errors import HumsError
from hums.laws import GammaPassage, Weibull
from hums.model import Service
from hums.policy.detector_curve import DetectorCurve
from hums.policy.monitored import monitored_value, solve_monitored
from hums.policy.objectives import Reward
from hums.policy.stopping import fixed_age, solve
from hums.process.simulation import simulate_lives

USE = 187 / 60
DELAYS = USE * np.array([NormalDist(11, 3.5).inv_cdf((rank + 0.5) / 64) for rank in range(64)])
LEVELS = np.linspace(2, 16, 15)
CURVE = DetectorCurve(LEVELS, 0.12e-4 / USE * np.exp(9 - LEVELS), np.sqrt(LEVELS / 9)[:, None] * DELAYS)


def solved(model, curve, objective=None, delays=None):
    """The best policy, and its value."""
    policy = solve_monitored(model, curve, objective=objective, delays=delays)
    rule = (policy.service_age, policy.ages, policy.thresholds, *table(policy))
    return policy, monitored_value(model, curve, *rule, objective=objective).value


def simulated_stops(policy, curve, lives, rng):
    """Play the device's rule, with false alarms drawn from their cumulative rate."""
    units, last = len(lives.onset), policy.service_age
    hours = np.linspace(0, last, 20_001)
    choice = np.searchsorted(curve.thresholds, np.interp(hours, policy.ages, policy.thresholds) - 1e-9)
    alarms = np.cumsum(curve.false_alarms[choice]) * hours[1]
    false = np.interp(rng.standard_exponential(units), alarms, hours, right=np.inf)
    onset = np.minimum(lives.onset, last)
    band, counts = curve.band_at(onset), np.bincount(curve.band)
    climb = (np.cumsum(counts) - counts)[band] + rng.integers(counts[band])
    in_force = choice[np.searchsorted(hours, onset)]
    crossing = np.where(false < onset, false, onset + curve.delays[in_force, climb])
    lag = np.median(curve.delays[0] - curve.dating_errors[0])
    dated = np.where(false < onset, np.maximum(false - lag, 0), onset + curve.dating_errors[in_force, climb])
    due = dated + np.interp(dated, *table(policy))
    return np.minimum(np.maximum(crossing, due), last)


def test_camera_with_the_reference_detector(examples):
    policy, value = solved(examples["camera"], DetectorCurve([9], [4e-6], [DELAYS]), "uptime")
    assert value == pytest.approx(2052, abs=4)
    assert policy.service_age == pytest.approx(4800, abs=100)


@pytest.mark.parametrize("efficiency", [1, 0.6])
@pytest.mark.parametrize(("name", "objective"), [("slow-wear", "uptime"), ("camera", "long-run-cost")])
def test_perfect_and_blind_detectors(examples, name, objective, efficiency):
    model = dataclasses.replace(examples[name], service=Service(efficiency))
    known = solve(model, objective=objective, method="exact").value
    assert solved(model, DetectorCurve([1], [0], [[0]]), objective)[1] == pytest.approx(known, rel=5e-4)
    blind = solved(model, DetectorCurve([1], [0], [[np.inf]]), objective)[1]
    assert blind == pytest.approx(fixed_age(model, objective).value, rel=5e-4)


#: Blind to onsets in the first 1,500 h, and dating the later ones badly.
LEARNER = DetectorCurve([1], [1e-5], [[np.inf, 50, 400]], [[0, -30, 350]], [0, 1, 1], np.array([0, 1500]))


@pytest.mark.parametrize(
    ("name", "objective", "curve", "delays"),
    [
        ("camera", "long-run-cost", CURVE, None),
        ("branches", "price-per-hour", CURVE, None),
        ("infant", "hours-per-price", CURVE, None),
        ("slow-wear", "long-run-cost", LEARNER, None),
        ("slow-wear", "uptime", DetectorCurve([1], [4e-4], [[10, 300, 900, 1e6]]), ([0, 4000], [900, 200])),
    ],
)
def test_value_matches_simulation(examples, name, objective, curve, delays):
    model, rng = (examples | GRAPHS)[name], np.random.default_rng(5)
    policy, value = solved(model, curve, objective, delays)
    lives = simulate_lives(model, 300_000, rng)
    assert_simulated(value, Reward.of(model, objective), lives, simulated_stops(policy, curve, lives, rng))


def test_thresholds_by_age_beat_any_constant(examples):
    camera = examples["camera"]
    policy, best = solved(camera, CURVE, "uptime")

    def value(ages, thresholds, service_age=policy.service_age):
        return monitored_value(
            camera, CURVE, service_age, ages, thresholds, *table(policy), objective="uptime"
        ).value

    assert max(value([0], [level]) for level in np.arange(2, 16, 0.7)) < best - 3
    for shift in (-1, 1):
        assert value(policy.ages, policy.thresholds + shift) < best
    assert policy.service_age < 5617  # False alarms do not stand in for the service.
    assert (policy.ages[0], policy.ages[-1]) == (0, camera.horizon)
    assert (np.diff(policy.thresholds[policy.ages > 200]) <= 0).all()


def test_nothing_to_detect_means_no_false_alarms():
    model = GRAPHS["no-degradation"]
    policy, value = solved(model, CURVE)
    assert value == pytest.approx(fixed_age(model).value, rel=1e-4)
    assert (policy.thresholds[policy.ages < 0.97 * policy.service_age] == 16).all()


def test_false_alarms_never_beat_a_known_onset():
    # Early alarms are followed by long waits here, and 1/hours magnifies any error in their worth.
    model = graph(
        41_000,
        ("stable", "shock", GammaPassage(4.2e-4, 1, 1, 10)),
        ("stable", "degraded", Weibull(10, 70_000)),
        ("degraded", "failed", Weibull(0.55, 200_000), "mode"),
    )
    model = dataclasses.replace(model, price={"stable": 1, "degraded": 1.2, "shock": 11, "failed": 11})
    known = solve(model, objective="price-per-hour", method="exact").value
    assert solved(model, CURVE, "price-per-hour")[1] > known * (1 - 1e-4)


def test_thresholds_between_those_measured(examples):
    ends = DetectorCurve([0, 2], [1e-4, 1e-6], [[20], [40]])
    middle = DetectorCurve([1], [1e-5], [[30]])
    values = [
        monitored_value(examples["camera"], curve, 6000, [0], [1], [0], [0]).value for curve in (ends, middle)
    ]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize(
    "curve",
    [
        ([], [], [[]]),
        ([1], [0], [5]),
        ([2, 1], [0, 0], [[1], [1]]),
        ([1], [-1], [[1]]),
        ([1], [0], [[np.nan]]),
    ],
)
def test_bad_curves_are_refused(curve):
    with pytest.raises(HumsError, match="detector curve"):
        DetectorCurve(*curve)
