import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from repair_oracles import doyen_recursion, every_outcome, virtual_age
from scipy.integrate import quad

from hums.errors import HumsError
from hums.io.histories import History, read_histories
from hums.maintenance.repair.effects import RepairModel
from hums.maintenance.repair.forecast import Ages, failure_intensity, next_failure
from hums.maintenance.repair.likelihood import likelihood_of, point_of, repair_log_likelihood
from hums.maintenance.repair.simulation import simulate_repairs

EFFECTS = ("ara1", "ara-inf", "brown-proschan-repairs")
shapes = st.floats(0.4, 5)
shares = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 0.99)


@st.composite
def histories(draw, late=False):
    times = np.array(draw(st.lists(st.integers(1, 300), min_size=1, max_size=7, unique=True)), float)
    preventive = np.array([draw(st.booleans()) for _ in times])
    start = draw(st.integers(0, 200)) if late else 0
    failures = times[~preventive & (times >= start)]
    return History(failures, preventive=times[preventive], start=start, end=draw(st.integers(300, 320)))


def model_of(effect, shape=2.5, repair=0.4, preventive=0.7):
    return RepairModel(effect, shape, 100, repair_efficiency=repair, preventive_efficiency=preventive)


@pytest.mark.parametrize(
    ("effect", "expected"), [("ara-inf", -7.37830963135462), ("ara1", -7.60531410020218)]
)
def test_agrees_with_the_r_package_vam(effect, expected):
    model = RepairModel(effect, 0.8, 0.3 ** (-1 / 0.8), repair_efficiency=0.6)
    assert repair_log_likelihood(model, History([3.36, 4.04, 4.97, 5.16])) == pytest.approx(
        expected, abs=1e-12
    )


@given(st.lists(histories(), min_size=1, max_size=3), st.sampled_from(EFFECTS[:2]), shapes, shares, shares)
def test_virtual_age_matches_a_plain_loop(fleet, effect, shape, repair, preventive):
    model = model_of(effect, shape, repair, preventive)
    assert repair_log_likelihood(model, fleet) == pytest.approx(
        sum(virtual_age(model, unit) for unit in fleet)
    )


@given(histories(late=True), shapes, shares)
def test_virtual_age_with_a_late_start(history, shape, preventive):
    model = model_of("ara-inf", shape, 0, preventive)
    assert repair_log_likelihood(model, history) == pytest.approx(virtual_age(model, history))


@given(st.lists(histories() | histories(late=True), min_size=1, max_size=2), shapes, shares, shares)
def test_brown_proschan_matches_every_outcome(fleet, shape, repair, preventive):
    model = model_of(EFFECTS[2], shape, 0 if any(unit.start for unit in fleet) else repair, preventive)
    heights, efficiencies, ages = zip(*(every_outcome(model, unit) for unit in fleet), strict=True)
    assert repair_log_likelihood(model, fleet) == pytest.approx(sum(heights))
    found = [action.efficiency for action in Ages(model, fleet).actions()]
    assert found == pytest.approx(np.concatenate(efficiencies), abs=1e-9)
    assert [each.virtual_age for each in Ages(model, fleet).next_failures(None)] == pytest.approx(ages)


def test_doyens_first_unit_at_his_parameters(data):
    history = read_histories(data / "edf-units.csv", unit="U1").units[0]
    model = RepairModel("brown-proschan", 1.94, 1.86e-6 ** (-1 / 1.94), preventive_efficiency=0.61)
    assert repair_log_likelihood(model, history) == pytest.approx(-132.451, abs=1e-3)


@pytest.mark.parametrize("shape", [0.5, 1.05, 2.5, 6])
def test_500_preventive_actions_neither_underflow_nor_lose_a_hypothesis(shape):
    plan = 80.0 * np.arange(1, 501)
    (history,) = simulate_repairs(model_of("brown-proschan", repair=0), end=40_050, preventive=plan)
    model = model_of("brown-proschan", shape, 0, 0.5)
    expected = doyen_recursion(model, history)
    assert np.exp(expected) == 0
    assert repair_log_likelihood(model, history) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("effect", EFFECTS)
@given(histories(), shapes)
def test_slopes_match_differences(effect, history, shape):
    model = model_of(effect, shape)
    likelihood = likelihood_of(model, [history])
    point = np.array(point_of(model, likelihood.timeline))
    rises = [
        likelihood.evaluate(*(point + step), False)[0] - likelihood.evaluate(*(point - step), False)[0]
        for step in 1e-6 * np.eye(4)
    ]
    assert likelihood.evaluate(*point, False)[2:] == pytest.approx(np.array(rises) / 2e-6, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "start"),
    [*((model_of(effect), 0) for effect in EFFECTS), (model_of("brown-proschan", repair=0), 90)],
)
def test_the_intensity_gives_back_the_likelihood(model, start):
    history = History([110, 130, 130, 250, 300], preventive=[40, 80, 200, 250], start=start, end=340)
    breaks = [time for time in (40, 80, 110, 130, 200, 250, 300) if time > start]
    exposure = quad(lambda time: failure_intensity(model, history, time), start, 340, points=breaks)[0]
    logs = np.log(failure_intensity(model, history, history.failures))
    if model.mechanism == "chance":  # The first of two tied failures is news about the age at the second.
        once = History([110, 130], preventive=[40, 80], start=start)
        twice = History([110, 130, 130], preventive=[40, 80], start=start)
        logs[2] = repair_log_likelihood(model, twice) - repair_log_likelihood(model, once)
    assert logs.sum() - exposure == pytest.approx(repair_log_likelihood(model, history))


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_the_next_failure_follows_from_the_likelihood_of_a_quiet_spell(effect, shape):
    model = model_of(effect, shape)

    def until(end):
        return History([90, 150, 170], preventive=[120], end=end)

    def survival(wait):
        return np.exp(
            repair_log_likelihood(model, until(170 + wait)) - repair_log_likelihood(model, until(170))
        )

    ahead = next_failure(model, until(170), within=30)
    assert [survival(wait) for wait in (ahead.p10, ahead.p50, ahead.p90)] == pytest.approx([0.9, 0.5, 0.1])
    assert ahead.risk == pytest.approx(1 - survival(30))
    assert ahead.mean == pytest.approx(quad(survival, 0, np.inf)[0], rel=1e-6)


def test_a_very_old_unit_keeps_its_digits():
    ahead = next_failure(RepairModel("minimal", 4, 1), History([], end=1e5))
    assert ahead.mean == pytest.approx(1 / 4e15, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RepairModel("ara2", 2, 1), "choose one of"),
        (lambda: RepairModel("ara1", 2, 1), "needs a repair_efficiency"),
        (lambda: RepairModel("minimal", float("nan"), 1), "shape must be a number"),
        (lambda: RepairModel("minimal", 2, 1, repair_efficiency=0.5), "another effect"),
        (lambda: model_of("ara1", repair=1.5), "from 0 to 1"),
        (lambda: repair_log_likelihood(model_of("ara1"), []), "give a History"),
        (lambda: repair_log_likelihood(model_of("ara-inf"), History([5], start=1)), "unknown"),
        (lambda: repair_log_likelihood(model_of("ara1", repair=0), History([5], start=1)), "unknown"),
        (
            lambda: next_failure(model_of("ara1", preventive=None), History([5], preventive=[2])),
            "no preventive_eff",
        ),
        (lambda: failure_intensity(model_of("ara1"), History([5]), [0]), "above 0"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(HumsError, match=message):
        call()
