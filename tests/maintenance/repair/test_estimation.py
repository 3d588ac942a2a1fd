import numpy as np
import pytest
from repair_oracles import events_of, every_outcome, virtual_age
from scipy.optimize import differential_evolution, minimize
from scipy.stats import f as fisher
from scipy.stats import weibull_min

from hums.errors import HumsError
from hums.io.histories import History, read_histories
from hums.maintenance.repair.effects import EFFECTS, RepairModel
from hums.maintenance.repair.estimation import fit_repair, rank_repairs
from hums.maintenance.repair.likelihood import likelihood_of
from hums.maintenance.repair.simulation import simulate_repairs
from hums.stats.profile import effective_observations

PLAN = 100.0 * np.arange(1, 10)


def truth(effect, shape=3):
    repair = 0 if effect == "brown-proschan" else 0.4
    return RepairModel(effect, shape, 100, repair_efficiency=repair, preventive_efficiency=0.75)


@pytest.fixture(scope="module")
def u2(data):
    return read_histories(data / "edf-units.csv", unit="U2").units[0]


@pytest.mark.parametrize(
    ("unit", "alpha", "rest", "each"),
    [
        ("U2", 1.955e-9, (2.800, 0.827, -71.309), (0.83, 0.83, 0.83, 0.83, 0.99, 0, 1, 1, 0.99, 0.98)),
        ("U1", 2.361e-7, (2.172, 0.649, -132.006), (0.65, 0.65, 0.74, 0.69, 0.01, 0, 1, 0.99, 0.94, 0.80)),
    ],
)
def test_power_plant_units(data, unit, alpha, rest, each):
    (history,) = read_histories(data / "edf-units.csv", unit=unit).units
    fit = fit_repair(history, "brown-proschan")
    assert fit.alpha == pytest.approx(alpha, rel=1e-3)
    assert (fit.shape, fit.efficiency, fit.log_likelihood) == pytest.approx(rest, abs=6e-4)
    assert fit.pm_efficiency == pytest.approx(each, abs=0.005)
    log_likelihood, efficiencies, _ = every_outcome(fit.model, history)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-9)
    assert fit.pm_efficiency == pytest.approx(efficiencies[[pm for _, pm in events_of(history)]], abs=1e-9)


@pytest.mark.parametrize(
    ("early", "alpha", "rest", "each"),
    [
        (range(193, 7670, 1095), 9.36e-10, (2.92, 0.83, -71.67), (*[0.83] * 6, 0.98, 0, 1, 1, 1, 0.99)),
        (range(558, 7670, 1460), 1.96e-9, (2.80, 0.83, -71.31), (*[0.83] * 4, 0.99, 0, 1, 1, 0.99, 0.98)),
        (range(558, 7670, 1825), 7.10e-9, (2.61, 0.82, -71.15), (*[0.82] * 3, 0.99, 0, 1, 1, 0.97, 0.96)),
    ],
)
def test_doyens_tables_6_and_8(u2, early, alpha, rest, each):
    """Table 8 starts its last row with 0.83 three times. The data say nothing of actions so early, so they
    must have the overall efficiency, which table 6 gives as 0.82.
    """
    preventive = [*early, *u2.preventive[u2.preventive > u2.start]]
    fit = fit_repair(
        History(u2.failures, preventive=preventive, start=u2.start, end=u2.end), "brown-proschan"
    )
    assert fit.alpha == pytest.approx(alpha, rel=0.01)
    assert (fit.shape, fit.efficiency, fit.log_likelihood) == pytest.approx(rest, abs=0.006)
    assert fit.pm_efficiency == pytest.approx(each, abs=0.006)


def test_the_higher_of_doyens_two_close_peaks(u2):
    """With U2 taken as new at its start, he finds -73.19 at efficiency 0 and -73.34 at efficiency 1."""
    preventive = u2.preventive[u2.preventive > u2.start] - u2.start
    history = History(u2.failures - u2.start, preventive=preventive, end=u2.end - u2.start)
    fit = fit_repair(history, "brown-proschan")
    assert (fit.shape, fit.efficiency, fit.log_likelihood) == pytest.approx((0.64, 0, -73.19), abs=0.006)
    assert fit.intervals["efficiency"] == (0, 1)
    other = fit_repair(history, "brown-proschan", fixed={"preventive_efficiency": 1})
    assert (other.shape, other.log_likelihood) == pytest.approx((1.54, -73.34), abs=0.006)


@pytest.mark.parametrize("effect", ["ara1", "ara-inf", "brown-proschan", "brown-proschan-repairs"])
def test_no_global_search_finds_more(effect):
    fleet = simulate_repairs(truth(effect, 1.6), end=1000, preventive=PLAN)
    fit = fit_repair(fleet, effect)
    evaluate = likelihood_of(truth(effect), fleet).evaluate
    box = [(-2, 3), (0, 9), (0, effect != "brown-proschan"), (0, 1)]
    found = differential_evolution(
        lambda point: -evaluate(*point, False)[0], box, seed=1, tol=1e-4, popsize=10
    )
    assert fit.log_likelihood >= -found.fun - 1e-6


@pytest.mark.parametrize("effect", ["ara1", "ara-inf"])
def test_matches_a_general_optimiser_on_the_plain_likelihood(effect):
    (history,) = simulate_repairs(truth(effect), end=1000, preventive=PLAN, seed=5)

    def loss(x):
        return -virtual_age(
            RepairModel(effect, x[0], 100 * x[1], repair_efficiency=x[2], preventive_efficiency=x[3]), history
        )

    found = minimize(loss, [3, 1, 0.4, 0.75], bounds=[(1, 20), (0.1, 9), (0, 1), (0, 1)], tol=1e-13)
    fit = fit_repair(history, effect)
    assert (fit.shape, fit.scale / 100, fit.efficiency, fit.preventive_efficiency) == pytest.approx(
        found.x, abs=1e-3
    )


def test_minimal_perfect_and_poisson_have_known_answers():
    gaps = 50 * np.random.default_rng(0).weibull(2, 40)
    times = np.cumsum(gaps)
    shape = 40 / np.log(times[-1] / times).sum()
    minimal, perfect, poisson = (
        fit_repair(History(times), name) for name in ("minimal", "perfect", "poisson")
    )
    assert (minimal.shape, minimal.scale) == pytest.approx((shape, times[-1] / 40 ** (1 / shape)))
    assert (perfect.shape, 0, perfect.scale) == pytest.approx(weibull_min.fit(gaps, floc=0), rel=1e-4)
    assert (poisson.scale, poisson.parameters) == pytest.approx((gaps.mean(), 1))


@pytest.mark.parametrize("effect", ["ara-inf", "brown-proschan"])
def test_each_end_of_an_interval_costs_the_same_likelihood(effect):
    fleet = simulate_repairs(truth(effect), end=1000, preventive=PLAN, units=3, seed=2)
    fit = fit_repair(fleet, effect, confidence=0.9)
    observations = effective_observations(fit.failures, fit.units)
    spare = observations - (fit.parameters - 1)
    deviance = observations * np.log1p(fisher.ppf(0.9, 1, spare) / spare)
    for name in set(fit.intervals) - {"efficiency"}:
        for end in set(fit.intervals[name]) - {0, 1}:
            held = fit_repair(fleet, effect, fixed={name: end})
            assert 2 * (fit.log_likelihood - held.log_likelihood) == pytest.approx(deviance, abs=0.03)


@pytest.mark.slow
def test_intervals_cover():
    """80% intervals, so that one too wide shows as well as one too narrow. The benchmark runs more."""
    hits = []
    for seed, effect in enumerate(["ara-inf", "ara1", "ara-inf", "brown-proschan"] * 10):
        model = truth(effect)
        fleet = simulate_repairs(model, end=1000, preventive=PLAN, units=2, seed=seed)
        intervals = fit_repair(fleet, effect, confidence=0.8).intervals
        hits.append(
            [
                low <= getattr(model, name) <= high
                for name, (low, high) in intervals.items()
                if name != "efficiency"
            ]
        )
    assert np.mean(np.concatenate(hits)) == pytest.approx(0.8, abs=0.09)


@pytest.mark.parametrize("effect", ["ara1", "brown-proschan-repairs"])
def test_ranking_finds_the_effect_that_made_the_data(effect):
    fits = rank_repairs(simulate_repairs(truth(effect), end=400, preventive=PLAN, units=14, seed=1)).fits
    assert fits[0].effect == effect
    assert [fit.aic for fit in fits] == sorted(2 * fit.parameters - 2 * fit.log_likelihood for fit in fits)


def test_a_long_history_is_searched_on_a_part_and_fitted_on_all():
    fit = fit_repair(simulate_repairs(truth("ara-inf"), failures=8000), "ara-inf", confidence=0.999)
    for name, value in {"shape": 3, "scale": 100, "efficiency": 0.4}.items():
        low, high = fit.intervals[name]
        assert 0.85 * value < low < value < high < 1.15 * value


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_the_unit_of_time_does_not_matter(u2, factor):
    scaled = History(
        u2.failures * factor, preventive=u2.preventive * factor, start=u2.start * factor, end=u2.end * factor
    )
    fit = fit_repair(scaled, "brown-proschan")
    assert (fit.shape, fit.scale / factor, fit.efficiency) == pytest.approx(
        (2.800488, 1287.619, 0.827244), rel=1e-5
    )


@pytest.mark.parametrize("effect", EFFECTS)
def test_ties_give_a_finite_fit(effect):
    history = History([20, 35, 35, 60, 60, 60, 80, 95, 99, 130, 141, 150], preventive=[35, 100, 100, 150])
    fit = fit_repair(history, effect)
    assert fit.failures == 12
    assert -60 < fit.log_likelihood < -30


@pytest.mark.parametrize("effect", ["ara1", "ara-inf", "brown-proschan"])
def test_a_unit_that_does_not_age_hides_the_efficiency(effect):
    fleet = simulate_repairs(RepairModel("poisson", 1, 20), end=1000, preventive=PLAN, seed=3)
    fit = fit_repair(fleet, effect)
    assert fit.intervals["efficiency"] == (0, 1)
    assert "cannot identify the efficiency" in " ".join(fit.warnings)
    ageing = simulate_repairs(truth(effect), end=1000, preventive=PLAN, units=12)
    assert not fit_repair(ageing, effect).warnings


def test_a_second_peak_widens_the_intervals_and_is_named(u2):
    fit = fit_repair(u2, "brown-proschan")
    assert fit.intervals["shape"][0] < 1 < fit.shape
    assert "two peaks" in fit.warnings[0]
    assert not fit_repair(u2, "brown-proschan", confidence=0.8).warnings


def test_a_late_start_holds_repairs_at_minimal(u2):
    fit = fit_repair(u2, "ara-inf")
    assert (fit.repair_efficiency, fit.parameters) == (0, 3)
    assert "taken as minimal" in fit.warnings[0]
    assert "lower limit" in " ".join(fit.warnings)
    assert set(rank_repairs(u2).left_out) == {"perfect", "ara1", "brown-proschan-repairs"}


@pytest.mark.parametrize(
    ("fleet", "effect", "message"),
    [
        (History([], preventive=[5], end=9), "ara1", "no failures"),
        (History([5], end=9), "ara1", "too many for 1"),
        (History([10, 20, 30, 40, 50]), "perfect", "too regular"),
        ([History([time]) for time in (3, 5, 6, 9)], "ara-inf", "cannot identify"),
        (History([5], start=5), "poisson", "no running time"),
        (History([5, 7, 8, 9], start=2), "ara-inf", "before its start"),
        (History(np.arange(1, 6000)), "brown-proschan", "too much data"),
        (History(np.arange(1, 1_000_002)), "ara1", "more than 1,000,000"),
    ],
)
def test_refusals(fleet, effect, message):
    with pytest.raises(HumsError, match=message):
        fit_repair(fleet, effect)


@pytest.mark.parametrize(
    ("effect", "parameters", "expected"),
    [
        ("ara-inf", (2.16e-12, 3.5363, 0.2277), pytest.approx(503, abs=0.6)),
        ("brown-proschan-repairs", (2.55e-7, 2.2417, 0.4698), pytest.approx(509.14, abs=0.005)),
    ],
)
def test_stationary_means_of_the_railway_signals(effect, parameters, expected):
    alpha, shape, efficiency = parameters
    model = RepairModel(effect, shape, alpha ** (-1 / shape), repair_efficiency=efficiency)
    assert model.stationary_mean() == expected
    (history,) = simulate_repairs(model, failures=50_000)
    assert history.end / 50_000 == pytest.approx(model.stationary_mean(), rel=0.015)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_the_stationary_mean_is_continuous_where_its_formula_changes(shape):
    edge = -np.expm1(-1e-4 / shape)
    below, above = (
        RepairModel("ara-inf", shape, 1, repair_efficiency=edge * k) for k in (1 - 1e-9, 1 + 1e-9)
    )
    assert below.stationary_mean() == pytest.approx(above.stationary_mean(), rel=1e-7)


def test_a_runaway_simulation_is_refused(monkeypatch):
    monkeypatch.setattr("hums.maintenance.repair.simulation.MOST_SIMULATED", 1000)
    with pytest.raises(HumsError, match="more than 1,000 events"):
        simulate_repairs(RepairModel("minimal", 5, 1), end=1e6)


def test_counts_by_period_are_not_taken_for_exact_times():
    rng = np.random.default_rng(0)
    exact = [200 * np.sqrt(np.cumsum(rng.standard_exponential(25))) for _ in range(6)]

    def warnings(times):
        return " ".join(fit_repair([History(each) for each in times], "ara-inf").warnings)

    assert "counts by period" in warnings([100 * np.ceil(each / 100) for each in exact])
    assert "counts by period" not in warnings(exact)
