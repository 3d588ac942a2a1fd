import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hums.errors import HumsError
from hums.fit.gamma.process import GammaProcess, Passage, RandomThreshold

PROCESS = GammaProcess(0.2, 1.5, 0.5)
WORDS = ["gamma", "--rate", 0.2, "--power", 1.5, "--scale", 0.5, "--at", 15, "--at", 20, "--at", 25]
MIXTURE = RandomThreshold([2, 40], 0.5, weight=[3, 7])


@pytest.mark.parametrize(
    ("threshold", "expected"),
    [
        ("10", [0.01665740, 0.28807981, 0.84322738]),
        ("exponential:rate=0.1", [0.43271331, 0.58221360, 0.70469723]),
        ("gamma:shape=4,rate=0.4", [0.21689789, 0.46873252, 0.70925355]),
    ],
)
def test_reference_distributions(cli_json, threshold, expected):
    points = cli_json(*WORDS, "--threshold", threshold)["passage"]["at"]
    assert [point["probability"] for point in points] == pytest.approx(expected, abs=1e-8)


def test_reference_density_and_mean():
    passage = Passage(PROCESS, 10)
    assert passage.density([15, 20, 25]) == pytest.approx([0.01300021, 0.10706012, 0.07511920], abs=1e-8)
    assert passage.mean() == pytest.approx(21.784763, abs=1e-6)


def test_erlang_mixture_against_quadrature(cli_json):
    parts = ["erlang:shape=2,rate=0.5,weight=3", "erlang:weight=7,shape=40,rate=0.5"]
    point = cli_json(*WORDS, "--threshold", parts[0], "--threshold", parts[1])["passage"]["at"][1]

    def reached(level):
        return (
            stats.gamma.pdf(level, [2, 40], scale=2)
            @ [0.3, 0.7]
            * special.gammaincc(0.2 * 20**1.5, level / 0.5)
        )

    assert point["probability"] == pytest.approx(integrate.quad(reached, 0, 100)[0], abs=1e-9)


@pytest.mark.parametrize("threshold", [10, 5000, RandomThreshold(0.5, 0.1), MIXTURE], ids=str)
def test_density_quantiles_and_mean_agree(threshold):
    passage = Passage(PROCESS, threshold)
    low, high, end = passage.quantile([0.1, 0.9, 1 - 1e-13])
    times = np.linspace(low, high, 2001)
    assert integrate.simpson(passage.density(times), x=times) == pytest.approx(0.8, abs=1e-7)
    times = np.linspace(0, end, 20001)
    assert integrate.simpson(1 - passage.distribution(times), x=times) == pytest.approx(
        passage.mean(), rel=1e-6
    )


@settings(max_examples=10)
@given(st.floats(0.2, 4), st.floats(1e-3, 1e3))
def test_an_exponential_threshold_gives_a_weibull_time(power, rate):
    passage = Passage(GammaProcess(0.2, power, 0.5), RandomThreshold(1, rate))
    oracle = stats.weibull_min(power, scale=(0.2 * np.log1p(0.5 * rate)) ** (-1 / power))
    times = oracle.ppf([1e-6, 0.3, 0.999])
    np.testing.assert_allclose(passage.density(times), oracle.pdf(times), rtol=1e-7)
    assert passage.mean() == pytest.approx(oracle.mean(), rel=1e-7)


def test_density_at_the_ends():
    at_zero = [Passage(GammaProcess(2, power, 1), 3).density([0, np.inf]).tolist() for power in (0.5, 1, 2)]
    assert at_zero == [[np.inf, 0], [pytest.approx(2 * special.exp1(3)), 0], [0, 0]]


def test_simulated_paths_cross_as_often_as_predicted():
    levels = PROCESS.simulate([0, 15, 20, 25], 40_000, seed=1)
    assert (levels >= 10).mean(axis=0) == pytest.approx(
        Passage(PROCESS, 10).distribution([0, 15, 20, 25]), abs=0.007
    )


@pytest.mark.parametrize(
    ("power", "threshold", "expected"),
    [
        (1, 10, "IFR"),
        (0.8, 0.7, "bathtub"),
        (1, RandomThreshold(1, 0.1), "constant"),
        (0.8, RandomThreshold(1, 0.1), "DFR"),
        (1, RandomThreshold(1, [0.1, 1]), "DFR"),
        (2, RandomThreshold(0.5, 0.1), "IFR"),
        (2, RandomThreshold([4, 16], 0.4), "IFRA"),
        (3, RandomThreshold([2, 20], 1), "NBU"),
        (1, RandomThreshold([2, 20], 1), "none"),
    ],
)
def test_ageing_against_the_definitions(power, threshold, expected):
    passage = Passage(GammaProcess(0.2, power, 0.5), threshold)
    steps = np.arange(1, 401)
    hazard = -np.log1p(-passage.distribution(steps / 400 * passage.quantile(0.9999)))
    bends = np.diff(hazard, 2, prepend=0)
    turn = np.argmax(bends > 0)
    holds = {
        "constant": (abs(bends) < 1e-9).all(),
        "IFR": (bends > -1e-9).all(),
        "DFR": (bends < 1e-9).all(),
        "bathtub": (bends[turn:] > 0).all(),
        "IFRA": (np.diff(hazard / steps) > 0).all(),
        "NBU": all((hazard[k:] >= hazard[:-k] + hazard[k - 1]).all() for k in range(1, 400)),
        "none": True,
    }
    assert passage.ageing() == next(name for name in holds if holds[name]) == expected


@pytest.mark.parametrize(
    "call",
    [
        lambda: GammaProcess(0, 1, 1),
        lambda: RandomThreshold([1, 2], [1, 2, 3]),
        lambda: RandomThreshold([], []),
        lambda: RandomThreshold(1, -1),
        lambda: Passage(PROCESS, np.nan),
        lambda: Passage(PROCESS, 10).quantile(50),
        lambda: Passage(PROCESS, 10).distribution(-1),
        lambda: PROCESS.simulate([2, 1], 3),
        lambda: PROCESS.simulate([1, 2], 10**9),
    ],
)
def test_refusals(call):
    with pytest.raises(HumsError):
        call()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gamma"], "give a FILE"),
        (WORDS, "--at needs --threshold"),
        ([*WORDS, "--threshold", "gamma:4,0.4"], "gamma:shape=4"),
        ([*WORDS, "--threshold", "erlang:shape=1.5,rate=1"], "whole number"),
        ([*WORDS, "--threshold", "10", "-o", "model.toml"], "needs a FILE"),
    ],
)
def test_usage_errors(cli, words, message):
    assert message in cli(*words, status=2).stderr
