"""The table format: what is refused, what is reproducible, and what stays readable."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hums
from hums import HumsError
from hums.device.builder.grid import Axis, HazardGrid
from hums.device.layout import HEADER
from hums.laws import Weibull
from hums.model import Model, Transition


def resealed(blob, member, value):
    body = bytearray(blob[:-4])
    np.frombuffer(body, HEADER, 1)[member] = value
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def test_every_flipped_byte_and_every_cut_is_refused(camera_tables):
    blob = camera_tables.blob
    for at in range(len(blob)):
        with pytest.raises(HumsError):
            hums.Tables(blob[:at] + bytes([blob[at] ^ (1 << at % 8)]) + blob[at + 1 :])
        with pytest.raises(HumsError, match="cut short"):
            hums.Tables(blob[:at])
    assert hums.Tables(blob + b"\xff" * 100, "camera") == camera_tables


@pytest.mark.parametrize(
    ("member", "value", "message"),
    [
        ("magic", 0, "not a hums table"),
        ("format", 0, "upgrade hums"),
        ("format", 3, "upgrade hums"),
        ("window", 21, "out of range"),
        ("signal_shift", 32, "out of range"),
        ("grids", (60_000, (0, 0, 1), (0, 0, 1), 0), "out of range"),
    ],
)
def test_a_good_crc_does_not_excuse_a_bad_value(camera_tables, member, value, message):
    with pytest.raises(HumsError, match=message):
        hums.Tables(resealed(camera_tables.blob, member, value))


def test_a_build_is_reproducible_and_small(camera, camera_tables):
    assert hums.build(camera).blob == camera_tables.blob
    assert len(camera_tables.blob) <= 2048


def test_format_1_still_opens_and_means_the_same(data, camera_logbook):
    tables = hums.load_tables(data / "frozen" / "tables-v1.bin")
    monitor = hums.Monitor(tables)
    rows = monitor.run(*np.loadtxt(camera_logbook, skiprows=1).T[1:])
    assert rows["due_hours"][0] == pytest.approx(7535, abs=100)
    assert rows["rul_p50"][0] == pytest.approx(3390, rel=0.02)
    assert rows["cusum"][-1] == pytest.approx(3.80, abs=0.05)
    assert rows["status"][-1] == hums.Status.DEGRADED
    assert monitor.mission_risk(306, 330).during_if_started == pytest.approx(0.225, abs=0.002)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"noise": 0.001}, "signal.decimals"),
        ({"plausible": (30, 1e7)}, "signal.plausible"),
        ({"temperature_slope": 500}, "signal.temperature_slope"),
        ({"reference_temperature": 4000}, "signal.reference_temperature"),
    ],
)
def test_a_value_that_does_not_fit_is_named(camera, changes, key):
    with pytest.raises(HumsError, match=key):
        hums.build(replace(camera, signal=replace(camera.signal, **changes)))


def test_a_horizon_that_does_not_fit_is_named(camera):
    with pytest.raises(HumsError, match="horizon"):
        hums.build(replace(camera, horizon=1e7))


def test_a_model_with_no_degraded_mode_still_monitors():
    wear = (Transition("stable", "worn out", Weibull(2, 12_000)),)
    model = Model("plain", 25_000, wear, {"stable": 1, "worn out": 11})
    tables = hums.build(model, objective="long-run-cost")
    tmf = np.concatenate([295 + 5 * np.sin(np.arange(100)), 295 + 3 * np.arange(50)])
    rows = hums.Monitor(tables).run(np.arange(150) * 187, np.full(150, 10), tmf)
    assert rows["due_hours"][0] == pytest.approx(3826.65, rel=0.03)
    assert rows["status"][-1] == hums.Status.DEGRADED


def test_a_budget_sets_the_threshold(camera, camera_tables):
    loose = hums.build(camera, false_alarms=5, method="exact").solution.ramp
    assert loose.false_alarms == pytest.approx(5, rel=0.05)
    assert loose.median_delay_hours < camera_tables.solution.ramp.median_delay_hours
    assert loose.value < camera_tables.solution.ramp.value


def test_an_old_unit_is_called_in_on_less_evidence(camera_tables):
    ages, beliefs = np.array([(t.age, t.p_degraded) for t in camera_tables.solution.ramp.thresholds]).T
    assert np.interp(7000, ages, beliefs) < np.interp(2000, ages, beliefs) - 0.3


@given(largest=st.floats(1, 1e8), share=st.floats(1e-4, 1))
def test_a_stored_hazard_keeps_twelve_bits(largest, share):
    words, shift = HazardGrid(Axis(size=2), Axis(), np.array([[[largest], [largest * share]]])).words()
    stored = [((word & 0xFFF) << (word >> 12)) / 2**shift for word in words.tolist()]
    assert stored == pytest.approx([largest, largest * share], rel=2**-11.9)
