import numpy as np
import pytest
from scipy.stats import kstest, norm

from hums.errors import HumsError
from hums.io.histories import read_histories
from hums.maintenance.repair.estimation import fit_repair
from hums.maintenance.superposed import frank
from hums.maintenance.superposed.approximations import approximate_superposition, level_set_coverage
from hums.maintenance.superposed.superposition import Superposition


@pytest.mark.parametrize(
    ("scales", "shape", "mean", "correlation", "ara"),
    [
        ((1, 1, 1), 1.5, 0.300915, -0.12, (1.51, 0.52)),
        ((1, 1, 1), 3.5, 0.299916, -0.38, (3.77, 0.32)),
        ((1, 1, 2), 4, 0.362561, -0.43, (4.25, 0.31)),
    ],
)
def test_known_systems(scales, shape, mean, correlation, ara):
    system = Superposition(scales, shape)
    assert system.mean == pytest.approx(mean, abs=5e-7)
    assert system.correlation == pytest.approx(correlation, abs=0.005)
    intervals = fit_repair(system.simulate(30_000), "ara-inf", confidence=0.999).intervals
    for name, expected in zip(("shape", "efficiency"), ara, strict=True):
        low, high = intervals[name]
        assert 0.75 * expected < low < expected < high < 1.25 * expected


@pytest.mark.slow
def test_comparison_on_the_fourth_system_of_the_slides():
    result = approximate_superposition(Superposition((1, 2, 10), 3.5), failures=8000)
    models = result.approximations
    assert [model.mean for model in models] == pytest.approx([result.mean] * 5, rel=0.02)
    assert result.simulated_correlation == pytest.approx(result.correlation, abs=0.03)
    correlations = [0, 0, result.correlation, result.correlation, 0]
    assert [model.correlation for model in models] == pytest.approx(correlations, abs=0.06)
    printed = [222.7, 230.1, 116.1, 133.8, 204.5]
    assert [model.level_set_score for model in models] == pytest.approx(printed, rel=0.15)


@pytest.mark.parametrize(("scales", "shape"), [((1, 2, 10), 3.5), ((5, 5, 7, 7), 0.7), ((3,), 2)])
def test_the_stationary_law_matches_simulation(scales, shape):
    system = Superposition(scales, shape)
    gaps = np.diff(system.simulate(50_000, seed=1).failures)
    assert kstest(gaps[::10], lambda gap: 1 - system.survival(gap)).pvalue > 0.01
    assert (gaps.mean(), gaps.var()) == pytest.approx((system.mean, system.variance), rel=0.04)
    assert np.corrcoef(gaps[:-1], gaps[1:])[0, 1] == pytest.approx(system.correlation, abs=0.015)


def test_a_simulation_is_stationary_from_its_first_moment():
    """From new, these components would almost never fail so soon."""
    system = Superposition((1, 2), 8)
    counts = [np.sum(system.simulate(4, seed=seed).failures < 0.4) for seed in range(600)]
    assert np.mean(counts) == pytest.approx(0.4 / system.mean, rel=0.12)


def test_exponential_components_make_a_poisson_process():
    system = Superposition((1, 2, 4), 1)
    assert system.survival([0, 0.3, 2]) == pytest.approx(np.exp(-1.75 * np.array([0, 0.3, 2])))
    assert system.correlation == pytest.approx(0, abs=1e-8)


def test_a_long_tail_is_not_taken_for_a_peak():
    """Both densities fall from a gap of 0, so they choose the same sets."""
    models = approximate_superposition(Superposition((1, 1, 1), 3.5), failures=200).approximations
    assert models[0].level_set_score == pytest.approx(models[1].level_set_score, abs=0.1)


def test_level_sets_of_a_shifted_normal_law():
    edges = np.linspace(-7, 7, 1401)
    truth, model = np.diff(norm.cdf(edges)), np.diff(norm.cdf(edges - 1))
    half = norm.ppf(0.5 + (np.arange(50) + 0.5) / 100)
    coverage = level_set_coverage(truth[None], model[None], np.diff(edges))
    assert coverage == pytest.approx(norm.cdf(1 + half) - norm.cdf(1 - half), abs=2e-3)


@pytest.mark.parametrize("dependence", [-6, 2.5])
def test_frank_copula(dependence):
    first, second = np.array([0.2, 0.7]), np.array([0.5, 0.9])
    rise = frank.joint(dependence, first + 1e-6, second) - frank.joint(dependence, first - 1e-6, second)
    assert frank.conditional(dependence, first, second) == pytest.approx(rise / 2e-6)
    grid, ranks = np.linspace(0, 1, 500), [0.5]
    for draw in np.random.default_rng(0).random(4000):
        ranks.append(np.interp(draw, frank.conditional(dependence, ranks[-1], grid), grid))
    assert frank.fit(np.array(ranks)) == pytest.approx(dependence, abs=0.35)


@pytest.mark.slow
def test_command(cli, tmp_path):
    words = "--failures", 500, "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.svg"
    text = cli("superposed", "--scales", "1,1,2", "--shape", 4, *words).stdout
    assert "mean 0.36256" in text
    assert "frank-copula" in (tmp_path / "s.svg").read_text()
    assert len(read_histories(tmp_path / "s.csv").units[0].failures) == 500
    assert "list of numbers" in cli("superposed", "--scales", "1,x", "--shape", 4, status=2).stderr


@pytest.mark.parametrize(("scales", "shape"), [((), 2), ((1, -1), 2), ((1, np.nan), 2), ((1,), 0.1), (3, 2)])
def test_bad_systems(scales, shape):
    with pytest.raises(HumsError, match=r"give a|must be a number"):
        Superposition(scales, shape)
