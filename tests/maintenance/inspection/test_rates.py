import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from hums.errors import HumsError
from hums.laws import Exponential, Gamma, Lognormal, Weibull
from hums.maintenance.inspection.exponential import Passages
from hums.maintenance.inspection.interval import best_interval
from hums.maintenance.inspection.rates import inspection_cycle, inspection_rates
from hums.maintenance.inspection.stages import Stages

PAPER = Stages.from_rates(1e-3, 5e-4, 1e-4)
AGEING = Stages(Weibull(2.5, 1000), Gamma(3, 300), Lognormal(0.8, 400))
PRICES = {"visit_price": 20, "service_price": 500, "failure_price": 5000}
RATE = st.floats(-2, 1.5).map(lambda power: 10**power)


def cycles(stages, interval, count):
    """Each cycle's length and totals, straight from the paper's definitions."""
    random = np.random.default_rng(1)
    healthy, worn, degraded = (law.time_at(random.exponential(size=count)) for law in stages.laws)
    visits = np.ceil((healthy + worn) / interval)
    length = np.minimum(visits * interval, healthy + worn + degraded)
    failed = 1.0 * (length < visits * interval)
    return length, {
        "replacements": np.ones(count),
        "failures": failed,
        "services": 1 - failed,
        "visits": visits,
        "visits_made": visits - failed,
        "healthy_visits": healthy // interval,
        "worn_visits": visits - 1 - healthy // interval,
        "healthy": healthy,
        "worn": worn,
        "degraded": length - healthy - worn,
    }


def figures(result):
    return result.rates | result.time_shares


@pytest.mark.parametrize(
    ("rates", "interval", "expected"),
    [
        ((2e-3, 1e-3, 1e-4), 3190, (0.17542699, 3254.26994, 1.08418156, 0.00169800)),
        ((1e-3, 5e-4, 1e-4), 1000, (0.04847675, 3484.76750, 3.50101146, 0.58197671)),
        ((1e-3, 1e-3, 1e-3), 1000, (0.37031476, 2370.31476, 2.50265030, 0.58197671)),
        ((1e-3, 1e-3 + 1e-15, 1e-3 - 1e-14), 1000, (0.37031476, 2370.31476, 2.50265030, 0.58197671)),
    ],
)
def test_reference_values_including_rates_that_coincide(rates, interval, expected):
    got = inspection_rates(Stages.from_rates(*rates), interval)
    values = got.failure_probability, got.mean_cycle, got.visits_per_cycle, got.healthy_visits_per_cycle
    assert values == pytest.approx(expected, rel=2e-9, abs=5e-9)


@given(st.lists(st.sampled_from([0, 0.3, 0.3 + 1e-9, 1, 1.29, 1.31, 7]), min_size=1, max_size=6))
def test_passages_match_the_matrix_exponential(rates):
    gaps = np.geomspace(0.05, 5, 250)
    generator = np.eye(len(rates), k=1) - np.diag(rates)
    expected = [expm(generator * gap)[0, -1] for gap in gaps[::83]]
    for got in (Passages(gaps)(rates)[::83], Passages(gaps[::83])(rates)):
        assert got * np.exp(-min(rates) * gaps[::83]) == pytest.approx(expected, rel=1e-6)


@settings(max_examples=20)
@given(RATE, RATE, RATE)
def test_the_lattice_agrees_with_the_closed_form(healthy, worn, degraded):
    rates = healthy, worn, degraded
    exact = inspection_rates(Stages.from_rates(*rates), 1.0, period=1e9)
    lattice = inspection_rates(Stages(*(Weibull(1, 1 / rate) for rate in rates)), 1.0, period=1e9)
    assert sum(share.value for share in exact.time_shares.values()) == pytest.approx(1)
    for one, other in zip(figures(exact).values(), figures(lattice).values(), strict=True):
        assert other.value == pytest.approx(one.value, rel=5e-5, abs=1e-10)
        assert other.high - other.value == pytest.approx(one.high - one.value, rel=5e-3, abs=1e-9)


@pytest.mark.parametrize(
    ("stages", "interval"),
    [
        (PAPER, 1000),
        (AGEING, 700),
        (AGEING, 3),
        (AGEING, 1e5),
        (Stages(Weibull(0.5, 300), Lognormal(1.2, 200), Gamma(0.4, 500)), 150),
        (Stages(Weibull(60, 1000), Weibull(40, 500), Exponential(30)), 370),
    ],
)
def test_rates_and_their_spread_match_simulated_cycles(stages, interval):
    length, totals = cycles(stages, interval, 150_000)
    result = inspection_rates(stages, interval, period=length.sum())
    for name, figure in figures(result).items():
        margin = figure.high - figure.value
        rate = totals[name].sum() / length.sum()
        assert rate == pytest.approx(figure.value, rel=1e-5, abs=2 * margin + 1e-12), name
        seen = 1.96 * np.std(totals[name] - figure.value * length) * math.sqrt(len(length)) / length.sum()
        assert margin == pytest.approx(seen, rel=0.08, abs=1e-3 * margin + 2e-5 * figure.value + 1e-9), name


@pytest.mark.parametrize("stages", [PAPER, AGEING])
def test_bounds_cover_what_a_period_shows(stages):
    length, totals = cycles(stages, 1000, 600_000)
    period = 400 * length.mean()
    window = (length.cumsum() // period).astype(int)
    for name, figure in figures(inspection_rates(stages, 1000, period=period)).items():
        seen = (np.bincount(window, totals[name]) / np.bincount(window, length))[:-1]
        assert np.mean((figure.low <= seen) & (seen <= figure.high)) == pytest.approx(0.95, abs=0.02), name


def test_a_short_period_is_called_rough():
    assert "failures" in inspection_rates(PAPER, 1000, period=1e5).warnings[0]
    assert not inspection_rates(PAPER, 1000, period=1e7).warnings


@pytest.mark.parametrize(
    ("criterion", "interval", "value"), [("H", 943.24, 0.452448), ("S", 551.13, 0.447720)]
)
def test_the_papers_criteria(criterion, interval, value):
    best = best_interval(Stages.from_rates(2e-3, 1e-3, 5e-3), criterion=criterion)
    assert best.interval == pytest.approx(interval, abs=0.006)
    assert best.value == pytest.approx(value, abs=6e-7)


def test_the_first_visit_under_other_laws():
    length, totals = cycles(AGEING, 1800, 300_000)
    caught = inspection_cycle(AGEING, 1800).caught_at_first_visit
    assert caught == pytest.approx(np.mean(totals["services"] * (length == 1800)), abs=0.003)


@pytest.mark.parametrize("stages", [PAPER, Stages(Weibull(40, 1000), Weibull(40, 500), Weibull(5, 200))])
def test_no_simulated_interval_beats_the_cheapest(stages):
    def simulated(interval):
        length, totals = cycles(stages, interval, 20_000)
        bill = 20 * totals["visits_made"] + 500 * totals["services"] + 5000 * totals["failures"]
        return bill.sum() / length.sum()

    best = best_interval(stages, **PRICES)
    assert simulated(best.interval) == pytest.approx(best.value, rel=0.015)
    assert min(map(simulated, np.geomspace(100, 5000, 30))) > best.value * 0.985


def test_visits_that_do_not_pay():
    best = best_interval(PAPER, **PRICES | {"service_price": 5000})
    assert (best.interval, best.value) == (math.inf, pytest.approx(5000 / 13_000))
    assert "do not pay" in best.warnings[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Stages.from_rates(1, 0, 1), "worn must be a positive"),
        (lambda: Stages(1e-3, 1e-3, 1e-3), "from_rates"),
        (lambda: Stages(Weibull(0.001, 1), Exponential(1), Exponential(1)), "too extreme"),
        (lambda: inspection_rates(PAPER, math.nan), "interval must be"),
        (lambda: inspection_rates(PAPER, 1e-12), "same unit"),
        (lambda: inspection_rates(PAPER, 1000, period=-1), "period must be"),
        (lambda: inspection_rates(PAPER, 1000, confidence=95), "between 0 and 1"),
        (lambda: best_interval(PAPER), "give the prices"),
        (lambda: best_interval(PAPER, criterion="H", visit_price=1), "uses no prices"),
        (lambda: best_interval(PAPER, criterion="T"), "criterion must be"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(HumsError, match=words):
        call()
