"""Imperfect service over endless cycles, against a plain simulation of a fleet on its virtual ages."""

from dataclasses import replace

import numpy as np
import pytest
from graphs import GRAPHS, graph, table

from hums.laws import Exponential, Weibull
from hums.model import PolicySettings, Service
from hums.policy.risk import mission_risk
from hums.policy.stopping import fixed_age, policy_value, solve
from hums.process.simulation import simulate_lives

WEARING = replace(
    graph(25_000, ("stable", "degraded", Weibull(3, 3000)), ("degraded", "broken", Exponential(100))),
    price={"stable": 100, "degraded": 150, "broken": 2000},
)


def imperfect(model, efficiency):
    return replace(model, service=Service(efficiency), policy=PolicySettings("long-run-cost"))


def simulated_cost(model, service_age, delays=None, units=4000):
    """The cost per hour and its standard error. With `delays`, onsets are seen at once."""
    rng, kept = np.random.default_rng(1), 1 - model.service.efficiency
    settling = int(6 / model.service.efficiency)
    prices = np.array([model.price[mode] for mode in model.modes])
    ages, paid, run = np.zeros((3, units))
    for cycle in range(settling + 40):
        lives = simulate_lives(model, units, rng, ages=ages)
        service = np.maximum(service_age - ages, 0)
        if delays is not None:
            revised = lives.onset + np.interp(ages + lives.onset, *delays)
            service = np.where(lives.onset < service, revised, service)
        hours = np.minimum(service, lives.failure)
        if cycle >= settling:
            paid, run = paid + prices[lives.mode_at(hours)], run + hours
        ages = kept * (ages + hours)
    cost = paid.sum() / run.sum()
    return cost, np.std(paid - cost * run) / run.mean() / np.sqrt(units)


@pytest.mark.parametrize(
    ("model", "efficiency"),
    [
        (WEARING, 0.5),
        pytest.param(WEARING, 0.05, marks=pytest.mark.slow),
        pytest.param(GRAPHS["stages"], 0.3, marks=pytest.mark.slow),
        (GRAPHS["infant"], 0.7),
    ],
)
def test_values_match_a_simulated_fleet(model, efficiency):
    model = imperfect(model, efficiency)
    fixed, known = fixed_age(model), solve(model)
    for value, rule in ((fixed.value, [fixed.service_age]), (known.value, [known.service_age, table(known)])):
        cost, error = simulated_cost(model, *rule)
        assert value == pytest.approx(cost, abs=3 * error + 0.003 * cost)


def test_the_best_fixed_age_without_degradation_has_a_closed_form():
    # Failures are so rare that nearly every cycle runs from k T to T.
    model = imperfect(graph(1e5, ("stable", "failed", Weibull(2, 1e4))), 0.4)
    model = replace(model, price={"stable": 1, "failed": 1e4})
    best, age = fixed_age(model), 1e4 * (1e4 * (1 - 0.6**2)) ** -0.5
    assert best.service_age == pytest.approx(age, rel=0.02)
    assert best.value == pytest.approx(2 / (0.4 * age), rel=2e-3)


def test_no_nearby_rule_is_better(examples):
    model = imperfect(examples["slow-wear"], 0.4)
    best = solve(model)
    onsets, delays = table(best)
    assert policy_value(model, best.service_age, onsets, delays) == pytest.approx(best.value, rel=1e-9)
    for age, wait in ((0.85, 1), (1.15, 1), (1, 0.7), (1, 1.3)):
        assert policy_value(model, age * best.service_age, onsets, wait * delays) > best.value
    one_cycle = solve(replace(model, service=Service()), method="exact")
    assert policy_value(model, one_cycle.service_age, *table(one_cycle)) > 1.002 * best.value


def test_a_nearly_perfect_service_is_worth_a_perfect_one(examples):
    nearly, perfect = (imperfect(examples["camera"], efficiency) for efficiency in (0.9999, 1))
    assert solve(nearly).value == pytest.approx(solve(perfect, method="exact").value, rel=1e-3)
    assert fixed_age(nearly).run_to_failure == pytest.approx(fixed_age(perfect).run_to_failure, rel=1e-3)
    values = [mission_risk(each, age=400, start=900, end=2000).value_after for each in (nearly, perfect)]
    assert values[0] == pytest.approx(values[1], abs=2)


@pytest.mark.parametrize(("objective", "efficiency"), [("uptime", 0.5), ("long-run-cost", 0)])
def test_a_figure_for_one_cycle_says_so(objective, efficiency):
    policy = solve(imperfect(WEARING, efficiency), objective=objective, method="exact")
    assert "the first cycle of a new unit alone" in policy.warnings[0]
    assert policy.value == solve(WEARING, objective=objective, method="exact").value
