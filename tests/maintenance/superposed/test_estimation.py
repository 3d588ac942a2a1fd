import numpy as np
import pytest
from scipy import integrate, stats

from hums.errors import HumsError
from hums.io.histories import History, write_histories
from hums.maintenance import RepairModel, Superposition, fit_superposed, next_failure, simulate_repairs
from hums.maintenance.superposed import frank
from hums.maintenance.superposed.records import Records
from hums.maintenance.superposed.renewal import GapModel, fit_gaps
from hums.maintenance.superposed.virtual_age import fit_virtual_age

MODEL = GapModel(components=3, shape=2.5, mean=10, dependence=-3)
SYSTEM = Superposition([MODEL.scale] * 3, 2.5)


def chance_beyond(gap, previous=None):
    rank = SYSTEM.survival(gap)
    return rank if previous is None else frank.conditional(-3, SYSTEM.survival(previous), rank)


def test_the_copula_likelihood_from_differences_of_survival():
    def density(gap, previous=None):
        return (chance_beyond(gap - 1e-4, previous) - chance_beyond(gap + 1e-4, previous)) / 2e-4

    records = Records.of([History([5, 9, 24], end=30), History([], end=9), History([7], end=10)])
    expected = density(4) * density(15, 4) * chance_beyond(6, 15) * chance_beyond(3)
    assert MODEL.log_likelihood(records) == pytest.approx(np.log(expected))


def test_predictions_against_quadrature():
    (wait,) = MODEL.next_failures(Records.of([History([5, 9, 24], end=30)]), within=2)

    def lasts(more):
        return chance_beyond(6 + more, 15) / chance_beyond(6, 15)

    assert lasts(np.array([wait.p10, wait.p50, wait.p90, 2])) == pytest.approx([0.9, 0.5, 0.1, 1 - wait.risk])
    assert wait.mean == pytest.approx(integrate.quad(lasts, 0, 200)[0])
    (first,) = MODEL.first_failures([History([], start=50, end=54)], within=None)
    tails = [integrate.quad(SYSTEM.survival, start, 200)[0] for start in (4, 4 + first.p50)]
    assert tails[1] / tails[0] == pytest.approx(0.5)


def test_one_component_is_a_weibull_fit():
    gaps = 50 * np.random.default_rng(0).weibull(2, 40)
    model = fit_gaps(Records.of([History(np.cumsum([7, *gaps]))]), [1], dependent=False)
    assert (model.shape, 0, model.scale) == pytest.approx(stats.weibull_min.fit(gaps, floc=0), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "effect"), [("ara-inf", "ara-inf"), ("brown-proschan", "brown-proschan-repairs")]
)
def test_virtual_ages_are_recovered_from_systems_of_unknown_age(name, effect):
    truth = RepairModel(effect, 3, 100, repair_efficiency=0.4)
    whole = simulate_repairs(truth, end=5000, units=20, seed=1)
    late = [History(each.failures[each.failures > 3000], start=3000, end=5000) for each in whole]
    ages, _ = fit_virtual_age(name, Records.of(late))
    assert (ages.model.shape, ages.model.scale, ages.model.repair_efficiency) == pytest.approx(
        (3, 100, 0.4), rel=0.15
    )
    expected = [next_failure(ages.model, each).p50 for each in whole]
    assert [each.p50 for each in ages.next_failures(None)] == pytest.approx(expected, rel=1e-3)


def test_the_best_model_predicts_failures_that_it_has_not_seen():
    system, fleet, waits = Superposition([1, 1, 2], 4), [], []
    for seed in range(200):
        times = system.simulate(25, seed=seed).failures
        fleet.append(History(times[times < 4], end=4))
        waits.append(times[times >= 4][0] - 4)
    fit = fit_superposed(fleet, components=2)
    assert {fit.best, fit.approximations[1].name} == {"ara-inf", "frank-copula"}
    assert fit.approximations[-1].name == "poisson"
    (copula,) = (each for each in fit.approximations if each.name == "frank-copula")
    assert copula.correlation == pytest.approx(system.correlation, abs=0.1)
    quantiles = np.array([(each.p10, each.p50, each.p90) for each in fit.next_failure])
    assert np.mean(np.array(waits)[:, None] < quantiles, axis=0) == pytest.approx([0.1, 0.5, 0.9], abs=0.07)
    assert not fit.warnings


def test_the_command(cli, cli_json, tmp_path, drawn):
    path, times = tmp_path / "failures.csv", np.cumsum(np.random.default_rng(0).exponential(10, 80))
    write_histories([History([], end=50, unit="B"), History(times, unit="A")], path)
    result = cli_json("superposed", path, "--within", 5, "--components", 2, "--plot", tmp_path / "fit.png")
    assert result["best"] == "poisson"
    assert len(result["approximations"]) == 5
    risk = 1 - np.exp(-5 / np.diff(times).mean())
    assert {each["unit"]: each["risk"] for each in result["next_failure"]} == pytest.approx(
        {"A": risk, "B": risk}
    )
    assert "No failure is on record for 1 unit" in " ".join(result["warnings"])
    pairs, waits = drawn[0].axes
    assert pairs.lines[0].get_ydata() == pytest.approx(np.diff(times)[1:])
    assert waits.lines[0].get_xdata()[1] == pytest.approx(result["next_failure"][0]["p50"])
    assert "simulated system" in cli("superposed", path, "--shape", 2, status=2).stderr
    assert "needs a FILE" in cli("superposed", "--scales", 1, "--shape", 2, "--within", 1, status=2).stderr


def test_two_outputs_cannot_share_a_name(cli, tmp_path):
    words = "--scales", 1, "--shape", 2, "-o", tmp_path / "same.png", "--plot", tmp_path / "same.png"
    assert "two outputs" in cli("superposed", *words, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_rising_rate_is_reported():
    fleet = simulate_repairs(RepairModel("minimal", 3, 10), failures=60)
    assert "more frequent" in " ".join(fit_superposed(fleet, components=1).warnings)


def test_short_records_leave_out_the_models_of_dependence():
    fit = fit_superposed([History([1, 1 + gap], end=20) for gap in (3, 5, 6, 8, 9, 12, 14)], components=1)
    assert set(fit.left_out) == {"frank-copula", "ara-inf", "brown-proschan"}


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (History([], end=5), "there are 0"),
        (History([1, 3, 4]), "there are 2"),
        (History(range(1, 20)), "evenly spaced"),
        (History([1, 3, 4], preventive=[2]), "hums repair"),
    ],
)
def test_refusals(history, message):
    with pytest.raises(HumsError, match=message):
        fit_superposed(history)
