import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

from hums.errors import HumsError
from hums.io.visits import STATES, Visits, read_visits, write_visits
from hums.laws import Lognormal, Weibull
from hums.maintenance.inspection.rates import inspection_rates
from hums.maintenance.inspection.stages import Stages
from hums.maintenance.inspection.visits.asymptotic import matching_rates
from hums.maintenance.inspection.visits.estimation import fit_visits
from hums.maintenance.inspection.visits.simulation import simulate_visits

RATES = (1e-3, 5e-4, 1e-4)
PAPER = Stages.from_rates(*RATES)
METHODS = ("likelihood", "asymptotic")


def values(fit):
    return [rate.value for rate in fit.rates.values()]


def rows(visits):
    return visits.time, np.array(STATES)[visits.state], visits.unit


def rebuilt(time, state, unit):
    return Visits.from_rows(time, state, unit=unit)


def row_by_row(visits, rates):
    """The log-likelihood of sorted records, by one matrix exponential a row."""
    generator = np.diag(rates[:2], 1) - np.diag(rates)
    total = stage = 0
    for gap, state in zip(np.diff(visits.time, prepend=0), rows(visits)[1], strict=True):
        if state != "new":
            chances = expm(generator * gap)[stage]
            total += math.log([*chances, chances[2] * rates[2], None, chances.sum()][STATES.index(state)])
        stage = int(state == "worn")
    return total


@pytest.mark.parametrize("rates", [(1e-3, 5e-4, 1e-3), (1e-3, 1e-3, 1e-3), (3e-3, 1e-3, 2e-3)])
def test_the_likelihood_and_its_peak_match_brute_force(rates):
    visits = simulate_visits(Stages.from_rates(*rates), 1000, 2e4, units=4, jitter=0.5)
    fit = fit_visits(visits)
    assert fit.log_likelihood == pytest.approx(row_by_row(visits, np.array(values(fit))), abs=1e-8)
    peak = minimize(lambda logs: -row_by_row(visits, np.exp(logs)), np.log(rates))
    assert values(fit) == pytest.approx(np.exp(peak.x), rel=1e-4)


def test_both_methods_recover_the_papers_experiment():
    visits = simulate_visits(PAPER, 1000, 1e8)
    exact, quick = (fit_visits(visits, method=method, confidence=0.999) for method in METHODS)
    assert 0 <= exact.log_likelihood - quick.log_likelihood < 1
    for truth, one, other in zip(RATES, exact.rates.values(), quick.rates.values(), strict=True):
        assert one.low < truth < one.high < 1.2 * truth
        # The two widths come by unrelated routes, and the counts lose almost no information.
        assert other.high - other.low == pytest.approx(one.high - one.low, rel=0.02)
    assert exact.stages.rates == pytest.approx(values(exact))


@pytest.mark.parametrize("rates", [RATES, (1e-3, 1e-3, 1e-3), (5e-4, 4e-3, 1e-2)])
def test_the_asymptotic_method_inverts_the_long_run(rates):
    run = inspection_rates(Stages.from_rates(*rates), 800)
    means = run.healthy_visits_per_cycle, run.worn_visits_per_cycle, run.failure_probability, run.mean_cycle
    assert matching_rates(800, *means) == pytest.approx(rates, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "design"),
    [("likelihood", {"duration": 2e4, "units": 50, "jitter": 0.5}), ("asymptotic", {"duration": 2e6})],
)
def test_intervals_cover_the_truth(method, design):
    fits = [
        fit_visits(simulate_visits(PAPER, 1000, seed=seed, **design), method=method, confidence=0.8)
        for seed in range(50)
    ]
    covered = [
        rate.low < truth < rate.high
        for fit in fits
        for rate, truth in zip(fit.rates.values(), RATES, strict=True)
    ]
    assert np.mean(covered) == pytest.approx(0.8, abs=0.1)


def test_simulated_records_show_the_long_run_rates():
    stages = Stages(Weibull(2, 900), Weibull(0.8, 700), Lognormal(1, 500))
    counts = np.bincount(simulate_visits(stages, 600, 1e7, units=3).state) / 3e7
    rates = inspection_rates(stages, 600, period=3e7, confidence=0.999).rates
    for count, name in zip(counts, ("healthy_visits", "worn_visits", "services", "failures"), strict=False):
        assert rates[name].low < count < rates[name].high


def test_unsorted_and_repeated_rows_change_nothing():
    visits = simulate_visits(PAPER, 1000, 1e5, units=5, jitter=0.3)
    order = np.random.default_rng(0).permutation(np.tile(np.arange(len(visits.time)), 2))
    fit = fit_visits(rebuilt(*(column[order] for column in rows(visits))))
    assert values(fit) == pytest.approx(values(fit_visits(visits)))
    assert "share a unit and a time" in fit.warnings[0]


@pytest.mark.parametrize("extra", ["worn", "degraded", "healthy", "new"])
def test_a_failure_outranks_a_row_at_the_same_time(extra):
    visits = simulate_visits(PAPER, 1000, 1e6)
    time, state, _ = rows(visits)
    tied = time[state == "failure"]
    fit = fit_visits(Visits.from_rows([*tied, *time], [extra] * len(tied) + list(state)))
    assert fit.log_likelihood == pytest.approx(fit_visits(visits).log_likelihood)


def test_a_planned_replacement_equals_a_new_unit():
    time, state, unit = rows(simulate_visits(PAPER, 1000, 20_500, units=30))
    in_line = Visits.from_rows(time + 20_500 * unit, state)
    assert values(fit_visits(in_line)) == pytest.approx(values(fit_visits(rebuilt(time, state, unit))))
    assert "biases" in fit_visits(in_line, method="asymptotic").warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_no_failure_gives_only_an_upper_bound(method):
    fit = fit_visits(simulate_visits(Stages.from_rates(1e-3, 5e-4, 1e-9), 1000, 1e6), method=method)
    assert "no failure" in fit.warnings[0]
    # A unit waits degraded for about half an interval, and 3.69 is the Poisson bound for no event.
    assert fit.rates["degraded"].high == pytest.approx(3.69 / (500 * fit.counts["degraded"]), rel=0.03)
    assert values(fit) == pytest.approx([1e-3, 5e-4, 0], rel=0.2)
    with pytest.raises(HumsError, match="no failure"):
        _ = fit.stages


def test_a_long_gap_does_not_underflow():
    time, state, _ = rows(simulate_visits(PAPER, 1000, 1e7))
    fit = fit_visits(Visits.from_rows([-5e6, 0, *time], ["new", "worn", *state]))
    assert math.isfinite(fit.log_likelihood)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: fit_visits(simulate_visits(PAPER, 1000, 1e6, jitter=0.5), method="asymptotic"),
            "likelihood",
        ),
        (lambda: fit_visits(Visits.from_rows([0, 1, 2], ["new", "healthy", "failure"])), "worn or degraded"),
        (
            lambda: fit_visits(Visits.from_rows([2, 1], ["healthy", "worn"])),
            "row 1: .* after it was found worn",
        ),
        (lambda: fit_visits(Visits.from_rows([], [])), "fewer than two"),
        (lambda: fit_visits(simulate_visits(PAPER, 1000, 1e5), method="guess"), "method must be"),
        (lambda: Visits.from_rows([0, math.nan], ["new", "worn"]), "row 2: the time is missing"),
        (lambda: Visits.from_rows([0, 1], ["new"]), "one length"),
        (lambda: Visits.from_rows([0], ["replacement"]), "not a state"),
        (lambda: simulate_visits(PAPER, 1, 1e9), "rows"),
        (lambda: simulate_visits(PAPER, 1000, 1e5, jitter=0.6), "jitter"),
        (lambda: simulate_visits(PAPER, 1000, 1e5, units=0), "units"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(HumsError, match=words):
        call()


def test_records_survive_a_file(tmp_path):
    visits = simulate_visits(PAPER, 1000, 1e5, units=3, jitter=0.2)
    write_visits(visits, tmp_path / "visits.csv")
    for written, read in zip(rows(visits), rows(read_visits(tmp_path / "visits.csv")), strict=True):
        assert np.array_equal(written, read)


def test_the_papers_french_table(tmp_path):
    path = tmp_path / "constats.tsv"
    path.write_text(
        "Individu\tdate du constat\tEtat du système\n"
        "1\t01/01/1995\tContrôle : RAS\n"
        "1\t01/11/1995\tContrôle : Usure non significative\n"
        "1\t01/01/1996\tContrôle : Remplacement\n"
        "2\t15/04/1995\tFuite : Remplacement\n",
        encoding="utf-8",
    )
    visits = read_visits(path)
    assert list(rows(visits)[1]) == ["healthy", "worn", "degraded", "failure"]
    assert visits.dated
    assert list(visits.time - visits.time[0]) == [0, 304, 365, 104]
