"""A unit's last state, as `replay` gives it."""

import numpy as np
from report_fleets import every_kind, fleet_of, logbook

from hums.device.replay.run import replay, replay_verdicts
from hums.device.replay.summary import summarize
from hums.fleet import FIRST_CAUSE


def test_neither_a_failed_unit_nor_a_dead_sensor_reads_healthy(camera_tables):
    fleet = every_kind()
    statuses = {unit.unit: unit.status for unit in summarize(fleet, replay(fleet, camera_tables))}
    assert statuses["dead sensor"] == "no reading"
    assert statuses["failed"] == statuses["alarm, then dead"] == "degraded"
    assert statuses["glitch"] == statuses["repaired"] == "healthy"

    log = logbook(50, events=[(-1, FIRST_CAUSE)])
    log[3][-1] = np.nan
    sudden = fleet_of({"sudden": log})
    (unit,) = summarize(sudden, replay(sudden, camera_tables))
    assert (unit.status, unit.rejected, unit.event) == ("failed", 0, "cooler")


def test_verdicts_alone_give_the_same_lines(camera_tables):
    fleet = every_kind()
    for detector in ("ramp", "classic"):
        brief, whole = (run(fleet, camera_tables, detector=detector) for run in (replay_verdicts, replay))
        assert summarize(fleet, brief) == summarize(fleet, whole)


def test_replay_and_report_agree_on_a_closing_failure(cli, cli_json, tmp_path):
    log = tmp_path / "a.csv"
    rows = [f"{3 * use},{290 + use % 5}," for use in range(1, 31)]
    log.write_text("\n".join(["hours,tmf,event", *rows, "93,,panne"]))
    (replayed,) = cli_json("replay", log)["units"]
    (reported,) = cli_json("report", log, "-o", tmp_path / "a.html")["units"]
    assert (
        (replayed["status"], replayed["rejected"])
        == (reported["status"], reported["rejected"])
        == ("failed", 0)
    )
    *_, last_use, _, _, line = cli("replay", log).stdout.splitlines()
    assert "failed" in last_use
    assert "failed" in line
