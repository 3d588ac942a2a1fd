import dataclasses
import math

import numpy as np
import pytest

from hums.errors import HumsError
from hums.io.model_file.document import load_model
from hums.laws import Exponential, Weibull
from hums.maintenance.inspection.model import best_model_inspection
from hums.maintenance.inspection.rates import inspection_rates
from hums.maintenance.inspection.stages import Stages
from hums.model import Model, Transition
from hums.process.simulation import simulate_lives

CAMERA = load_model("camera")
LADDER = Model(
    "ladder",
    20_000,
    (
        Transition("stable", "noisy", Weibull(1.5, 4000)),
        Transition("stable", "broken", Weibull(3, 9000)),
        Transition("noisy", "hot", Weibull(2, 400), "mode"),
        Transition("hot", "broken", Exponential(200)),
    ),
    price={"stable": 100, "noisy": 150, "hot": 400, "broken": 2000},
)


def simulated(model, objective, visit_price, interval, service_age):
    """The value of a plan over random lives, and its standard error."""
    lives = simulate_lives(model, 100_000, np.random.default_rng(3))
    caught = np.ceil(lives.onset / interval) * interval
    hours = np.minimum(np.minimum(caught, service_age), lives.failure)
    visits = np.floor(np.minimum(hours + 1e-6, service_age - 1e-6) / interval)
    price = np.array([model.price.get(mode, 1) for mode in model.modes])[lives.mode_at(hours)]
    price = price + visit_price * visits
    top, bottom = {
        "uptime": (hours * (hours < lives.failure), 1),
        "hours-per-price": (hours / price, 1),
        "price-per-hour": (price / np.maximum(hours, 24), 1),
        "long-run-cost": (price, hours),
    }[objective]
    value = top.mean() / np.mean(bottom)
    return value, np.std(top - value * bottom) / np.mean(bottom) / math.sqrt(len(top))


@pytest.mark.parametrize("objective", ["uptime", "hours-per-price", "price-per-hour", "long-run-cost"])
@pytest.mark.parametrize("model", [CAMERA, LADDER], ids=lambda model: model.name)
def test_the_value_matches_simulation_and_no_other_age_beats_it(model, objective):
    plan = best_model_inspection(model, visit_price=2, objective=objective, interval=300)
    value, error = simulated(model, objective, 2, 300, plan.service_age)
    assert plan.value == pytest.approx(value, abs=4 * error)
    sign = 1 if objective in ("uptime", "hours-per-price") else -1
    for share in (0.7, 1.3):
        rival, _ = simulated(model, objective, 2, 300, min(plan.service_age * share, model.horizon))
        assert sign * (rival - value) < error


@pytest.mark.parametrize(
    ("name", "objective", "price", "sign"), [("camera", "long-run-cost", 20, -1), ("aircon", None, 0.2, 1)]
)
def test_no_fixed_interval_beats_the_best(name, objective, price, sign):
    model = load_model(name)
    best = best_model_inspection(model, visit_price=price, objective=objective)
    assert sign * (best.value - best.value_without_visits) > 0
    for interval in best.interval * np.geomspace(0.4, 2.5, 10):
        rival = best_model_inspection(model, visit_price=price, objective=objective, interval=interval)
        assert sign * (rival.value - best.value) < 1e-5 * best.value


def test_two_exponential_modes_are_the_papers_stages():
    ways = (
        Transition("stable", "degraded", Exponential(2000)),
        Transition("degraded", "down", Exponential(900)),
    )
    model = Model("plain", 1e8, ways, price={"stable": 500, "degraded": 500, "down": 5000})
    plan = best_model_inspection(model, visit_price=20, objective="long-run-cost", interval=250)
    rates = inspection_rates(Stages.from_rates(1 / 2000, 1e4, 1 / 900), 250).rates
    cost = 20 * rates["visits_made"].value + 500 * rates["services"].value + 5000 * rates["failures"].value
    assert (plan.value, plan.service_age) == (pytest.approx(cost, rel=1e-4), 1e8)


def test_free_visits_approach_a_perfect_monitor():
    plan = best_model_inspection(CAMERA, visit_price=20, objective="uptime")
    assert 2260 < plan.value < 2276.10
    assert "visits are free" in plan.warnings[0]


def test_dear_visits_leave_the_fixed_age():
    plan = best_model_inspection(CAMERA, visit_price=500)
    assert (plan.interval, plan.value) == (math.inf, plan.value_without_visits)
    assert "do not pay" in plan.warnings[0]


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        (CAMERA, {"visit_price": -1}, "visit_price must be"),
        (CAMERA, {"visit_price": 1, "interval": 0}, "interval must be"),
        (CAMERA, {"visit_price": 1, "interval": 1e-3}, "visits in one life"),
        (dataclasses.replace(CAMERA, price={}), {"visit_price": 1}, "needs a price"),
    ],
)
def test_bad_input(model, settings, words):
    with pytest.raises(HumsError, match=words):
        best_model_inspection(model, **settings)
