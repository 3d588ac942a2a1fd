from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from firmware_sim import verify
from firmware_sim.bench.expectations import Alarm, expectations_of
from hums.device.builder.build import build
from hums.device.codes import Status
from hums.device.replay.run import replay
from hums.errors import HumsError
from hums.fleet import SERVICE
from hums.model import Time


@pytest.mark.parametrize(
    ("words", "passing", "failing"),
    [
        ("no alarm", [[]], [[80]]),
        ("alarm", [[1], [80, 200]], [[]]),
        ("Alarm  between uses 75 and 86", [[75], [86]], [[], [74], [87], [20, 80], [80, 200]]),
        ("alarm at use 80", [[80]], [[79], [81]]),
        ("alarm by use 80", [[1], [80]], [[], [81]]),
        ("alarm after use 80", [[81]], [[], [80]]),
        ("alarm between hours 225 and 258.5", [[75], [86]], [[74], [87]]),
        ("alarm at hour 240", [[80]], [[79], [81]]),
        ("alarm by use 80; alarm between uses 190 and 210", [[80, 200]], [[80], [200], [80, 100, 200]]),
    ],
)
def test_words_mean_what_they_say(words, passing, failing):
    expectation = expectations_of(["a"], words)["a"]
    met = [expectation.is_met_by([Alarm(use, 3 * use + 0.25) for use in uses]) for uses in passing + failing]
    assert met == [True] * len(passing) + [False] * len(failing)


def test_a_unit_takes_its_own_line_then_the_first_pattern_then_the_default(tmp_path):
    lines = "# Lot 7: returns\n\nno alarm\nCAM-*: alarm  # worn\n"
    lines += "CAM-2: alarm at use 9\n#4: alarm by use 3\na:[1]: alarm"
    (tmp_path / "expected.txt").write_text(lines, "utf-8-sig")
    found = expectations_of(["CAM-1", "CAM-2", "#4", "a:[1]", "other"], tmp_path / "expected.txt")
    words = [expectation.words for expectation in found.values()]
    assert words == ["alarm", "alarm at use 9", "alarm by use 3", "alarm", "no alarm"]


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ("alarm soon", "'alarm soon' is not an expectation"),
        ("no alarm; alarm", "'no alarm' is not an expectation"),
        ("alarm between uses 86 and 75", "ends before it starts"),
        ({"b": "alarm"}, "no unit 'b'; they have a"),
        ("a: alarm\na: no alarm", "stated twice"),
        ("missing.txt", "missing.txt: cannot be read"),
        ({}, "states no expectation"),
        (7, "not int"),
    ],
)
def test_a_slip_is_refused_and_never_passes(expect, message):
    with pytest.raises(HumsError, match=message):
        expectations_of(["a"], expect)


def test_the_verdicts_and_alarms_are_those_of_a_plain_replay(rough, camera_tables):
    result, rows = verify(rough, camera_tables, target="host"), replay(rough, camera_tables)
    assert np.array_equal(result.verdicts["hours"], rough.minutes / 60, equal_nan=True)
    for name in set(result.verdicts.dtype.names) - {"hours"}:
        assert result.verdicts[name] == pytest.approx(rows[name], rel=1e-6), name
    for unit, (_, span) in zip(result.units, rough.spans(), strict=True):
        cycles = np.split(rows[span], np.flatnonzero(rough.event[span]) + 1)
        alarms = [cycle["use"][cycle["status"] == Status.DEGRADED][:1] for cycle in cycles]
        assert unit.alarms == tuple(np.concatenate(alarms))
    assert max(len(unit.alarms) for unit in result.units) == 2


def test_the_command_passes_or_fails_each_unit(cli, camera_logbook, bundle, tmp_path):
    words = ("replay", camera_logbook, "--model", bundle / "hums_tables.bin", "--junit", tmp_path / "out.xml")
    assert "1 of 1 expectations met" in cli(*words, "--expect", "alarm between uses 70 and 89").stderr
    (tmp_path / "expected.txt").write_text("no alarm\n")
    failed = cli(*words, "--expect", tmp_path / "expected.txt", status=1)
    assert "FAIL" in failed.stdout
    message = ElementTree.parse(tmp_path / "out.xml").find(".//failure").get("message")
    assert message.startswith("expected no alarm, got an alarm at use ")
    assert message in failed.stderr


@pytest.mark.parametrize("value", [np.nan, 0.001])
def test_a_log_of_rejected_readings_passes_only_if_that_is_expected(short, camera_tables, value):
    useless = replace(short, signal=np.full(len(short), value))
    for expect in (None, "no alarm", "alarm"):
        result = verify(useless, camera_tables, target="host", expect=expect)
        assert (result.passed, result.units[0].difference) == (False, None)
        assert "all 30 readings were rejected" in str(result)
    assert verify(useless, camera_tables, target="host", expect="all rejected").passed
    assert not verify(short, camera_tables, target="host", expect="all rejected").passed


def test_a_weak_pass_is_pointed_out(short, camera_tables):
    event = np.where(np.arange(len(short)) % 3, 0, SERVICE).astype(short.event.dtype)
    two = replace(short, units=("a", "b"), offsets=np.array([0, 15, 30]), event=event)
    result = verify(two, camera_tables, target="host", expect={"a": "no alarm"})
    assert result.passed
    assert ["nothing is expected of b" in result.warnings[0], "still learning" in result.warnings[1]] == [
        True
    ] * 2


def test_the_host_does_not_boast_of_equalling_itself(short, camera_tables):
    assert str(verify(short, camera_tables, target="host", expect="no alarm")).startswith("host ran the logs")
    with_cuts = verify(short, camera_tables, target="host", expect="no alarm", power_cuts=2)
    assert str(with_cuts).startswith("host equals host bit for bit")


def test_no_alarm_from_a_blind_monitor_is_pointed_out(short, camera_tables):
    dead = replace(short, signal=np.where(np.arange(len(short)) < 15, short.signal, np.nan))
    assert "was blind" in verify(dead, camera_tables, target="host", expect="no alarm").warnings[0]
    assert verify(short, camera_tables, target="host", expect="no alarm").warnings == ()


def test_verdicts_and_hours_are_in_the_model_s_own_unit(real, camera):
    tables = build(replace(camera, time=Time("hours", 1000.0)))
    result, rows = (
        verify(real, tables, target="host", expect="alarm between hours 290 and 306"),
        replay(real, tables),
    )
    assert result.passed, str(result)
    for name in ("hours", "due_hours", "rul_p50"):
        assert result.verdicts[name] == pytest.approx(rows[name], rel=1e-6, abs=1e-3)
