"""Mode graphs that strain the solvers, and a plain simulation to check them against."""

import numpy as np

from hums.laws import Exponential, Gamma, Lognormal, Weibull
from hums.model import Model, Transition

OBJECTIVES = ("uptime", "hours-per-price", "price-per-hour", "long-run-cost")


def graph(horizon, *transitions):
    """A model whose services cost 1, 1.2, ... down the graph, and whose repairs cost 8, 11, ..."""
    ways = tuple(Transition(*each) for each in transitions)
    bare = Model("test", horizon, ways)
    price = {mode: 1 + 0.2 * rank for rank, mode in enumerate(bare.working_modes)}
    price |= {mode: 8.0 + 3 * rank for rank, mode in enumerate(bare.failure_modes)}
    return Model("test", horizon, ways, price)


GRAPHS = {
    "no-degradation": graph(25_000, ("stable", "failed", Weibull(2, 12_000))),
    "stages": graph(
        20_000,
        ("stable", "worn", Weibull(1.5, 3000)),
        ("stable", "shock", Exponential(30_000)),
        ("worn", "bad", Gamma(2, 700), "mode"),
        ("worn", "shock", Exponential(30_000)),
        ("bad", "failed", Lognormal(0.5, 200), "mode"),
        ("bad", "shock", Weibull(2, 6000)),
    ),
    "branches": graph(
        10_000,
        ("stable", "slow", Weibull(2, 3000)),
        ("stable", "slow", Exponential(9000)),
        ("stable", "fast", Exponential(5000)),
        ("slow", "failed", Weibull(4, 1500), "mode"),
        ("slow", "fast", Weibull(0.7, 9000), "mode"),
        ("fast", "failed", Exponential(60)),
    ),
    "infant": graph(
        1e6,
        ("stable", "degraded", Weibull(0.5, 2000)),
        ("stable", "shock", Weibull(0.4, 1e5)),
        ("degraded", "failed", Weibull(0.6, 300), "mode"),
    ),
    "steep": graph(
        1e6,
        ("stable", "degraded", Weibull(12, 5000)),
        ("degraded", "failed", Weibull(30, 800), "mode"),
        ("degraded", "shock", Weibull(80, 6000)),
    ),
    "stiff": graph(
        1e6,
        ("stable", "degraded", Weibull(2, 1e5)),
        ("degraded", "failed", Weibull(3, 2), "mode"),
        ("degraded", "shock", Lognormal(1, 3), "mode"),
    ),
    "brief": graph(
        40,
        ("stable", "degraded", Weibull(1.5, 60)),
        ("degraded", "failed", Gamma(3, 4), "mode"),
    ),
}


def table(policy):
    """A policy's onsets and delays, as two arrays."""
    return np.array([(each.onset, each.delay) for each in policy.after_degradation]).T


def assert_simulated(value, reward, lives, stops):
    """Check `value` against units serviced at `stops`, to four standard errors and 0.05%."""
    hours = np.minimum(np.minimum(stops, reward.model.horizon), lives.failure)
    terms = reward.cycle_terms(lives.mode_at(hours), hours)
    mean = reward.value(terms.mean(axis=1))
    error = np.std(terms[0] - mean * terms[1]) / terms[1].mean() / np.sqrt(len(hours))
    assert abs(value - mean) <= 4 * error + 5e-4 * mean, (value, mean, error)
