"""Names and paths in place of objects, timedeltas, copies and reprs."""

import copy
import dataclasses
import pickle
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hums
from hums.model import Time


def test_names_and_paths_stand_for_what_they_hold(camera, camera_tables, camera_logbook, tmp_path):
    hums.export(camera_tables, tmp_path)
    expected = hums.replay(hums.read_logbooks(camera_logbook), camera_tables)
    for fleet, tables in (("camera", tmp_path), ([camera_logbook], str(tmp_path / "hums_tables.bin"))):
        assert hums.replay(fleet, tables).tobytes() == expected.tobytes()
    assert hums.as_tables("camera") == camera_tables
    times = {"age": 4400, "start": 4500, "end": 5000}
    assert hums.mission_risk("camera", **times) == hums.mission_risk(camera, **times)
    with pytest.raises(hums.HumsError, match="already solved"):
        hums.as_tables(tmp_path, objective="uptime")


def test_a_table_stands_for_a_readers_result_and_its_warnings_are_not_lost(tmp_path):
    (path := tmp_path / "lives.csv").write_text("hours\n120\n340\n410\n560\n800\n")
    with pytest.warns(UserWarning, match="no event column"):
        assert hums.fit.fit_lifetime(path).causes == hums.fit.fit_lifetime([120, 340, 410, 560, 800]).causes
    table = {"time": [9, 14, 16, 27, 31, 33], "event": ["failure"] * 6}
    fits = [hums.maintenance.fit_repair(given, "minimal") for given in (table, hums.History(table["time"]))]
    assert fits[0].shape == fits[1].shape


def test_timedeltas(camera, camera_tables):
    minutes, seconds = np.arange(1, 30) * 187, 290 + np.arange(29) % 5
    plain, timed = hums.Monitor(camera_tables), hums.Monitor(camera_tables)
    rows = timed.run(minutes.astype("m8[m]"), None, [timedelta(seconds=int(each)) for each in seconds])
    assert rows.tobytes() == plain.run(minutes, None, seconds).tobytes()
    assert timed.mission_risk(timedelta(5), np.timedelta64(6, "D")) == plain.mission_risk(120, 144)
    in_days = hums.mission_risk(camera, age=timedelta(100), start=timedelta(101), end=2500)
    assert in_days == hums.mission_risk(camera, age=2400, start=2424, end=2500)
    assert hums.Mission(length=timedelta(2)).length == 48
    assert_array_equal(hums.History([timedelta(1)], end=timedelta(2)).failures, [24])
    assert hums.fit.fit_lifetime(np.array([5, 9, 14], "m8[D]")).data.time.tolist() == [120, 216, 336]
    with pytest.raises(hums.HumsError, match="give a number, in cycles"):
        hums.mission_risk(dataclasses.replace(camera, time=Time("cycles")), age=timedelta(1), start=2, end=3)
    with pytest.raises(hums.HumsError, match="must hold numbers"):
        plain.run(np.array(["2024-01-01"], "M8[D]"), None, [288])


@pytest.mark.parametrize("detector", ["ramp", "classic"])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda monitor: pickle.loads(pickle.dumps(monitor))]
)
def test_a_copy_of_a_monitor_goes_on_alike_and_apart(camera_tables, camera_logbook, detector, clone):
    fleet = hums.read_logbooks(camera_logbook)
    columns = np.array([fleet.minutes, fleet.temperature, fleet.signal])
    for cut in (0, 3, 78):
        first = hums.Monitor(camera_tables, detector)
        first.run(*columns[:, :cut])
        second = clone(first)
        assert first.run(*columns[:, cut:]).tobytes() == second.run(*columns[:, cut:]).tobytes()


def test_reprs_are_short(camera_tables, data):
    history = hums.read_histories(data / "edf-units.csv")
    results = [
        history,
        *history.units,
        hums.maintenance.fit_repair(history, "minimal"),
        camera_tables.solution,
    ]
    results += [camera_tables.solution.policy, hums.read_logbooks("camera"), hums.Monitor(camera_tables)]
    assert max(len(repr(result)) for result in results) < 500


def test_public_modules_are_attributes():
    script = "import hums; hums.laws.Weibull, hums.model.Signal, hums.fit.fit_gamma, hums.maintenance.Stages"
    subprocess.run([sys.executable, "-c", script], check=True)
