from itertools import pairwise

import numpy as np
import pytest
from graphs import GRAPHS

from hums.errors import HumsError
from hums.policy.quantization import quantize
from hums.process.simulation import simulate_lives


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("camera", {"degraded": 0.4164, "bearing": 0.1795, "electronic": 0.4041}),
        ("aircon", {"degraded": 0.7909, "valve": 0.0532, "electronic": 0.1559}),
    ],
)
def test_first_jumps(examples, name, expected):
    lives = simulate_lives(examples[name], 400_000, np.random.default_rng(0))
    first = lives.mode_at(np.minimum(lives.onset, lives.failure))
    shares = {mode: np.mean(first == lives.modes.index(mode)) for mode in expected}
    assert shares == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("name", GRAPHS)
def test_paths_follow_the_graph(name):
    model = GRAPHS[name]
    lives = simulate_lives(model, 300, np.random.default_rng(0))
    edges = {(each.source, each.target) for each in model.transitions}
    for unit, entered in enumerate(lives.entered.T):
        visited = np.flatnonzero(np.isfinite(entered))
        path = [model.modes[index] for index in visited]
        assert set(pairwise(path)) <= edges
        assert (np.diff(entered[visited]) >= 0).all()
        assert path[-1] in model.failure_modes
        assert (lives.failure[unit], lives.failure_mode[unit]) == (entered[visited[-1]], visited[-1])
        assert lives.onset[unit] == (entered[visited[1]] if len(path) > 2 else np.inf)


def test_virtual_ages_shorten_lives():
    ages = np.repeat([0, 12_000], 100_000)
    lives = simulate_lives(GRAPHS["no-degradation"], len(ages), np.random.default_rng(0), ages=ages)
    surviving = (lives.failure > 6000).reshape(2, -1).mean(axis=1)
    assert surviving == pytest.approx(np.exp([-0.25, -1.25]), abs=0.005)


@pytest.mark.parametrize(("units", "ages"), [(-1, 0), (2.5, 0), (3, [1, 2]), (3, -1)])
def test_bad_fleets_are_refused(units, ages):
    with pytest.raises(HumsError):
        simulate_lives(GRAPHS["stages"], units, np.random.default_rng(0), ages=ages)


def test_quantizer_finds_the_optimal_normal_grid():
    rng = np.random.default_rng(0)
    positive = np.array([0.2451, 0.7560, 1.344, 2.152])  # Max (1960), eight levels.
    points = quantize(rng.standard_normal(300_000), 8, rng)
    assert points == pytest.approx([*-positive[::-1], *positive], abs=0.02)
