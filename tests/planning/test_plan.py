"""A plan as data, and its calendar."""

import re
from dataclasses import fields, replace
from datetime import date, timedelta

import numpy as np
import pytest
from report_fleets import dated, every_kind, fleet_of, logbook

import hums

TODAY = date(2024, 6, 30)


def test_the_plan_is_the_report_without_its_words(camera_tables, tmp_path):
    asked = {"mission": hums.Mission(length=100), "seed": np.int64(1)}
    plan = hums.plan_fleet(every_kind(), camera_tables, **asked)
    report = hums.write_report(every_kind(), camera_tables, tmp_path / "a.html", **asked)
    assert (plan.forecast, plan.warnings, plan.as_of) == (report.forecast, report.warnings, None)
    for bare, worded in zip(plan.units, report.units, strict=True):
        assert all(getattr(bare, field.name) == getattr(worded, field.name) for field in fields(bare))


@pytest.fixture(scope="module")
def calendar_fleet():
    """Each use is 3 h, and they come `days` apart until `last`."""
    logs = {
        "daily": (logbook(200), TODAY, 1),
        "weekly": (logbook(60), TODAY - timedelta(7), 7),
        "silent": (logbook(100, start=5000), date(2021, 1, 1), 0.25),
        "overdue": (logbook(3000), TODAY, 1),
        "wrong year": (logbook(30), date(2999, 1, 1), 1),
        "brief": (logbook(2), TODAY, 0.25),
    }
    return dated(
        fleet_of({name: each[0] for name, each in logs.items()}), [each[1:] for each in logs.values()]
    )


@pytest.fixture(scope="module")
def bare_tables(camera_tables):
    """They give no forecast, which saves time."""
    return hums.Tables(camera_tables.blob)


def test_each_unit_falls_due_at_its_own_pace(calendar_fleet, bare_tables):
    plan = hums.plan_fleet(calendar_fleet, bare_tables)
    units = {unit.unit: unit for unit in plan.units}
    assert plan.as_of == TODAY
    for name, pace in (("daily", 3), ("weekly", 3 / 7), ("silent", 12), ("overdue", 3)):
        unit = units[name]
        assert unit.hours_a_day == pytest.approx(pace, rel=1e-3)
        assert (unit.due_date - unit.last_seen).days == pytest.approx(unit.due_in / pace, abs=1)
    assert units["overdue"].due_date < TODAY
    assert (units["brief"].last_seen, units["brief"].due_date) == (TODAY, None)
    assert [(unit.unit, unit.action) for unit in plan.units if unit.stale] == [("silent", "fetch log")]
    assert re.search('no row in the 30 days.*"silent".*dated after.*"wrong year"', " ".join(plan.warnings))


def test_the_day_and_the_limit_decide_what_is_stale(calendar_fleet, bare_tables):
    def stale(**settings):
        return {
            unit.unit for unit in hums.plan_fleet(calendar_fleet, bare_tables, **settings).units if unit.stale
        }

    assert stale(stale_days=6) == stale(as_of=TODAY + timedelta(30)) == {"silent", "weekly"}
    with pytest.raises(hums.HumsError, match="as_of"):
        stale(as_of="2024-06-30")
    assert "no dates" in hums.plan_fleet(every_kind(), bare_tables, as_of=TODAY).warnings[0]


def test_the_pace_is_the_recent_one_and_skips_rows_without_a_date(bare_tables):
    fleet = dated(fleet_of({"a": logbook(400)}), [(TODAY, 1)])
    dates = fleet.dates.copy()
    dates[:200] -= np.arange(200, 0, -1) * np.timedelta64(5, "D")
    dates[[0, 350, -1]] = np.datetime64("NaT")
    (unit,) = hums.plan_fleet(replace(fleet, dates=dates), bare_tables).units
    assert (unit.hours_a_day, unit.last_seen) == (3, TODAY - timedelta(1))


def test_the_command_gives_dates(cli, cli_json, tmp_path):
    log = tmp_path / "a.csv"
    rows = [f"{date(2024, 1, 1) + timedelta(use)},{4000 + 10 * use},{290 + use % 5}" for use in range(31)]
    log.write_text("\n".join(["date,hours,tmf", *rows]))
    words = ("report", log, "-o", tmp_path / "a.html", "--as-of")
    result = cli_json(*words, "2026-01-31")
    (unit,) = result["units"]
    assert (result["as_of"], unit["last_seen"], unit["stale"]) == ("2026-01-31", "2024-01-31", True)
    assert f"No row for 731 days; at its own pace, service fell due on {unit['due_date']}" in unit["reason"]
    assert "not a day" in cli(*words, "31/01/2026", status=2).stderr


def test_a_stuck_counter_gives_no_pace_and_no_date(bare_tables):
    log = logbook(200)
    log[1][150:] = log[1][149]
    (unit,) = hums.plan_fleet(dated(fleet_of({"stuck": log}), [(TODAY, 1)]), bare_tables).units
    assert (unit.finding, unit.hours_a_day, unit.due_date) == ("counter", None, None)


@pytest.mark.parametrize(
    ("timeouts", "words"), [(1, "Its last use timed out"), (2, "It shows a gross fault")]
)
def test_one_timeout_is_not_called_a_gross_fault(camera_tables, tmp_path, timeouts, words):
    log = logbook(100)
    log[3][-timeouts:] = np.inf
    mission = hums.Mission(length=100)
    report = hums.write_report(fleet_of({"a": log}), camera_tables, tmp_path / "a.html", mission=mission)
    assert report.units[0].mission_reason.startswith(words)
