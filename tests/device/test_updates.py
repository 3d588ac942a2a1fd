"""What a unit has learned outlives new tables, and an upgrade from the released core."""

from dataclasses import replace

import numpy as np
import pytest
from signals import camera_log, first_alarm

import hums
from hums import Reason, Status


@pytest.fixture(scope="module")
def updated(camera):
    """Tables of the camera with some keys of its signal changed."""
    return lambda **keys: hums.build(replace(camera, signal=replace(camera.signal, **keys)), method="exact")


def watched(tables):
    """A monitor under watch, and the rest of its climb."""
    log = camera_log(260, onset=200, climb=1)
    stop = np.flatnonzero(hums.Monitor(tables).run(*log)["status"] == Status.WATCH)[-2] + 1
    monitor = hums.Monitor(tables)
    monitor.run(*(column[:stop] for column in log))
    return monitor, [column[stop:] for column in log]


@pytest.mark.parametrize(
    "keys", [{"temperature_slope": 1.32}, {"noise": 9, "level": (250, 300), "reference_temperature": 25}]
)
def test_an_update_keeps_the_level_so_a_rise_stays_one(camera_tables, updated, keys):
    tables = updated(**keys)
    monitor, rest = watched(camera_tables)
    monitor.update_tables(tables)
    rows = monitor.run(*rest)
    assert Status.LEARNING not in rows["status"]
    assert first_alarm(rows) < 25
    assert rows["level"][0] == pytest.approx(295 + 1.31 * (keys.get("reference_temperature", 10) - 10), abs=4)

    # Nor does a rise that comes with the update pass for the level.
    monitor = hums.Monitor(camera_tables)
    monitor.run(*camera_log(100))
    monitor.update_tables(tables)
    assert first_alarm(monitor.run(*camera_log(6, level=395, start=20_000))) is not None


def test_another_scale_is_relearned_and_a_suspicion_then_holds(camera_tables, updated):
    tables = updated(decimals=2)
    calm = hums.Monitor(camera_tables)
    before = calm.run(*camera_log(100))[-1]
    calm.update_tables(tables)
    rows = calm.run(*camera_log(50, start=20_000))
    assert (rows["status"][0], rows["status"][-1]) == (Status.LEARNING, Status.HEALTHY)
    assert rows["hours"][-1] > before["hours"]

    monitor, _ = watched(camera_tables)
    monitor.update_tables(tables)
    rows = monitor.run(*camera_log(100, level=312, start=50_000))
    assert (rows["status"] == Status.WATCH).all()
    assert rows["reason"][-1] == Reason.BLIND
    monitor.no_fault_found()
    assert monitor.run(*camera_log(50, level=312, start=70_000))["status"][-1] == Status.HEALTHY


def test_an_alarm_and_its_belief_outlive_any_tables(camera_tables, updated):
    monitor = hums.Monitor(camera_tables)
    monitor.run(*camera_log(150, onset=100))
    monitor.update_tables(updated(decimals=2))
    rows = monitor.run(*camera_log(50, start=30_000))
    assert (rows["status"] == Status.DEGRADED).all()
    assert (rows["p_degraded"] > 0.99).all()


@pytest.mark.parametrize("tables_format", [1, 2])
@pytest.mark.parametrize(("name", "uses"), [("healthy", 150), ("watch", 213)])
def test_a_record_of_format_1_goes_on_from_its_level(camera_tables, data, tables_format, name, uses):
    """The released core wrote each record after that many uses of this log."""
    frozen, log = data / "frozen", camera_log(260, level=310, onset=200, climb=1)
    tables = camera_tables if tables_format == 2 else hums.load_tables(frozen / "tables-v1.bin")
    monitor = hums.Monitor(tables)
    monitor.restore((frozen / f"record-v1-{name}.bin").read_bytes())
    monitor.restore(monitor.save())  # A save may come before the first reading.
    rows, unbroken = monitor.run(*(column[uses:] for column in log)), hums.Monitor(tables).run(*log)[uses:]
    assert rows["status"][0] in ([Status.HEALTHY] if name == "healthy" else [Status.WATCH, Status.DEGRADED])
    assert rows["level"][0] == pytest.approx(310, abs=1.5)
    assert first_alarm(rows) == pytest.approx(first_alarm(unbroken), abs=5)
    assert (rows[["use", "cusum"]] == unbroken[["use", "cusum"]]).all()
    assert rows["due_hours"][0] == unbroken["due_hours"][0]


@pytest.mark.parametrize(("name", "uses"), [("healthy", 150), ("watch", 213)])
def test_a_record_of_format_1_keeps_its_level_under_a_new_fit(updated, data, name, uses):
    tables = updated(level=(260, 305), noise=5.7, plausible=(40, 20_000), reference_temperature=15)
    monitor, log = hums.Monitor(tables), camera_log(260, level=310, onset=200, climb=1)
    monitor.restore((data / "frozen" / f"record-v1-{name}.bin").read_bytes())
    rows, unbroken = monitor.run(*(column[uses:] for column in log)), hums.Monitor(tables).run(*log)[uses:]
    assert Status.LEARNING not in rows["status"]
    assert rows["level"][0] == pytest.approx(310 + 5 * 1.31, abs=2)
    assert first_alarm(rows) == pytest.approx(first_alarm(unbroken), abs=5)


@pytest.mark.parametrize("decimals", [2, 4])
def test_a_record_of_format_1_under_suspicion_is_not_cleared_by_another_scale(updated, data, decimals):
    monitor = hums.Monitor(updated(decimals=decimals))
    monitor.restore((data / "frozen" / "record-v1-watch.bin").read_bytes())
    assert (monitor.run(*camera_log(100, level=330, start=40_000))["status"] == Status.WATCH).all()
