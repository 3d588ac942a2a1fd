"""What the solvers announce, against the closed loop, on models that each strain one assumption."""

from dataclasses import replace

import pytest
from graphs import graph

from hums.device.builder.build import build
from hums.evaluation.comparison import evaluate
from hums.laws import Exponential, Lognormal, Weibull
from hums.model import Harmless, Model, PolicySettings, RemainingLife, Service, Signal, Transition
from hums.process.readings import Conditions


def wearing(horizon, onset, failure, efficiency=1.0, **signal):
    model = graph(horizon, ("stable", "degraded", onset), ("degraded", "broken", failure, "mode"))
    return replace(
        model,
        price={"stable": 100, "degraded": 150, "broken": 2000},
        policy=PolicySettings("long-run-cost"),
        signal=Signal(**signal),
        service=Service(efficiency),
    )


THREE_STAGES = replace(
    graph(
        30_000,
        ("stable", "light", Weibull(2, 4000)),
        ("light", "medium", Weibull(2, 1500), "mode"),
        ("medium", "heavy", Weibull(2, 600), "mode"),
        ("heavy", "broken", Exponential(100)),
    ),
    price={"stable": 100, "light": 100, "medium": 200, "heavy": 500, "broken": 3000},
    policy=PolicySettings("long-run-cost"),
)
QUICK = {
    "few uses in a life": wearing(50_000, Weibull(1.2, 10_000), Weibull(3, 5000), use_hours=168),
    "a climb that leaves the range": wearing(25_000, Weibull(2, 1000), Weibull(3, 200), plausible=(200, 400)),
}
SLOW = {
    "early onsets": wearing(10_000, Weibull(0.7, 1000), Exponential(400), use_hours=10),
    "a slow climb": wearing(25_000, Weibull(2, 5000), Weibull(4, 2000), climb=(0.02, 0.08)),
    "three stages": THREE_STAGES,
    "imperfect service": wearing(25_000, Weibull(3, 3000), Exponential(100), 0.5, use_hours=6),
    "harmless change": wearing(25_000, Weibull(2, 3000), Exponential(300), harmless=Harmless()),
}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_each_announced_value_holds(name):
    model = (QUICK | SLOW)[name]
    conditions = Conditions(field=model.signal.harmless is not None)
    policies = evaluate(model, 1200, conditions=conditions).policies
    for policy in ("ramp", "classic", "fixed-age", "onset-known"):
        seen = policies[policy]
        assert seen.standard_error < 0.05 * seen.value, policy
        allowed = max(0.03 * seen.value, 3 * seen.standard_error)
        assert seen.predicted == pytest.approx(seen.value, abs=allowed), policy


def test_a_monitor_that_comes_too_late_is_not_recommended(camera_tables):
    sudden = wearing(25_000, Weibull(3, 3000), Weibull(4, 2))
    solution = build(sudden, method="exact").solution
    assert not solution.beats_fixed_age
    assert solution.ramp.value == pytest.approx(solution.fixed_age.value, rel=0.01)
    assert any("does not beat a fixed service age" in each for each in solution.warnings)
    assert camera_tables.solution.beats_fixed_age


def test_delays_allow_for_a_slow_climb_that_is_dated_late():
    transitions = (
        Transition("stable", "degraded", Weibull(5, 115)),
        Transition("degraded", "worn", Lognormal(0.2, 90), "mode"),
    )
    signal = Signal(climb=(0.23, 0.5), wander=2, use_hours=1, warm_restart_share=0)
    model = Model("slow", 360, transitions, signal=signal)
    solution = build(model).solution
    assert solution.ramp.delay_share < 1
    assert solution.beats_fixed_age
    assert evaluate(model, 400).policies["ramp"].value == pytest.approx(solution.ramp.value, rel=0.03)


@pytest.mark.slow
def test_a_raised_score_of_watch_is_the_one_that_is_valued():
    """Valued as if learning paused at the usual score, this model's uptime comes out 10% too low."""
    transitions = (
        Transition("stable", "degraded", Weibull(1.1, 3900)),
        Transition("degraded", "worn", Weibull(1.6, 160), "mode"),
    )
    signal = Signal(climb=(0.05, 0.2), use_hours=1, harmless=Harmless())
    model = Model("slow", 18_000, transitions, signal=signal)
    ramp = evaluate(model, 2000, conditions=Conditions(field=True)).policies["ramp"]
    assert ramp.predicted == pytest.approx(ramp.value, rel=0.035)


def test_the_mode_graph_passes_no_verdict_on_a_learned_table(camera):
    lives = ((900, 90), (500, 50))
    table = RemainingLife("table", (0, 5000), (0, 100), lives, lives, lives)
    solution = build(replace(camera, remaining_life=table)).solution
    assert solution.beats_fixed_age is None
    assert any("hums backtest" in warning for warning in solution.warnings)


def test_a_climb_close_to_ageing_gets_a_warning(camera, camera_tables):
    slow = replace(camera, signal=replace(camera.signal, climb=(0.05, camera.signal.climb[1])))
    assert any("close to harmless ageing" in warning for warning in build(slow).solution.warnings)
    assert not any("harmless ageing" in warning for warning in camera_tables.solution.warnings)
