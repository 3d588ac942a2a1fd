import numpy as np
import pytest
from scipy.optimize import isotonic_regression, minimize
from scipy.special import softmax

from hums.stats.survival import kaplan_meier, turnbull


def rounded_lives():
    random = np.random.default_rng(3)
    life, watch = 10 * random.weibull(2.5, 60), random.uniform(5, 25, 60)
    time = np.minimum(life, watch)
    entry = np.floor(time * random.random(60) * (random.random(60) < 0.5))
    return np.ceil(time), life <= watch, entry, random.integers(1, 4, 60).astype(float)


def test_kaplan_meier_against_counting():
    time, failed, entry, count = rounded_lives()
    ages, survival, _ = kaplan_meier(time, failed, entry, count)
    steps = [1 - count @ (failed & (time == age)) / (count @ ((entry < age) & (age <= time))) for age in ages]
    np.testing.assert_allclose(survival, np.cumprod(steps))


def test_turnbull_of_exact_failures_is_kaplan_meier():
    _, ages, survival = turnbull(np.full(60, np.nan), *rounded_lives())
    np.testing.assert_allclose([ages, survival], kaplan_meier(*rounded_lives())[:2], atol=1e-9)


def test_turnbull_of_single_inspections_is_an_isotonic_regression():
    random = np.random.default_rng(0)
    time = np.sort(random.uniform(0, 2, 80))
    failed = random.weibull(2, 80) < time
    _, ages, survival = turnbull(np.zeros(80), time, failed, np.zeros(80), np.ones(80))
    found = np.append(1, survival)[np.searchsorted(ages, time, side="right")]
    assert 1 - found == pytest.approx(isotonic_regression(failed).x, abs=2e-3)


def test_no_law_is_likelier_than_turnbulls_with_late_entry():
    random = np.random.default_rng(1)
    life, entry = 5 * random.weibull(2, 150), random.choice([0.0, 0, 2, 3], 150)
    life, entry = life[life > entry], entry[life > entry]
    since = np.maximum(np.floor(life) - random.integers(0, 2, len(life)), entry)
    failed = life < 7
    time = np.where(failed, np.ceil(life) + random.integers(0, 2, len(life)), 7)

    def log_likelihood(at_whole_ages):
        before, after, entered = (at_whole_ages[each.astype(int)] for each in (since * failed, time, entry))
        return np.log(np.where(failed, before - after, after) / entered).sum()

    best = minimize(lambda logits: -log_likelihood(softmax(logits)[::-1].cumsum()[::-1]), np.zeros(9))
    _, ages, survival = turnbull(since, time, failed, entry, np.ones(len(life)))
    ours = log_likelihood(np.append(1, survival)[np.searchsorted(ages, np.arange(9), side="right")])
    assert ours == pytest.approx(-best.fun, abs=2e-3)
