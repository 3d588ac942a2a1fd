from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_fleets import every_kind, fleet_of, logbook

from hums.device import _core
from hums.device.codes import Status
from hums.device.monitor import Monitor
from hums.device.replay.run import replay
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE
from hums.planning.mission import Mission
from hums.report.html.series import thin
from hums.report.html.writer import write_report
from hums.report.words import percent

MISSION = Mission(start=20, length=100)


@pytest.fixture(scope="module")
def report(camera, camera_tables, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "fleet.html"
    return write_report(every_kind(), camera_tables, path, model=camera, mission=MISSION)


@pytest.fixture(scope="module")
def units(report):
    return {unit.unit: unit for unit in report.units}


@pytest.mark.parametrize(
    ("name", "status", "action", "words"),
    [
        ("healthy", "healthy", "none", "No sign"),
        ("alarm", "degraded", "pull now", "s above its own level"),
        ("old", "healthy", "pull now", "service age"),
        ("failed", "failed", "repair", "Failed (cooler) on use 150"),
        ("serviced", "serviced", "none", "Serviced after use 150"),
        ("repaired", "healthy", "none", "No sign"),
        ("dead sensor", "no reading", "check sensor", "last 20 readings"),
        ("alarm, then dead", "degraded", "pull now", "last 5 readings"),
        ("glitch", "healthy", "none", "No sign"),
        ("never read", "no reading", "check sensor", "Every reading"),
        ("new", "learning", "none", "Too few"),
    ],
)
def test_each_kind_of_unit_reads_sensibly(units, name, status, action, words):
    assert (units[name].status, units[name].action) == (status, action)
    assert words in units[name].reason
    assert (units[name].potential is None) == (status not in ("healthy", "degraded"))


@pytest.mark.parametrize(
    ("rows", "reading", "finding", "action", "words"),
    [
        (slice(-6, None), np.inf, "no-cool-down", "pull now", "no cool-down"),
        (slice(-1, None), np.inf, "no-cool-down", "watch", "last use timed out"),
        (slice(None), 1200, "limit", "pull now", "Tmf is past the limit of"),
        (slice(-40, None, 2), 420, "erratic", "pull now", "Tmf is erratic"),
        (slice(-30, None), 290, "blind", "check sensor", "blind"),
        (slice(-100, None), np.nan, "blind", "pull now", "Unmonitored, it is due for service now"),
    ],
)
def test_a_gross_fault_or_a_blind_monitor_is_named_and_never_cleared(
    rows, reading, finding, action, words, camera_tables, monkeypatch, tmp_path
):
    monkeypatch.setattr("hums.planning.plan.Planner._forecast", lambda *_: None)  # It only takes time.
    log = logbook(200, seed=2)
    log[3][rows] = reading + (log[3][rows] if finding == "limit" else 0)
    fleet = fleet_of({"sound": logbook(200), "faulty": log})
    unit, _ = write_report(fleet, camera_tables, tmp_path / "a.html", mission=MISSION).units
    assert (unit.unit, unit.finding, unit.action) == ("faulty", finding, action)
    assert words in unit.reason
    assert unit.mission.advice == "service before"
    tile = "blind monitor" if finding == "blind" else "with a gross fault"
    assert (f"</b> {tile}" in (tmp_path / "a.html").read_text("utf-8")) == (action != "watch")


def test_fleet_totals_leave_out_what_is_not_known(report, units):
    assert report.bands == {"good": 5, "doubtful": 0, "poor": 0, "critical": 2, "not judged": 4, "failed": 1}
    assert report.mean_potential == pytest.approx(5 / 7, abs=0.01)
    assert [unit.status for unit in report.units[:3]] == ["degraded", "degraded", "healthy"]
    failed = units["failed"]
    assert failed.due_hours is failed.rul_p50 is failed.mission is None
    assert report.forecast.periods[0].services.low >= 3


def test_figures_are_those_of_a_replay(units, camera_tables):
    fleet = every_kind()
    rows = replay(fleet, camera_tables)
    for name, span in fleet.spans():
        if units[name].potential is not None:
            last = rows[span][-1]
            assert 1 - units[name].potential == pytest.approx(last["p_degraded"], abs=1e-5)
            assert units[name].due_hours == pytest.approx(last["due_hours"], abs=1e-3)
            assert units[name].alarm_use == next(iter(rows[span]["use"][rows[span]["status"] == 3]), None)
    assert units["alarm"].rul_p50 == pytest.approx(rows["rul_p50"][3199], abs=1e-3)


def test_a_final_service_is_taken_in(units, camera_tables):
    unit = units["serviced"]
    assert unit.age == 0
    assert unit.due_in == pytest.approx(camera_tables.solution.ramp.service_age, abs=0.1)
    assert unit.rul_p50 == pytest.approx(units["new"].rul_p50, rel=0.01)
    assert unit.mission.by_end < 0.02


@pytest.mark.parametrize(("name", "log"), [("healthy", logbook(200)), ("dead sensor", logbook(150, dead=20))])
def test_the_mission_counts_from_the_counter_now(units, camera_tables, name, log):
    monitor, now = Monitor(camera_tables), log[1][-1] / 60
    monitor.run(*log[1:4])
    risk = units[name].mission
    assert units[name].hours == units[name].age == now
    assert risk.during_if_started == monitor.mission_risk(now + 20, now + 120).during_if_started
    assert risk.by_end == monitor.mission_risk(now, now + 120).during_if_started


def test_the_mission_ranks_units_in_service(report, units):
    ranked = sorted((unit.mission for unit in report.units if unit.mission), key=lambda each: each.rank)
    assert [each.rank for each in ranked] == list(range(1, 12))
    assert (np.diff([each.during_if_started for each in ranked]) <= 0).all()
    first = {name for name, unit in units.items() if unit.mission and unit.mission.advice == "service before"}
    assert first == {"alarm", "alarm, then dead", "old", "dead sensor", "never read"}


def test_advice_that_goes_against_the_order_of_risk_is_explained(camera_tables, tmp_path):
    young = {f"young-{climb}": logbook(90, climb=climb, seed=3) for climb in range(4, 16)}
    fleet = fleet_of(young | {"old": logbook(30, start=camera_tables.solution.ramp.service_age - 150)})
    report = write_report(fleet, camera_tables, tmp_path / "a.html", mission=Mission(length=30))
    old = next(unit for unit in report.units if unit.unit == "old")
    riskier = [unit for unit in report.units if unit.mission.rank < old.mission.rank and unit.due_in > 0]
    waiting = [unit for unit in riskier if unit.mission.advice == "service after"]
    assert old.mission.advice == "service before"
    assert f"passes {percent(old.mission.break_even)}" in old.mission_reason
    assert waiting
    for unit in waiting:
        assert old.mission.break_even < unit.mission.during_if_started < unit.mission.break_even
        assert f"only above a risk of {percent(unit.mission.break_even)}" in unit.mission_reason
        assert unit.rul_p50 < unit.due_in
        assert "service date comes forward" in unit.reason


def test_tables_alone_give_risks_but_no_advice(camera_tables, tmp_path):
    report = write_report(every_kind(), Tables(camera_tables.blob), tmp_path / "a.html", mission=MISSION)
    assert report.forecast is report.units[0].mission.advice is None
    assert report.units[0].mission.by_end > 0.5
    assert "no forecast" in report.warnings[-1]


def test_a_fleet_that_has_all_failed(camera, camera_tables, tmp_path):
    log = logbook(50, events=[(-1, FIRST_CAUSE)])
    log[3][-1] = np.nan
    report = write_report(
        fleet_of({"a": log}), camera_tables, tmp_path / "a.html", model=camera, mission=MISSION
    )
    assert report.forecast is report.mean_potential is None
    assert report.units[0].rejected == 0
    assert "No unit is in service" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_bad_requests_write_nothing(camera, camera_tables, tmp_path):
    good = {"fleet": every_kind(), "tables": camera_tables, "path": tmp_path / "a.html"}
    for change, words in [
        ({"path": tmp_path / "log.csv"}, "end in .html"),
        ({"tables": camera}, "hums.build"),
        ({"mission": (0, 100)}, "Mission"),
        ({"window": float("nan")}, "window"),
        ({"window": 1e9}, "window"),
        ({"detector": "best"}, "unknown"),
        ({"seed": -1}, "seed"),
        ({"model": replace(camera, horizon=100.0)}, "not built from"),
        ({"fleet": fleet_of({"a": logbook(9, dead=9)})}, "from 30 to 1800"),
    ]:
        with pytest.raises(HumsError, match=words):
            write_report(**good | change)
    with pytest.raises(HumsError, match="length"):
        Mission(length=-1)
    assert not list(tmp_path.iterdir())


@given(st.integers(1, 5000), st.integers(0, 2**32))
def test_thinning_keeps_alarms_events_and_the_latest(size, seed):
    rng, rows, events = np.random.default_rng(seed), np.zeros(size, _core.ROW), np.zeros(size, int)
    rows["status"] = rng.choice([Status.HEALTHY, Status.WATCH, Status.REJECTED], size)
    alarms = rng.integers(size, size=3)
    rows["status"][alarms] = Status.DEGRADED
    rows["status"][np.setdiff1d(np.maximum(alarms - 1, 0), alarms)] = Status.HEALTHY
    events[rng.integers(size, size=3)] = 1
    kept = set(thin(rows, events, 90).tolist())
    raised = {row for row in alarms if row - 1 not in alarms}
    assert kept >= {0, *raised, *np.flatnonzero(events), *range(max(size - 30, 0), size)}
    assert len(kept) <= 100


def test_the_command(cli, cli_json, camera_logbook, camera_tables, monkeypatch, tmp_path):
    monkeypatch.setattr("hums.cli.report.tables_of", lambda source: camera_tables)
    words = ("report", camera_logbook, "-o", tmp_path / "a.html")
    result = cli_json(*words, "--mission-length", 50, "--mission-start", 5, "--window", 200)
    assert result["mission"] == {"start": 5, "length": 50}
    assert result["forecast"]["periods"][-1]["hours"] == 200
    assert result["units"][0]["mission"]["advice"] == "service before"
    assert "Alarm since use" in cli(*words).stdout
    page = (tmp_path / "a.html").read_bytes()
    cli(*words)
    assert (tmp_path / "a.html").read_bytes() == page
    assert "watch: 1" in cli(*words, "--detector", "classic").stdout
    assert "--mission-length" in cli(*words, "--mission-start", 5, status=2).stderr


def test_the_demo_writes_a_report(cli, camera_tables, monkeypatch, tmp_path):
    monkeypatch.setattr("hums.cli.demo.built", lambda source: (camera_tables, camera_tables.solution))
    assert "report.html" in cli("demo", tmp_path).stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<bdi>real camera</bdi>" in page
    assert "<bdi>simulated-" in page
