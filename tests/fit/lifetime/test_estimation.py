import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from hums.errors import HumsError
from hums.fit.lifetime.estimation import fit_lifetime
from hums.io.lifetimes import as_lifetimes
from hums.laws import LAWS


def sample(seed, units=60, late=False):
    random = np.random.default_rng(seed)
    life, watch = 100 * random.weibull(2.5, units), random.uniform(50, 250, units)
    time = np.minimum(life, watch)
    return time, life <= watch, time * random.random(units) * (random.random(units) < 0.5 * late)


def only(fit):
    (cause,) = fit.causes.values()
    return cause


def log_likelihood(law, shape, scale, time, failed, entry):
    """From scipy's own densities and survival functions."""
    if law == "gamma-process":

        def survival(t):
            return special.gammainc(shape * t / scale, shape)

        density = (survival(time * 0.9999) - survival(time * 1.0001)) / (2e-4 * time)
        return np.log(np.where(failed, density, survival(time)) / survival(entry)).sum()
    family = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}[law]
    ends = np.where(failed, family.logpdf(time, shape, scale=scale), family.logsf(time, shape, scale=scale))
    return (ends - family.logsf(entry, shape, scale=scale)).sum()


@pytest.mark.parametrize(
    ("name", "words", "expected"),
    [
        ("shock-absorbers", [], {"failure": (3.16047, 27718.7, -123.9954)}),
        (
            "shock-absorbers",
            ["--column", "event=mode"],
            {"Mode1": (3.38395, 31205.8, -81.4980), "Mode2": (2.82221, 40865.9, -49.6361)},
        ),
        ("bearing-cages", [], {"failure": (2.035319, 11792.18, -76.4369)}),
        ("transformers", [], {"failure": (3.465972, 81.4432, -1698.2428)}),
    ],
)
def test_published_data(cli_json, outside, name, words, expected):
    causes = cli_json("lifetime", outside / f"{name}.csv", *words)["causes"]
    found = {key: (cause["shape"], cause["scale"], cause["log_likelihood"]) for key, cause in causes.items()}
    assert found == {key: pytest.approx(values, rel=2e-6) for key, values in expected.items()}


@pytest.mark.parametrize(
    ("name", "shape", "scale", "b10"),
    [("turbine-wheels", 2.17578, 46.777, 16.63), ("vacuum-tubes", 0.82782, 29.2127, 1.927)],
)
def test_published_inspections(cli_json, outside, name, shape, scale, b10):
    cause = cli_json("lifetime", outside / f"{name}.csv")["causes"]["failure"]
    assert (cause["shape"], cause["scale"]) == pytest.approx((shape, scale), rel=1e-5)
    assert cause["b10"] == pytest.approx(b10, rel=3e-4)


@pytest.mark.parametrize("law", ["weibull", "gamma", "lognormal", "gamma-process"])
def test_maximum_agrees_with_a_direct_search(law):
    data = sample(1, late=True)
    fit = only(fit_lifetime(*data, law=law))
    start = np.log([fit.shape, fit.scale]) + 0.3
    best = optimize.minimize(lambda x: -log_likelihood(law, *np.exp(x), *data), start, method="Nelder-Mead")
    assert [fit.shape, fit.scale] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert fit.aic == pytest.approx(4 + 2 * best.fun, abs=2e-4)


def test_exponential_is_exposure_over_failures():
    fit = only(fit_lifetime([10, 20, 40], [1, 0, 1], [0, 5, 10], count=[1, 2, 3], law="exponential"))
    assert (fit.shape, fit.scale) == pytest.approx((1, 130 / 4))
    assert fit.log_likelihood == pytest.approx(-4 * np.log(130 / 4) - 4)


def test_lognormal_median_has_students_interval():
    logs = np.random.default_rng(0).normal(3, 0.5, 5)
    expected = stats.t.interval(0.9, 4, logs.mean(), stats.sem(logs))
    fit = only(fit_lifetime(np.exp(logs), law="lognormal", confidence=0.9))
    assert np.log(fit.scale_interval) == pytest.approx(expected, abs=1e-3)


def test_intervals_hold_with_five_failures():
    random = np.random.default_rng(0)
    fits = [only(fit_lifetime(random.weibull(1, 5), confidence=0.8)) for _ in range(100)]
    for intervals in ([fit.shape_interval for fit in fits], [fit.scale_interval for fit in fits]):
        assert 0.73 < np.mean([low < 1 < high for low, high in intervals]) < 0.87


def test_large_samples_continue_the_profile_intervals():
    time = np.random.default_rng(0).weibull(2, 1000)
    fewer, more = only(fit_lifetime(time[:999])), only(fit_lifetime(time))
    assert np.ptp(more.shape_interval) == pytest.approx(np.ptp(fewer.shape_interval), rel=0.01)
    assert np.ptp(more.scale_interval) == pytest.approx(np.ptp(fewer.scale_interval), rel=0.01)


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([1e-9, 3.156e10, 1e100]), st.sampled_from(list(LAWS)[:4]))
def test_the_unit_of_time_changes_only_the_scale(seed, factor, law):
    time, failed, entry = sample(seed, late=True)
    plain, scaled = (only(fit_lifetime(time * k, failed, entry * k, law=law)) for k in (1, factor))
    assert (scaled.shape, scaled.scale / factor) == pytest.approx((plain.shape, plain.scale), rel=1e-6)
    assert scaled.shape_interval == pytest.approx(plain.shape_interval, rel=1e-3)


def test_counts_are_repeated_rows():
    time, failed, entry = sample(2, 20, late=True)
    count = np.arange(20) % 4
    counted = only(fit_lifetime(time, failed, entry, count=count))
    repeated = only(fit_lifetime(*(np.repeat(column, count) for column in (time, failed, entry))))
    assert counted.failures == repeated.failures
    assert [counted.log_likelihood, *counted.shape_interval] == pytest.approx(
        [repeated.log_likelihood, *repeated.shape_interval]
    )


def test_each_cause_gets_its_own_law():
    random = np.random.default_rng(0)
    wear, leak = 100 * random.weibull(5, 3000), random.lognormal(4.8, 1, 3000)
    fit = fit_lifetime(np.minimum(wear, leak), np.where(wear < leak, "wear", "leak"), law="best")
    assert {name: (cause.law, cause.shape) for name, cause in fit.causes.items()} == {
        "wear": ("weibull", pytest.approx(5, rel=0.05)),
        "leak": ("lognormal", pytest.approx(1, rel=0.05)),
    }


def test_a_cause_with_no_fit_is_reported(cli, cli_json, tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("hours,cause\n10,seal\n25,seal\n31,\n47,seal\n90,motor\n")
    result = cli_json("lifetime", path)
    assert list(result["causes"]) == ["seal"]
    assert "longest time" in result["unfitted"]["motor"]
    assert "motor: not fitted" in cli("lifetime", path, "--plot", tmp_path / "fit.svg").stderr
    drawn = (tmp_path / "fit.svg").read_text()
    assert "motor (not fitted)" in drawn
    assert f"weibull: shape {result['causes']['seal']['shape']:.3g}" in drawn


@pytest.mark.parametrize(
    ("event", "causes"),
    [
        (["Failed", "censored", "PANNE", "S"], ["failure", None, "failure", None]),
        ([True, False, True, False], ["failure", None, "failure", None]),
        (["Seal", None, "seal ", ""], ["Seal", None, "Seal", None]),
        ([2, 0, 1, 1], ["2", None, "1", "1"]),
        (["A", "B", "C", "censored"], ["A", "B", "C", None]),
        (["A", "B", "S", "S"], ["A", "B", None, None]),
    ],
)
def test_event_words(event, causes):
    data = as_lifetimes([1, 2, 3, 4], event, None, None)
    assert [data.causes[code] if code >= 0 else None for code in data.cause] == causes


def test_a_column_called_censored_is_read_that_way(cli_json, tmp_path):
    (tmp_path / "lives.csv").write_text("time,censored\n10,0\n25,0\n31,1\n47,0\n")
    assert cli_json("lifetime", tmp_path / "lives.csv")["causes"]["failure"]["failures"] == 3


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("10,0 20,0", "no failure at all"),
        ("10,0 20,0 30,1", "single failure is also the longest time"),
        ("10,0 29.9,1 30,0", "single failure is also almost the longest time"),
        ("30,1 30,1 30,1", "all times are equal"),
        ("10,0 30,1 30,1", "every failure is at the longest time"),
        ("10,1 -20,1 30,1", "line 3: the time is negative"),
        ("10,1 20,1 ,1", "line 4: the time is missing"),
        ("0,1 20,1 30,1", "line 2: a failure at time 0"),
        ("10,1 20, 30,0", "line 3: the event is missing"),
        ("10,1 20,-1 30,0", "line 3: the event"),
    ],
)
def test_the_command_refuses(cli, tmp_path, rows, message):
    path = tmp_path / "lives.csv"
    path.write_text("\n".join(["time,event", *rows.split()]))
    stderr = cli("lifetime", path, status=2).stderr
    assert message in stderr
    assert "lives.csv" in stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"entry": [0, 5, 0]}, "index 1: the entry is after"),
        ({"event": [1, np.nan, 1]}, "event is missing"),
        ({"event": [1, 0]}, "3 values"),
        ({"count": [1, 0.5, 1]}, "whole number"),
        ({"shape": 2, "law": "best"}, "name the law"),
        ({"shape": 2, "law": "exponential"}, "shape of 1"),
        ({"quantiles": [10]}, "between 0 and 1"),
        ({"at": [np.nan]}, "positive"),
        ({"event": ["left"] * 3}, "every unit had failed"),
        ({"event": ["right", "left", "left"]}, "no unit was seen working after"),
        ({"time": [1, 1, 2, 2], "event": ["left", "right"] * 2, "count": [8, 2, 2, 8]}, "no best fit"),
        ({"law": "normal"}, "no law"),
        ({"confidence": 95}, "confidence"),
        ({"time": ["a", "b"]}, "plain numbers"),
        ({"time": []}, "no failure"),
        ({"time": [1.1, 1.2, 1.3, 1e4], "event": [1, 1, 1, 0], "entry": 1}, "thin out"),
    ],
)
def test_the_function_refuses(arguments, message):
    with pytest.raises(HumsError, match=message):
        fit_lifetime(**{"time": [1, 2, 3], **arguments})
