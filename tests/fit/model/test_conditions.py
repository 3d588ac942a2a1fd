"""Operating conditions, from logbooks to the C core."""

import math
import zlib
from dataclasses import replace

import numpy as np
import pytest

from hums.device import _core
from hums.device.builder.blob import DoesNotFit
from hums.device.builder.conditions import with_conditions
from hums.device.codes import Status
from hums.device.conditions import condition_warnings, corrected_signal
from hums.device.monitor import Monitor
from hums.device.replay.run import replay
from hums.device.tables import Tables, setting
from hums.errors import HumsError
from hums.fit.model.conditions import fit_conditions
from hums.fit.model.cycles import split_cycles
from hums.fit.model.estimates import Ledger
from hums.fleet import ConditionColumn
from hums.io.model_file.document import load_model, save_model
from hums.model import OperatingCondition
from hums.synthetic.fleet import simulate_fleet

MODE = OperatingCondition("mode", (0.0, -40.0, 75.0), categories=("eco", "fast", "quiet"))
VOLTS = OperatingCondition(
    "volts", (30.0, 0.0, -6.0), values=(20.0, 24.0, 28.0), plausible=(18.0, 32.0), decimals=3
)


@pytest.fixture(scope="module")
def plain(camera):
    return simulate_fleet(camera, 40, onset_after=(100, 200), degraded_uses=40, seed=0)[0]


@pytest.fixture(scope="module")
def shifted(plain):
    """The mode changes every few uses, and the supply at every one."""
    rng = np.random.default_rng(1)
    mode = np.repeat(rng.choice(3, len(plain), p=[0.6, 0.3, 0.1]), 5)[: len(plain)]
    volts = rng.choice(VOLTS.values, len(plain))
    columns = ConditionColumn("mode", mode.astype(float), MODE.categories), ConditionColumn("volts", volts)
    signal = plain.signal + np.take(MODE.offsets, mode) + VOLTS.offset_at(volts)
    return replace(plain, signal=signal, conditions=columns)


@pytest.fixture(scope="module")
def corrected(camera, camera_tables):
    return Tables(with_conditions(camera_tables.blob, replace(camera, conditions=(MODE, VOLTS))))


def fitted(fleet, given=()):
    ledger = Ledger(0.95, "default")
    return (*fit_conditions(fleet, split_cycles(fleet), given, ledger), ledger)


def test_effects_are_found_through_wear_restarts_and_temperature(plain, shifted):
    (mode, volts), cleaned, ledger = fitted(shifted)
    assert (mode.categories, volts.values) == (MODE.categories, VOLTS.values)
    assert mode.offsets == pytest.approx(MODE.offsets, abs=0.7)
    assert volts.offsets == pytest.approx(VOLTS.offsets, abs=0.5)
    assert np.nanmax(np.abs(cleaned.signal - plain.signal)) < 1
    assert not ledger.warnings


@pytest.mark.parametrize(("effect", "knots"), [(lambda x: 3 * x, 2), (lambda x: x**2, 6)])
def test_a_covariate_is_bent_only_if_it_must_be(plain, effect, knots):
    values = np.random.default_rng(2).uniform(-5, 5, len(plain))
    logged = np.where(np.arange(len(plain)) == 7, -999, values)
    fleet = replace(plain, signal=plain.signal + effect(values), conditions=(ConditionColumn("x", logged),))
    (condition,), cleaned, ledger = fitted(fleet)
    assert len(condition.values) == knots
    assert np.nanstd(cleaned.signal - plain.signal) < 0.5
    assert ledger.warnings == ['1 reading left out, with "x" missing or far out']


def test_a_condition_fixed_for_each_unit_is_found_between_units(plain):
    site = np.repeat(np.arange(40) % 3 == 0, np.diff(plain.offsets)).astype(float)
    fleet = replace(
        plain, signal=plain.signal + 60 * site, conditions=(ConditionColumn("site", site, ("a", "b")),)
    )
    _, _, ledger = fitted(fleet)
    low, high = ledger.estimates["condition.1.offsets.b"].interval
    assert low < 60 < high < low + 25
    assert "known only to about" in ledger.warnings[0]


def test_a_base_keeps_its_scale_and_its_categories(shifted):
    base = OperatingCondition("mode", (9.0, 0.0, 40.0, 115.0), categories=("test", "fast", "eco", "quiet"))
    (mode, _), _, _ = fitted(shifted, (base,))
    assert mode.categories == base.categories
    assert mode.offsets == pytest.approx(base.offsets, abs=0.7)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (lambda fleet: [ConditionColumn("x", fleet.use * 0.0 + 5)], "is always 5"),
        (lambda fleet: [ConditionColumn("x", fleet.use * np.nan)], "with all conditions"),
        (lambda fleet: [ConditionColumn("x", fleet.use % 40.0, tuple(map(str, range(40))))], "40 categories"),
        (lambda fleet: [ConditionColumn(name, fleet.use % 2.0) for name in "xy"], "cannot tell the effect"),
    ],
)
def test_refusals(plain, columns, message):
    with pytest.raises(HumsError, match=message):
        fitted(replace(plain, conditions=tuple(columns(plain))))


def test_the_device_gives_the_verdicts_of_the_plain_logs(plain, shifted, camera_tables, corrected):
    rows, expected = replay(shifted, corrected), replay(plain, camera_tables)
    assert (rows["status"] == Status.DEGRADED).any()
    assert np.array_equal(rows["status"], expected["status"])
    assert corrected_signal(shifted, corrected) == pytest.approx(plain.signal, abs=2e-3, nan_ok=True)

    _, span = next(shifted.spans())
    mode, volts = (column.values[span] for column in shifted.conditions)
    given = {"volts": volts, "mode": np.take(MODE.categories, mode.astype(int))}
    own = Monitor(corrected).run(
        shifted.minutes[span], shifted.temperature[span], shifted.signal[span], given
    )
    assert np.array_equal(own["status"], rows["status"][span])


@pytest.mark.parametrize("decimals", [0, 3, 7])
def test_the_core_follows_the_model_between_and_beyond_its_values(camera, camera_tables, plain, decimals):
    condition = replace(VOLTS, decimals=decimals)
    own = Tables(with_conditions(camera_tables.blob, replace(camera, conditions=(condition,))))
    volts = np.random.default_rng(3).uniform(16, 34, len(plain)).round(decimals)
    signal = corrected_signal(replace(plain, conditions=(ConditionColumn("volts", volts),)), own)
    assert signal == pytest.approx(plain.signal - condition.offset_at(volts), abs=3e-3, nan_ok=True)


def test_what_the_tables_do_not_know_is_never_guessed(plain, shifted, camera_tables, corrected):
    monitor = Monitor(corrected)
    for minutes, (mode, volts) in enumerate([("turbo", 24), (None, 24), ("eco", 33), ("eco", math.nan)]):
        assert monitor.power_on(minutes, 10, 290, {"mode": mode, "volts": volts})["status"] == Status.REJECTED
    # A timeout needs no correction.
    rows = Monitor(corrected).run([0, 60, 120], None, [math.inf] * 3, {"mode": "turbo", "volts": 24})
    assert rows["status"][-1] == Status.DEGRADED
    with pytest.raises(HumsError, match="take conditions="):
        monitor.power_on(500, 10, 290)
    with pytest.raises(HumsError, match="take no conditions"):
        Monitor(camera_tables).power_on(500, 10, 290, {"mode": "eco"})
    with pytest.raises(HumsError, match='corrects for "mode", "volts"'):
        replay(plain, corrected)
    mode, volts = shifted.conditions
    odd = replace(mode, categories=("eco", "fast", "turbo")), replace(volts, values=volts.values * 1.2)
    first, second = condition_warnings(replace(shifted, conditions=odd), corrected)
    assert 'at "turbo"; the model knows "eco", "fast", "quiet"' in first
    assert 'at "33.6"; the model knows 18 to 32' in second
    assert "is ignored" in condition_warnings(shifted, camera_tables)[0]


def test_a_damaged_section_or_an_extreme_reading_is_safe(corrected):
    rng, start = np.random.default_rng(4), setting(corrected, "extension.conditions")
    for _ in range(200):
        body = bytearray(corrected.blob[:-4])
        body[start + rng.integers(0, 90)] = rng.integers(256)
        events = _core.encode(*np.array([[0.0, 0], [0, 0], [-1e30, 1e30]]), 1.0)
        _core.correct(
            bytes(body) + zlib.crc32(body).to_bytes(4, "little"), events, np.int32([[2, 20000], [1, 28000]])
        )
        assert events["signal"].max() < 2**31 - 1


def test_values_that_do_not_fit_are_named(camera, camera_tables):
    with pytest.raises(DoesNotFit, match=r"condition\.1\.decimals"):
        with_conditions(camera_tables.blob, replace(camera, conditions=(replace(VOLTS, decimals=9),)))


def test_model_files_keep_them_and_place_a_slip(camera, tmp_path):
    model, path = replace(camera, conditions=(MODE, VOLTS)), tmp_path / "m.toml"
    save_model(model, path)
    assert load_model(path) == model
    path.write_text(path.read_text().replace("offsets = [30, 0, -6]", "offsets = [30, 0]"))
    with pytest.raises(HumsError, match=r"condition\.2: offsets must hold one number for each"):
        load_model(path)


@pytest.mark.slow
def test_a_model_remembers_its_headers(cli, cli_json, shifted, tmp_path):
    logs, model, (mode, volts) = tmp_path / "logs.csv", tmp_path / "m.toml", shifted.conditions
    columns = [np.repeat(shifted.units, np.diff(shifted.offsets)), shifted.minutes, shifted.temperature]
    columns += [shifted.signal, np.take(MODE.categories, mode.values.astype(int)), volts.values]
    rows = np.column_stack(columns)[np.isfinite(shifted.signal)]
    np.savetxt(logs, rows, "%s", ",", header="unit,minutes,temperature,tmf,Cooling mode,supply", comments="")
    fit = cli_json(
        "fit", logs, "-o", model, "--column", "condition=Cooling mode", "--column", "condition=supply"
    )
    assert fit["estimates"]["signal.noise"]["value"] == pytest.approx(5.5, rel=0.04)
    assert fit["alarms"]["caught"] >= 36
    cli("export", model, "-o", tmp_path / "bundle")
    assert "HUMS_TABLES_CONDITION_1_QUIET 2" in (tmp_path / "bundle" / "hums_tables.h").read_text()
    csv = cli("replay", logs, "--model", tmp_path / "bundle" / "hums_tables.bin", "--format", "csv").stdout
    assert "rejected" not in csv
    assert "degraded" in csv.partition("\n")[2]
    cli("replay", logs, "--model", model, "--target", "library")
    cli("report", logs, "--model", model, "-o", tmp_path / "fleet.html")


@pytest.mark.slow
def test_turbofan_regimes(cli, outside, tmp_path):
    from hums import ReadOptions, build, read_logbooks

    cli(
        "fit",
        outside / "turbofan-regimes-train.csv",
        "--column",
        "condition=regime",
        "-o",
        tmp_path / "m.toml",
    )
    fleet = read_logbooks(outside / "turbofan-regimes-test.csv", ReadOptions(conditions=("regime",)))
    last = replay(fleet, build(load_model(tmp_path / "m.toml")))[fleet.offsets[1:] - 1]
    truth = np.loadtxt(outside / "turbofan-regimes-test-remaining.csv", delimiter=",", skiprows=1)[:, 1]
    assert math.sqrt(np.mean((np.minimum(last["rul_p50"], 125) - np.minimum(truth, 125)) ** 2)) <= 17.5
