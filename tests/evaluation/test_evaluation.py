"""Policies in closed loop, against exact values and against a device stepped one power-on at a time."""

import os
from dataclasses import replace

import numpy as np
import pytest

from hums.device.builder.build import build
from hums.device.monitor import Monitor
from hums.device.simulation import Devices, called_in
from hums.errors import HumsError
from hums.evaluation import comparison as evaluation
from hums.evaluation.comparison import evaluate
from hums.evaluation.sums import GROUPS, Rate, jackknife
from hums.laws import Exponential
from hums.model import Service, Signal, Transition
from hums.policy.objectives import ratio
from hums.process.readings import FIELD, Conditions
from hums.process.uses import Stretch, draw_uses


@pytest.fixture(scope="module")
def uptime(camera):
    """The reference fleet, under tables that allow for no harmless change."""
    return evaluate(replace(camera, signal=Signal()), 3000, objective="uptime")


@pytest.fixture(scope="module")
def worn(camera):
    """A camera with long uses, and so few rows, whose service leaves 40% of its age."""
    return replace(camera, signal=replace(camera.signal, use_hours=20.0), service=Service(efficiency=0.6))


@pytest.fixture(scope="module")
def worn_tables(worn):
    return build(worn, objective="long-run-cost")


@pytest.fixture
def run_worn(worn, worn_tables, monkeypatch):
    monkeypatch.setattr(evaluation, "build", lambda *args, **settings: worn_tables)
    return lambda units, **settings: evaluate(
        worn, units, objective="long-run-cost", visit_price=20, visit_interval=250, **settings
    )


def test_the_ramp_detector_reaches_its_uptime(uptime):
    ramp = uptime.policies["ramp"]
    assert ramp.value >= 2045
    assert ramp.value == pytest.approx(ramp.predicted, abs=15)
    assert ramp.gain == pytest.approx(ramp.value - uptime.policies["fixed-age"].value)


@pytest.mark.slow
def test_the_field_fleet(camera):
    result = evaluate(camera, 3000, objective="uptime", conditions=FIELD)
    ramp, classic = result.policies["ramp"], result.policies["classic"]
    assert ramp.value >= 1960
    assert ramp.value == pytest.approx(ramp.predicted, rel=0.015)
    assert classic.value == pytest.approx(1872, abs=3.5 * classic.standard_error + 2)
    for each in result.reliability:
        assert each.observed == pytest.approx(each.predicted, abs=0.08 + 3 * each.standard_error)


@pytest.mark.parametrize(("name", "value"), [("fixed-age", 1709), ("classic", 1887), ("onset-known", 2276.1)])
def test_uptimes_match_independent_values(uptime, name, value):
    outcome = uptime.policies[name]
    assert outcome.standard_error < 6
    assert outcome.value == pytest.approx(value, abs=3.5 * outcome.standard_error + 2)


def test_the_plain_estimator_agrees_and_is_far_noisier(uptime):
    for outcome in list(uptime.policies.values())[1:]:
        assert outcome.plain_value == pytest.approx(outcome.value, abs=3.5 * outcome.plain_error)
        assert outcome.plain_error > 5 * outcome.standard_error
        assert outcome.services + sum(outcome.failures.values()) == 3000


def test_better_knowledge_prevents_more_failures(uptime):
    failed = {name: outcome.failures["cooler"] for name, outcome in uptime.policies.items()}
    assert failed["run-to-failure"] > failed["fixed-age"] > failed["classic"] > failed["ramp"]
    assert failed["onset-known"] < 10


def test_p_degraded_is_calibrated(uptime):
    assert len(uptime.reliability) >= 12
    for each in uptime.reliability:
        assert each.low <= each.predicted < each.high
        assert each.observed == pytest.approx(each.predicted, abs=0.05 + 3 * each.standard_error)
        if each.high <= 0.1:
            assert each.observed == pytest.approx(each.predicted, rel=0.5)


def test_the_curve_passes_through_the_shipped_setting(uptime):
    rates, delays = np.array([(each.false_alarms.per_10000, each.delay) for each in uptime.curve]).T
    assert (np.diff(rates) <= 0).all()
    assert (np.diff(delays) > 0).all()
    shipped = uptime.policies["ramp"].detection
    assert np.interp(shipped.delay, delays, rates) == pytest.approx(shipped.false_alarms.per_10000, rel=0.3)


@pytest.mark.slow
def test_priced_values_match_the_solvers(run_worn):
    result = run_worn(1500)
    for name in ("run-to-failure", "fixed-age", "onset-known"):
        outcome = result.policies[name]
        assert outcome.standard_error < 0.01 * outcome.value
        assert outcome.value == pytest.approx(outcome.predicted, abs=4 * outcome.standard_error)
    assert result.run_in_cycles == 7  # 0.4 ** 7 of a new unit's youth is left.


@pytest.mark.slow
def test_later_cycles_start_from_the_age_kept(run_worn):
    result = run_worn(1000, cycles=2)
    fixed, rng = result.policies["fixed-age"], np.random.default_rng(0)

    def cycle(age):
        onset, bearing = (
            scale * ((age / scale) ** shape + rng.exponential(size=len(age))) ** (1 / shape)
            for scale, shape in ((8375, 1.4), (12000, 2))
        )
        costly = np.minimum(bearing, onset + rng.exponential(95, len(age)))
        end = np.minimum.reduce([costly, age + rng.exponential(10000, len(age)), age * 0 + fixed.service_age])
        return end, np.where(end == costly, 11000, 1000).sum() / (end - age).sum()

    ended, first = cycle(np.zeros(300_000))
    assert fixed.value_by_cycle == pytest.approx([first, cycle(0.4 * ended)[1]], rel=0.025)
    assert result.policies["ramp"].value_by_cycle[1] > 1.1 * result.policies["ramp"].value_by_cycle[0]
    assert result.policies["ramp"].services + sum(result.policies["ramp"].failures.values()) == 2000


@pytest.mark.parametrize("detector", ["ramp", "classic"])
def test_the_closed_loop_matches_a_monitor_stepped_by_hand(worn, worn_tables, detector):
    units, rng = 12, np.random.default_rng(2)
    devices, ages = Devices(worn_tables, detector, units), np.zeros(units)
    monitors = [Monitor(worn_tables, detector) for _ in range(units)]
    for _ in range(3):
        healthy = Stretch.lasting(rng.uniform(0, 5000, units), worn.signal, rng, first=True)
        degraded = Stretch.holding(np.full(units, 300), worn.signal, rng, first=False)
        uses = draw_uses(worn.signal, Conditions(missing=0.1), rng, healthy, degraded)
        answers = devices.look_ahead(uses)
        service, _ = called_in(uses, answers, devices.starts)
        hours = np.minimum(service, rng.exponential(6000, units))  # Some fail first.
        for unit, (monitor, start) in enumerate(zip(monitors, devices.starts, strict=True)):
            due = np.inf
            for row in range(uses.offsets[unit], uses.offsets[unit + 1]):
                now = start + uses.hours[row]
                if now >= due or uses.hours[row] > hours[unit]:
                    break
                verdict = monitor.power_on(int(now * 60), uses.temperature[row], uses.signal[row])
                due = max(verdict["due_hours"], now)
            if hours[unit] == service[unit]:
                assert due - start == pytest.approx(service[unit])
            assert due - start >= hours[unit] - 1e-6
            monitor.service(int((start + hours[unit]) * 60))
        devices.finish(uses, hours)
        ages = 0.4 * (ages + hours)
        assert [core.state["age"] / 60 for core in devices.cores] == pytest.approx(ages, abs=0.2)


@pytest.mark.slow
def test_results_do_not_depend_on_the_cores(run_worn, monkeypatch):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(os, "cpu_count", lambda cores=cores: cores)
        results.append(run_worn(45, seed=7))
    assert results[0] == results[1]


def test_uncertainties_match_textbook_ones():
    values = np.random.default_rng(0).normal(5, 2, GROUPS)
    expected = (values.mean(), values.std(ddof=1) / np.sqrt(GROUPS))
    assert jackknife(ratio, np.column_stack([values, np.ones(GROUPS)])) == pytest.approx(expected)
    assert Rate.of(0, 1e4).interval == pytest.approx((0, 3.689), abs=1e-3)
    assert Rate.of(10, 1e4).interval == pytest.approx((4.795, 18.39), abs=1e-2)


@pytest.mark.slow
def test_the_command(cli, cli_json, camera_tables, monkeypatch, tmp_path):
    monkeypatch.setattr(evaluation, "build", lambda *args, **settings: camera_tables)
    words = ["evaluate", "camera", "--units", 40, "--visit-interval", 900, "--visit-price", 25]
    said = cli_json(*words, "--plot", tmp_path / "plot.svg")
    assert said["inspection"] == {"interval": 900, "visit_price": 25}
    assert said["policies"]["onset-known"]["predicted"] == pytest.approx(3.23907, rel=1e-4)
    inspection = said["policies"]["inspection"]
    assert inspection["value"] == pytest.approx(inspection["predicted"], abs=4 * inspection["standard_error"])
    assert {"score", "false_alarms", "delay"} <= set(said["curve"][0])
    assert {"predicted", "observed", "uses"} <= set(said["reliability"][0])
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(words in drawn for words in ("40 simulated units", "ramp, by threshold", "Mean p_degraded"))
    text = cli(*words).stdout
    assert all(name in text for name in (*said["policies"], "Failed: cooler", "every 900 h and cost 25"))
    assert "simulated, on a fleet with no harmless change" in text
    assert (said["field"], cli_json(*words, "--field")["field"]) == (False, True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units": 39}, "units must"),
        ({"units": 9_000_000}, "ask for at most"),
        ({"cycles": 0}, "cycles must"),
        ({"visit_price": -1}, "visit_price must"),
        ({"objective": "profit"}, "unknown"),
    ],
)
def test_refusals(camera, settings, message):
    with pytest.raises(HumsError, match=message):
        evaluate(camera, **settings)


@pytest.mark.slow
def test_errors_that_miss_a_rare_costly_failure_get_a_warning(worn):
    rare = Transition("stable", "fire", Exponential(mean=1e10))
    model = replace(worn, transitions=(*worn.transitions, rare), price={**worn.price, "fire": 1e10})
    result = evaluate(model, 40, objective="long-run-cost", visit_price=20, visit_interval=250)
    assert "simulate more units" in " ".join(result.warnings)
    assert "simulate more units" not in " ".join(evaluate(worn, 200, objective="uptime").warnings)
