import numpy as np
import pytest
from graphs import GRAPHS, graph

from hums.errors import HumsError
from hums.laws import Exponential, Weibull
from hums.process.simulation import simulate_lives
from hums.process.survival import degraded_hazard, onset_hazard, stable_hazard


def assert_close(hazard, expected):
    """To 2e-4 of the hazard; to 1e-3 where fewer than one unit in 20,000 survives."""
    likely = expected < 10
    assert hazard[likely] == pytest.approx(expected[likely], rel=2e-4, abs=1e-8)
    assert hazard == pytest.approx(expected, rel=1e-3, abs=1e-8)


def by_quadrature(model, age, span):
    """The stable hazard of a model with one degraded mode, on 16,000 cells crowded at both ends."""
    half = np.append(0, np.geomspace(1e-13, 0.5, 8000))
    edges = span * np.concatenate([half, 1 - half[-2::-1]])
    middle = (edges[1:] + edges[:-1]) / 2

    def met(way, start, end):
        return way.law.cumulative_hazard(end) - way.law.cumulative_hazard(start)

    stable = model.leaving("stable")
    staying = np.exp(-sum(met(way, age, age + middle) for way in stable))
    later = sum(
        met(way, age + middle, age + span) if way.clock == "age" else met(way, 0, span - middle)
        for way in model.leaving("degraded")
    )
    failed, alive = 0, np.exp(-sum(met(way, age, age + span) for way in stable))
    for way in stable:
        chance = staying * met(way, age + edges[:-1], age + edges[1:])
        failed += chance @ -np.expm1(-later) if way.target == "degraded" else chance.sum()
        alive += chance @ np.exp(-later) if way.target == "degraded" else 0
    return -np.log1p(-failed) if failed < 0.5 else -np.log(max(alive, 1e-290))


@pytest.mark.parametrize(
    ("name", "ages", "spans"),
    [
        ("camera", [0, 4400, 40_000], [0.05, 24, 600, 5000, 40_000]),
        ("aircon", [0, 4400, 40_000], [0.05, 24, 600, 5000, 40_000]),
        ("slow-wear", [0, 4400, 40_000], [0.05, 24, 600, 5000, 40_000]),
        ("infant", [0, 1e4, 2e6], [0.05, 100, 1e4, 1e6]),
        ("stiff", [0, 1e5], [0.5, 5, 1e3, 3e5]),
        ("steep", [0, 4000], [1500, 3000, 5800]),
        ("brief", [0, 50], [0.1, 10, 100]),
    ],
)
def test_stable_hazard_matches_quadrature(examples, name, ages, spans):
    model = (examples | GRAPHS)[name]
    expected = np.array([[by_quadrature(model, age, span) for span in spans] for age in ages])
    assert_close(stable_hazard(model, ages, spans), expected)


@pytest.mark.parametrize("clocked", [Exponential, lambda mean: Weibull(1, mean)])
def test_stiff_stages_match_the_closed_form(clocked):
    means = np.array([5000, 0.5, 80, 900.0])
    modes = ["stable", "a", "b", "c", "failed"]
    model = graph(1e6, *((modes[i], modes[i + 1], clocked(means[i]), "mode") for i in range(4)))
    spans = np.array([30, 300, 3000, 1e5])

    def hypoexponential(means):
        weights = [np.prod([a / (a - b) for b in means if b != a]) for a in means]
        return -np.log(np.exp(-spans[:, None] / means) @ weights)

    assert_close(stable_hazard(model, [700], spans)[0], hypoexponential(means))
    assert_close(degraded_hazard(model, [700], spans)[0], hypoexponential(means[1:]))


@pytest.mark.parametrize("name", ["stages", "branches"])
def test_hazards_match_simulation(name):
    model, spans = GRAPHS[name], np.array([100, 1000, 3000])
    lives = simulate_lives(model, 600_000, np.random.default_rng(1), ages=2000)
    failed = (lives.failure[:, None] <= spans).mean(axis=0)
    assert -np.expm1(-stable_hazard(model, [2000], spans)[0]) == pytest.approx(failed, abs=0.002)
    early = lives.onset < 60
    failed = ((lives.failure - lives.onset)[early, None] <= spans).mean(axis=0)
    assert -np.expm1(-degraded_hazard(model, [2030], spans)[0]) == pytest.approx(failed, abs=0.012)


def test_degraded_camera(examples):
    camera = examples["camera"]
    assert -np.expm1(-degraded_hazard(camera, [4400], [24])) == pytest.approx(0.22625, abs=1e-5)
    assert degraded_hazard(camera, [0], [1e6]) == pytest.approx(1e6 / 95 + 100 + (1e6 / 12_000) ** 2)
    assert onset_hazard(camera, [0, 16_750]) == pytest.approx([0, 2**1.4])


def test_model_without_degradation():
    model = GRAPHS["no-degradation"]
    assert degraded_hazard(model, [6000], [6000]) == pytest.approx(0.75)
    assert onset_hazard(model, [6000]) == 0


@pytest.mark.parametrize(
    ("name", "hazard"),
    [
        ("steep", stable_hazard),
        ("steep", degraded_hazard),
        ("infant", stable_hazard),
        ("branches", degraded_hazard),
    ],
)
def test_extremes_stay_finite_and_ordered(name, hazard):
    table = hazard(GRAPHS[name], [0, 1e-6, 1e4, 1e9], [1e9, 0, 1e-3, 500, 500])
    assert np.isfinite(table).all()
    assert (table[:, 1] == 0).all()
    assert (np.diff(table[:, [1, 2, 3, 4, 0]]) >= 0).all()
    assert (table[:3, 0] > 20).all()


def test_large_tables_agree_with_small_ones(examples):
    ages, spans = np.linspace(0, 9000, 170), np.linspace(0, 9000, 170)
    table = stable_hazard(examples["camera"], ages, spans)[1::84, 1::84]
    assert table == pytest.approx(stable_hazard(examples["camera"], ages[1::84], spans[1::84]), rel=1e-4)


@pytest.mark.parametrize("spans", [[-1], [np.nan], [np.inf], [[1, 2]], ["soon"]])
def test_bad_spans_are_refused(examples, spans):
    with pytest.raises(HumsError, match="spans"):
        stable_hazard(examples["camera"], [0], spans)
