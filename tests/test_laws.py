import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hums.errors import HumsError
from hums.laws import LAWS, Exponential, Gamma, GammaPassage, Lognormal, Weibull

EXAMPLES = [
    Exponential(95),
    Weibull(1.4, 8375),
    Gamma(0.3, 10),
    Gamma(400, 2e-3),
    Lognormal(0.7, 5000),
    GammaPassage(0.2, 1.5, 0.5, 10),
    GammaPassage(0.03, 1, 0.002, 10),
    GammaPassage(2, 0.6, 50, 1),
]


def test_every_law_has_an_example():
    assert {type(law) for law in EXAMPLES} == set(LAWS.values())


@pytest.mark.parametrize(
    ("law", "oracle"),
    [(Gamma(2.5, 30), stats.gamma(2.5, scale=30)), (Lognormal(0.7, 30), stats.lognorm(0.7, scale=30))],
)
def test_agrees_with_scipy(law, oracle):
    times = np.geomspace(1e-3, 3000, 50)
    np.testing.assert_allclose(-np.expm1(-law.cumulative_hazard(times)), oracle.cdf(times), rtol=1e-10)
    np.testing.assert_allclose(np.exp(-law.cumulative_hazard(times)), oracle.sf(times), rtol=1e-10)


def test_passage_reference_values():
    reached = -np.expm1(-GammaPassage(0.2, 1.5, 0.5, 10).cumulative_hazard([15, 20, 25]))
    np.testing.assert_allclose(reached, [0.01665740, 0.28807981, 0.84322738], atol=1e-8)


@pytest.mark.parametrize(("shape", "time"), [(0.2, 900), (3, 1e5), (5000, 9000), (1e6, 1.04e6)])
def test_gamma_tail_beyond_underflow(shape, time):
    area = integrate.quad(lambda u: np.exp((shape - 1) * np.log1p(u / time) - u), 0, np.inf)[0]
    expected = -stats.gamma.logpdf(time, shape) - np.log(area)
    assert expected > 700
    assert Gamma(shape, 1).cumulative_hazard(time) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("shape", "level"), [(500, 20), (1e5, 3), (9000, 5000), (1.04e6, 1e6)])
def test_passage_tail_beyond_underflow(shape, level):
    terms = shape + np.arange(5000)
    expected = level - special.logsumexp(terms * np.log(level) - special.gammaln(terms + 1))
    assert expected > 700
    assert GammaPassage(1, 1, 1, level).cumulative_hazard(shape) == pytest.approx(expected, rel=1e-9)


def test_passage_near_zero():
    assert GammaPassage(1, 1, 1, 20).cumulative_hazard(1e-12) / 1e-12 == pytest.approx(special.exp1(20))


@pytest.mark.parametrize("law", EXAMPLES, ids=repr)
def test_time_at_inverts_the_hazard(law):
    hazards = np.geomspace(1e-30, 1e4, 300).reshape(3, 100)
    np.testing.assert_allclose(law.cumulative_hazard(law.time_at(hazards)), hazards, rtol=1e-7)
    assert law.time_at([0, np.inf]).tolist() == law.cumulative_hazard([0, np.inf]).tolist() == [0, np.inf]
    assert np.shape(law.time_at(1.0)) == np.shape(law.cumulative_hazard(1.0)) == ()


@given(st.sampled_from(EXAMPLES), st.floats(-30, 30))
def test_hazard_is_finite_and_never_falls(law, exponent):
    hazards = law.cumulative_hazard(10.0 ** (exponent + np.linspace(0, 1, 200)))
    assert np.isfinite(hazards).all()
    assert (np.diff(hazards, prepend=0) >= 0).all()


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "2", True, None])
def test_parameters_are_checked(bad):
    with pytest.raises(HumsError, match="scale must be a positive"):
        Lognormal(1, bad)


def test_simple_laws_do_not_import_scipy():
    code = "import sys, hums.laws as m; m.Weibull(2, 3).time_at(1); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
