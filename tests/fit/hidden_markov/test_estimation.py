from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

from hums.errors import HumsError
from hums.fit.hidden_markov.estimation import HiddenMarkov, censored_rate, fit_hidden_markov
from hums.fit.lifetime.estimation import fit_lifetime

TWO_STATES = HiddenMarkov([[0, 0.1], [0.05, 0]], [0, 1])


def brute_force(model, sequences, interval):
    """The log-likelihood as a sum over every path."""
    rates = np.array(model.rates)
    moves = linalg.expm((rates - np.diag(rates.sum(axis=1))) * interval)
    total = 0
    for values in sequences:
        paths = np.array(list(product(range(len(rates)), repeat=len(values) + 1)))
        means = np.array(model.slopes)[paths[:, 1:]] * interval
        densities = np.nanprod(stats.norm.pdf(values, means, model.deviation * interval**0.5), axis=1)
        chances = np.array(model.initial)[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        total += np.log(chances @ densities)
    return total


def continuous_increments(model, duration, interval, seed):
    """Two states in continuous time: a jump inside a step splits its drift."""
    random = np.random.default_rng(seed)
    states = np.arange(4 * duration) % 2
    stays = random.exponential(1 / np.sum(model.rates, axis=1)[states])
    grid = np.arange(0, duration, interval)
    drift = np.interp(
        grid, np.r_[0, stays.cumsum()], np.r_[0, (stays * np.array(model.slopes)[states]).cumsum()]
    )
    return np.diff(drift) + random.normal(0, interval**0.5, len(grid) - 1)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_likelihood_is_the_sum_over_paths(seed, states):
    random = np.random.default_rng(seed)
    rates = random.exponential(size=(states, states)) * (random.random((states, states)) < 0.7)
    model = HiddenMarkov(rates, random.normal(size=states), 0.8, random.dirichlet(np.ones(states)))
    sequences = [random.normal(size=4), np.array([0.3, np.nan, -1]), random.normal(size=1)]
    fit = fit_hidden_markov(sequences, model, interval=0.7, iterations=0)
    assert fit.log_likelihood == pytest.approx(brute_force(model, sequences, 0.7), abs=1e-9)


def test_em_stops_at_the_brute_force_maximum():
    truth = HiddenMarkov([[0, 0.6], [0.4, 0]], [0, 4])
    sequences = [truth.simulate(6, interval=0.5, seed=seed)[0] for seed in range(8)]

    def cost(x):
        return -brute_force(HiddenMarkov([[0, x[0]], [x[1], 0]], x[2:4], x[4]), sequences, 0.5)

    best = optimize.minimize(cost, [0.6, 0.4, 0, 4, 1], bounds=[(1e-3, 9)] * 2 + [(-9, 9)] * 2 + [(0.3, 9)])
    model = fit_hidden_markov(sequences, truth, interval=0.5).model
    found = [model.rates[0][1], model.rates[1][0], *model.slopes, model.deviation]
    np.testing.assert_allclose(found, best.x, atol=2e-3)


def test_no_iteration_lowers_the_likelihood():
    values, _ = TWO_STATES.simulate(300)
    start = HiddenMarkov(np.ones((3, 3)), [-2, 0.1, 3], 2)
    heights = [fit_hidden_markov(values, start, iterations=n).log_likelihood for n in range(12)]
    assert all(after > before for before, after in pairwise(heights))


def test_recovers_a_rate_of_1_from_6():
    truth = HiddenMarkov([[-1, 1], [0.5, -0.5]], [-1, 1])
    values = continuous_increments(truth, 6000, 0.1, seed=0)
    start = replace(truth, rates=[[-6, 6], [0.5, -0.5]])
    held = {"hold_rates": [[True, False], [True, True]], "hold_slopes": True, "hold_deviation": True}
    fit = fit_hidden_markov(values, start, interval=0.1, **held)
    assert fit.converged
    assert fit.model.rates == ((0, pytest.approx(1, abs=0.07)), (0.5, 0))


def test_recovers_a_slope_of_1_from_3():
    values = continuous_increments(TWO_STATES, 10_000, 0.2, seed=0)
    start = replace(TWO_STATES, slopes=[0, 3])
    fit = fit_hidden_markov(values, start, interval=0.2, hold_rates=True, hold_slopes=[True, False])
    assert fit.model.slopes == (0, pytest.approx(1, abs=0.03))


def test_recovers_a_ladder_from_many_units():
    truth = HiddenMarkov([[0, 0.02, 0], [0, 0, 0.05], [0, 0, 0]], [0, 1, 3], 0.7)
    sequences = [truth.simulate(120, seed=seed)[0] for seed in range(400)]
    fit = fit_hidden_markov(sequences, HiddenMarkov([[0, 0.2, 0], [0, 0, 0.2], [0, 0, 0]], [-1, 0.5, 2]))
    np.testing.assert_allclose(fit.model.rates, truth.rates, rtol=0.12)
    np.testing.assert_allclose([*fit.model.slopes, fit.model.deviation], [0, 1, 3, 0.7], atol=0.03)
    assert not fit.warnings


def test_a_wild_increment_stays_finite():
    values = np.r_[np.zeros(20), 1e4, -1e4, np.ones(20)]
    one_way = replace(TWO_STATES, rates=[[0, 0.1], [0, 0]])
    assert np.isfinite(fit_hidden_markov(values, one_way, hold_deviation=True).log_likelihood)


def test_warns_of_a_state_never_reached():
    values = np.random.default_rng(0).normal(size=500)
    fit = fit_hidden_markov(values, replace(TWO_STATES, slopes=[0, 50]))
    assert "expected jumps" in fit.warnings[0]
    assert "hardly visited" in fit.warnings[-1]


def test_censored_rate_of_the_thesis():
    time, event = np.full(28, 4978 / 28), np.arange(28) < 5
    assert censored_rate(time, event) == pytest.approx(5 / 4978)
    assert fit_lifetime(time, event, law="exponential").causes["failure"].scale == pytest.approx(4978 / 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HiddenMarkov([[0, -1], [1, 0]], [0, 1]), "not negative"),
        (lambda: HiddenMarkov([[0, 1]], [0, 1]), "2 by 2"),
        (lambda: replace(TWO_STATES, initial=[0.5, 0.6]), "add up to 1"),
        (lambda: TWO_STATES.simulate(0), "steps"),
        (lambda: fit_hidden_markov([], TWO_STATES), "two or more"),
        (lambda: fit_hidden_markov([1, np.inf, 2], TWO_STATES), "finite"),
        (lambda: fit_hidden_markov(np.ones(50), TWO_STATES), "no noise"),
        (lambda: fit_hidden_markov([1, 2], TWO_STATES, hold_slopes=[0]), "hold_slopes"),
        (lambda: censored_rate([1, 2], [0, 0]), "no failure"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(HumsError, match=message):
        call()
