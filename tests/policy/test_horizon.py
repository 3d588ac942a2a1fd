"""A horizon that binds, and units that are best never serviced, against closed forms."""

import math
from dataclasses import replace

import pytest
from graphs import graph

from hums.laws import Exponential, Weibull
from hums.model import PolicySettings, Service
from hums.policy.stopping import fixed_age, solve


def one_failure(horizon, law, repair):
    model = graph(horizon, ("stable", "broken", law))
    return replace(model, price={"stable": 1, "broken": repair}, policy=PolicySettings("long-run-cost"))


def test_a_horizon_that_binds_is_reported_with_the_true_optimum():
    model = one_failure(3000, Weibull(2, 12_000), 3)
    policy = solve(model)
    assert (policy.service_age, policy.value) == pytest.approx((3000, 3.815e-4), rel=1e-3)
    for beyond in (policy.beyond_horizon, fixed_age(model).beyond_horizon):
        assert (beyond.service_age, beyond.value) == pytest.approx((8855, 2.4597e-4), rel=2e-4)
    assert all(words in policy.warnings[0] for words in ("3,000 h binds", "8,855", "0.00024597"))


@pytest.mark.parametrize(("horizon", "binds"), [(2e6, True), (1e8, False)])
def test_never_servicing_is_reported_with_its_value(horizon, binds):
    policy = solve(one_failure(horizon, Weibull(0.8, 1e6), 11), method="exact")
    assert policy.beyond_horizon.service_age == math.inf
    assert policy.beyond_horizon.value == pytest.approx(11 / (1e6 * math.gamma(1 + 1 / 0.8)), rel=1e-4)
    assert "never to service" in policy.warnings[0]
    assert ("binds" in policy.warnings[0]) == binds


def test_the_same_holds_after_an_imperfect_service():
    policy = solve(replace(one_failure(2000, Exponential(1000), 5), service=Service(0.5)))
    assert policy.beyond_horizon.service_age == math.inf
    assert policy.beyond_horizon.value == pytest.approx(5 / 1000, rel=3e-3)
    assert policy.value > 1.02 * policy.beyond_horizon.value


def test_a_horizon_out_of_reach_is_not_mentioned(camera):
    policy = solve(camera)
    assert (policy.beyond_horizon, policy.warnings) == (None, ())
