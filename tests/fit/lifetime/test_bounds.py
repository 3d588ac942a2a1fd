"""Inspection data, and bounds on quantiles and reliability."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special, stats

from hums.fit import fit_lifetime, survival_curve
from hums.report.plots.lifetime import draw_cause
from hums.stats.profile import effective_observations, profile_drop

SURVIVAL = {
    "exponential": lambda t, shape, scale: np.exp(-t / scale),
    "weibull": lambda t, shape, scale: np.exp(-((t / scale) ** shape)),
    "gamma": lambda t, shape, scale: special.gammaincc(shape, t / scale),
    "lognormal": lambda t, shape, scale: special.ndtr(-np.log(t / scale + 1e-300) / shape),
    "gamma-process": lambda t, shape, scale: special.gammainc(shape * t / scale + 1e-300, shape),
}


def inspected():
    """Exact, left, interval and right censoring, with late entry and counts."""
    random = np.random.default_rng(0)
    life, entry = 100 * random.weibull(2.5, 30), random.choice([0.0, 0, 20], 30)
    life, entry = life[life > entry], entry[life > entry]
    exact, failed = random.random(len(life)) < 0.3, life < 120
    time = np.where(failed, np.where(exact, life, 60 * np.ceil(life / 60)), 120)
    since = np.where(failed & ~exact, np.maximum(time - 60, entry), np.nan)
    count = random.integers(1, 3, len(life))
    return {"time": time, "event": failed, "entry": entry, "since": since, "count": count}


def log_likelihood(law, shape, scale, time, event, entry, since, count):
    def survival(ages):
        return SURVIVAL[law](ages, shape, scale)

    density = (survival(time * 0.9999) - survival(time * 1.0001)) / (2e-4 * time)
    failing = np.where(np.isnan(since), density, survival(np.nan_to_num(since)) - survival(time))
    return count @ np.log(np.where(event, failing, survival(time)) / survival(entry))


@pytest.mark.parametrize("law", SURVIVAL)
def test_the_fit_and_its_bounds_against_a_direct_search(law):
    data = inspected()
    fit = fit_lifetime(**data, law=law, quantiles=0.01, at=70).causes["failure"]
    start = np.log([fit.shape, fit.scale]) + 0.2
    best = optimize.minimize(lambda x: -log_likelihood(law, *np.exp(x), **data), start, method="Nelder-Mead")
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert fit.scale == pytest.approx(math.exp(best.x[1]), rel=1e-3)
    (b1,), (at,) = fit.quantiles, fit.at
    estimates = SURVIVAL[law](np.array([b1.age, fit.b10, fit.median, 70]), fit.shape, fit.scale)
    assert estimates == pytest.approx([0.99, 0.9, 0.5, at.reliability])

    def best_through(age, reliability):
        def loss(log_shape):
            shape = math.exp(log_shape)
            scale = optimize.brentq(lambda scale: SURVIVAL[law](age, shape, scale) - reliability, 1e-2, 1e6)
            return -log_likelihood(law, shape, scale, **data)

        return -optimize.minimize_scalar(loss, bounds=math.log(fit.shape) + np.array([-1.2, 1.2])).fun

    size = effective_observations(fit.failures, data["count"].sum() - fit.failures)
    floor = fit.log_likelihood - profile_drop(0.95, size, int(law != "exponential"))
    ends = [(age, 0.9) for age in fit.b10_interval] + [(age, 0.99) for age in b1.interval]
    ends += [(70, reliability) for reliability in at.interval]
    assert [best_through(*end) for end in ends] == pytest.approx([floor] * 6, abs=0.01)


@pytest.mark.parametrize("law", ["weibull", "gamma", "lognormal", "gamma-process"])
def test_a_known_shape(law):
    data = inspected()
    fit = fit_lifetime(**data, law=law, shape=2).causes["failure"]
    best = optimize.minimize_scalar(lambda scale: -log_likelihood(law, 2, scale, **data), bounds=(20, 300))
    assert (fit.shape, fit.scale, fit.aic) == pytest.approx((2, best.x, 2 + 2 * best.fun), rel=1e-5)
    unfailed = fit_lifetime([50, 80], [0, 0], [0, 30], count=[3, 1], law=law, shape=2, at=40).causes[
        "failure"
    ]
    survival = SURVIVAL[law](
        np.array([50, 80, 30, 40, unfailed.b10_lower_bound]), 2, unfailed.scale_lower_bound
    )
    assert survival[0] ** 3 * survival[1] / survival[2] == pytest.approx(0.05)
    assert unfailed.at[0].interval == pytest.approx((survival[3], 1))
    assert survival[4] == pytest.approx(0.9)


def test_a_test_with_one_failure_demonstrates_the_chi_squared_bound():
    fit = fit_lifetime([700, 1000], [1, 0], count=[1, 9], shape=2, confidence=0.9).causes["failure"]
    exposure = 700**2 + 9 * 1000**2
    assert fit.scale == pytest.approx(exposure**0.5)
    assert fit.scale_lower_bound == pytest.approx((2 * exposure / stats.chi2.ppf(0.9, 4)) ** 0.5)


def test_the_command_with_no_failure(cli, cli_json, tmp_path):
    path = tmp_path / "test.csv"
    path.write_text("hours,event,count\n1000,censored,20\n")
    assert "--shape" in cli("lifetime", path, status=2).stderr
    result = cli_json("lifetime", path, "--shape", 2, "--at", 1000)
    assert result["causes"]["failure"]["b10"] is None
    assert result["causes"]["failure"]["b10_interval"] == [pytest.approx(838.7, abs=0.1), None]
    assert result["at"][0]["interval"] == pytest.approx([0.05 ** (1 / 20), 1])
    assert "at least 838.6" in cli("lifetime", path, "--shape", 2, "--plot", tmp_path / "fit.png").stdout


@pytest.mark.parametrize("law", ["weibull", "lognormal", pytest.param("gamma", marks=pytest.mark.slow)])
def test_ages_far_from_the_data(law):
    fit = fit_lifetime([95, 100, 101, 108], law=law, at=[1e-9, 1, 1e3, 1e12])
    for each in fit.at:
        assert 0 <= each.interval[0] <= each.reliability <= each.interval[1] <= 1
    assert fit.at[0].interval[0] > 0.99
    assert fit.at[-1].interval[1] < 0.01


def test_all_causes_together():
    random = np.random.default_rng(0)
    wear, leak = 100 * random.weibull(4, 4000), 150 * random.weibull(1, 4000)
    life, cause = np.minimum(wear, leak), np.where(wear < leak, "wear", "leak")
    exact = [each.scale for each in fit_lifetime(life, cause).causes.values()]
    found = 20 * np.ceil(life / 20)
    fit = fit_lifetime(found, cause, since=found - 20, at=60)
    assert [each.scale for each in fit.causes.values()] == pytest.approx(exact, rel=0.02)
    assert fit.at[0].interval[0] < math.exp(-(0.6**4) - 0.4) < fit.at[0].interval[1]
    assert fit.at[0].reliability == pytest.approx(math.prod(e.at[0].reliability for e in fit.causes.values()))
    assert "halfway" in fit.warnings[-1]
    assert survival_curve(fit).survival[2] == pytest.approx(np.mean(life > 60))


def test_the_plot_shows_turnbulls_estimate_and_the_law():
    fit = fit_lifetime([10, 20, 30, 30], [1, 1, 1, 0], since=[0, 10, 20, np.nan], count=[2, 3, 4, 1])
    axes = Figure().subplots()
    draw_cause(axes, fit, "failure")
    steps, law = axes.lines
    assert steps.get_label() == "Turnbull"
    assert np.interp([10, 20, 30], *steps.get_data()) == pytest.approx([0.8, 0.5, 0.1])
    cause = fit.causes["failure"]
    assert law.get_ydata() == pytest.approx(SURVIVAL["weibull"](law.get_xdata(), cause.shape, cause.scale))
