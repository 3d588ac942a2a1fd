import math

import numpy as np
import pytest
from scipy import optimize, stats

from hums.fit import fit_lifetime
from hums.io.histories import History
from hums.maintenance import Stages, fit_repair, inspection_rates
from hums.stats.likelihood import WithGradient, maximise
from hums.stats.quadrature import EXPONENTIAL_NODES, EXPONENTIAL_WEIGHTS, gauss_legendre


def both_kinds(value, gradient):
    return [value, WithGradient(lambda point: (value(np.array(point)), gradient(np.array(point))))]


@pytest.mark.parametrize("valley", both_kinds(lambda x: -optimize.rosen(x), lambda x: -optimize.rosen_der(x)))
def test_a_curved_valley_with_and_without_bounds(valley):
    found = maximise(valley, [-1.2, 1, 0.5])
    assert found.converged
    assert found.point == pytest.approx([1, 1, 1], abs=1e-4)
    assert found.axes @ found.axes.T == pytest.approx(
        np.linalg.inv(optimize.rosen_hess(np.ones(3))), rel=0.01
    )
    bounds = [(-2, 0.7), (-2, 2), (0.4, 0.4)]
    expected = optimize.minimize(optimize.rosen, [0.5, 0.5, 0.4], bounds=bounds, tol=1e-14).x
    assert maximise(valley, [0.1, 1, 0.4], bounds=bounds).point == pytest.approx(expected, abs=1e-4)


def test_a_maximum_that_is_narrow_and_slanted():
    matrix = np.array([[1e5, 1e5], [1.0, -1.0]])
    found = maximise(lambda x: -np.sum((matrix @ (x - [2, 3])) ** 2) / 2, [0, 0])
    assert found.converged
    assert found.point == pytest.approx([2, 3], abs=1e-4)


@pytest.mark.parametrize("endless", [lambda x: x[0], lambda x: -np.exp(-x[0]), lambda x: math.nan])
def test_no_maximum_is_not_called_one(endless):
    assert not maximise(endless, [0.0]).converged


def test_an_error_in_the_likelihood_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        maximise(WithGradient(lambda point: 1 / 0), [0.0])


def test_the_interval_of_a_regression_slope_is_students():
    x = np.arange(7.0)
    y = 2 * x + np.random.default_rng(0).normal(size=7)
    found = maximise(lambda p: stats.norm.logpdf(y, p[0] + p[1] * x, math.exp(p[2])).sum(), [0, 0, 0])
    line = stats.linregress(x, y)
    assert found.interval(1, 0.95, 7, 2) == pytest.approx(
        stats.t.interval(0.95, 5, line.slope, line.stderr), abs=1e-3
    )


def test_an_end_that_the_data_leave_open_is_infinite():
    low, high = maximise(lambda x: math.exp(-(x[0] ** 2)) - math.exp(-2 * x[0] - 6), [0.1]).interval(
        0, 0.95, 9, 0
    )
    assert -4 < low < 0
    assert high == math.inf


@pytest.mark.parametrize("censored", [[], [300, 900, 900]])
@pytest.mark.parametrize("confidence", [0.2, 0.95, 0.99999])
def test_one_likelihood_has_one_interval(censored, confidence):
    lives = [120, 340, 410, 560, 800]
    units = [History([life]) for life in lives] + [History([], end=end) for end in censored]
    repair = fit_repair(units, "perfect", confidence=confidence).intervals
    events = [1] * 5 + [0] * len(censored)
    cause = fit_lifetime(lives + censored, events, confidence=confidence).causes["failure"]
    assert repair["shape"][1] == pytest.approx(cause.shape_interval[1], rel=3e-3)
    if confidence < 0.99:  # Beyond, the repair models reach their lowest shape.
        assert repair["shape"] + repair["scale"] == pytest.approx(
            cause.shape_interval + cause.scale_interval, rel=3e-3
        )
    assert inspection_rates(Stages.from_rates(1, 1, 1), 1, confidence=confidence).confidence == confidence


def test_quadrature():
    nodes, weights = gauss_legendre([0, 1, 3], 4)
    assert weights @ nodes**7 == pytest.approx(3**8 / 8)
    for power in (0.05, 0.5, 8):
        assert EXPONENTIAL_WEIGHTS @ EXPONENTIAL_NODES**power == pytest.approx(
            math.gamma(1 + power), rel=1e-7
        )
