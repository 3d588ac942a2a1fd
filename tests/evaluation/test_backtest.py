"""Backtests: their arithmetic by hand, their command, and the figures on real wear."""

from dataclasses import replace

import numpy as np
import pytest
from wear_fleets import as_fleet, wear_paths

import hums
from hums.evaluation.backtest_scores import Forecast, HeldOut, score
from hums.fleet import ConditionColumn


def test_scores_by_hand():
    age = np.array([0.0, 50, 90])

    def cycle(end, failed, service, alarm, medians):
        lives = np.outer(medians, [0.8, 1, 1.2])
        return HeldOut("u", 1, age, age, end, failed, {"m": Forecast(service, alarm, lives)})

    cycles = [
        cycle(100, True, 90, 90, [110, 50, 15]),
        cycle(100, True, 120, np.inf, [100, 70, 10]),
        cycle(200, False, 50, 50, [1, 1, 1]),
    ]
    result = score(cycles, "m", 30)
    assert (result.false_alarms, result.failures_before_due, result.cut_short) == (1, 1, 1)
    assert (result.warning_time, result.life_used) == (10, 0.95)
    assert (result.error, result.late_error, result.coverage) == pytest.approx((35 / 6, 0.025, 4 / 6))


def test_no_unit_is_scored_by_a_model_that_saw_it(monkeypatch):
    from hums.evaluation import backtest

    fitted, fit_model = [], backtest.fit_model
    monkeypatch.setattr(
        backtest, "fit_model", lambda logs, **k: fitted.append(logs.units) or fit_model(logs, **k)
    )
    paths = wear_paths(4, readings=30)
    result = hums.backtest(as_fleet(paths), threshold=1, folds=2)
    assert all(cycle.unit not in fitted[cycle.fold - 1] for cycle in result.cycles)
    ends = [cycle.end for cycle in sorted(result.cycles, key=lambda cycle: cycle.unit)]
    assert ends == pytest.approx([life for *_, life, _ in paths], rel=0.03)
    assert result.monitor.late_error < result.age_alone.late_error


def test_the_plot_says_when_it_shows_only_some_cycles(monkeypatch, tmp_path, drawn):
    from hums.report.plots import backtest as plots

    result = hums.backtest(as_fleet(wear_paths(4, readings=30)), threshold=1, folds=2)
    plots.plot_backtest(result, tmp_path / "all.png")
    monkeypatch.setattr(plots, "_MOST_CYCLES", 2)
    plots.plot_backtest(result, tmp_path / "some.png")
    titles = [canvas.axes[0].get_title() for canvas in drawn]
    assert titles == ["Units held out", "Units held out (2 of 4 cycles)"]


@pytest.mark.slow
def test_the_command(cli, tmp_path, drawn):
    paths = wear_paths(4, readings=30)
    rows = [
        (unit, *pair)
        for unit, (ages, levels, *_) in enumerate(paths)
        for pair in zip(ages, levels, strict=True)
    ]
    np.savetxt(tmp_path / "logs.csv", rows, "%g", ",", header="unit,cycles,signal", comments="")
    text = cli(
        "backtest", tmp_path / "logs.csv", "--threshold", 0.9, "--folds", 2, "--plot", tmp_path / "b.png"
    ).stdout
    assert "4 failures" in text
    assert "Median warning time (cycles)" in text
    assert [line.get_label() for line in drawn[0].axes[2].lines] == [
        "monitor",
        "age alone",
        "plain threshold",
    ]
    np.savetxt(
        tmp_path / "one.csv", [row[1:] for row in rows[:20]], "%g", ",", header="cycles,signal", comments=""
    )
    assert "two or more" in cli("backtest", tmp_path / "one.csv", status=2).stderr


@pytest.mark.slow
def test_real_wear(outside):
    sets = [
        ("nasa-cells", 1.4, 4, 18),
        ("calce-cells", 0.77, 4, 85),
        ("virkler-cracks", 49.8, 3, 8.5),
        ("lasers", 10, 3, np.inf),
    ]
    results = []
    for name, threshold, folds, error in sets:
        results.append(
            hums.backtest(hums.read_logbooks(outside / f"{name}.csv"), threshold=threshold, folds=folds)
        )
        assert results[-1].monitor.late_error <= 0.05
        assert results[-1].monitor.error <= error
        assert results[-1].monitor.life_used >= 0.8
        assert results[-1].monitor.false_alarms == 0
    readings = [sum(len(each.age) for each in result.data if each.failed) for result in results]
    assert 0.7 <= np.average([result.monitor.coverage for result in results], weights=readings) <= 0.9
    assert sum(each.monitor.failures_before_due for each in results) <= 0.1 * sum(
        each.failures for each in results
    )


@pytest.mark.slow
def test_metal_wear_fits(outside):
    fit = hums.fit_model(hums.read_logbooks(outside / "metal-wear.csv"), threshold=50)
    assert (fit.model.time.unit, fit.model.signal.direction) == ("cycles", "rising")
    assert fit.alarms.false == 0


def test_a_threshold_is_reached_under_the_usual_conditions():
    paths = wear_paths(6, readings=40)
    fleet = as_fleet([(ages, level, life, False) for ages, level, life, _ in paths])
    boosted = np.random.default_rng(0).random(len(fleet)) < 0.3
    mode = ConditionColumn("mode", boosted.astype(float), ("normal", "turbo"))
    fleet = replace(fleet, signal=fleet.signal + 5 * boosted, conditions=(mode,))
    result = hums.backtest(fleet, threshold=0.8, folds=2)
    ends = {each.unit: each.end for each in result.cycles}
    crossings = [np.interp(0.8, np.maximum.accumulate(level), ages) for ages, level, *_ in paths]
    assert [ends[unit] for unit in fleet.units] == pytest.approx(crossings, rel=0.06)
