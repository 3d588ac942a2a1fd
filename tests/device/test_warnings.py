"""Logs in a wrong unit never change a verdict without a word."""

from dataclasses import replace

import numpy as np
import pytest

import hums
from hums import HumsError


@pytest.fixture(scope="module")
def fleet():
    return hums.read_logbooks("camera")


def warnings_of(fleet, tables):
    return " ".join(hums.replay_warnings(fleet, tables, hums.replay(fleet, tables)))


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("temperature", lambda celsius: celsius + 273.15, "89 of 89 temperatures lie outside"),
        ("temperature", lambda celsius: np.append(celsius[:80], [850] * 9), "check the thermometer"),
        ("signal", lambda seconds: 1000 * seconds, "89 of 89 readings lie past 1800"),
    ],
)
def test_values_out_of_range_are_named_by_replay_and_by_the_plan(
    fleet, camera_tables, column, change, message
):
    changed = replace(fleet, **{column: change(getattr(fleet, column))})
    assert message in warnings_of(changed, camera_tables)
    assert any(message in each for each in hums.plan_fleet(changed, camera_tables).warnings)


def test_readings_that_are_all_too_low_point_to_their_unit(fleet, camera_tables):
    assert "check the units" in warnings_of(replace(fleet, signal=fleet.signal / 60), camera_tables)


def test_real_timeouts_are_not_put_down_to_a_unit(fleet, camera_tables):
    signal = np.where(fleet.use > 20, np.inf, fleet.signal)
    assert "lie past" not in warnings_of(replace(fleet, signal=signal), camera_tables)


def test_rows_of_another_fleet_are_refused(fleet, camera_tables):
    with pytest.raises(HumsError, match="for this fleet"):
        hums.replay_warnings(fleet, camera_tables, hums.replay(fleet, camera_tables)[:5])
