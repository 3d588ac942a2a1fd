"""`solve`, `export`, `replay` and `demo`, as a user runs them."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest

import hums
from hums.cli import COMMANDS


@pytest.fixture(scope="module")
def blob(camera_tables, tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "hums_tables.bin"
    path.write_bytes(camera_tables.blob)
    return path


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(cli, name):
    assert "Usage:" in cli(name, "--help").stdout


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hums", "--help"], capture_output=True, text=True
    )
    assert "solve" in run.stdout
    assert "numpy" not in run.stderr


def test_demo(cli_json, tmp_path):
    edited = tmp_path / "new" / "camera.toml"
    edited.parent.mkdir()
    edited.write_text("# mine")
    result = cli_json("demo", edited.parent)
    assert edited.read_text() == "# mine"
    assert 75 <= result["ramp"]["first_alarm_use"] <= 86
    assert result["classic"]["first_alarm_use"] is None
    written = {path.name for path in (tmp_path / "new").iterdir()}
    assert written >= {"bundle", "replay.csv", "replay.png", "report.html"}
    assert [path.name for path in tmp_path.iterdir()] == ["new"]


def test_solve(cli_json, drawn, tmp_path):
    result = cli_json("solve", "camera", "--objective", "uptime", "--plot", tmp_path / "value.svg")
    assert result["value"] == pytest.approx(2276.10, rel=0.005)
    assert result["exact_value"] == pytest.approx(2276.10, rel=0.0005)
    assert result["service_age"] == pytest.approx(5617, rel=0.03)
    assert result["after_degradation"][0] == {"onset": 0, "delay": pytest.approx(94, abs=5)}
    assert result["table_loss"] < 0.001
    assert 1960 < result["value_with_detector"] < 2030
    assert result["classic"]["value"] == pytest.approx(1872, abs=10)
    assert "<svg" in (tmp_path / "value.svg").read_text("utf-8")
    lines = drawn[0].axes[0].lines
    peaks = sorted(np.max(line.get_ydata()) for line in lines if np.size(line.get_xdata()) > 2)
    assert peaks == pytest.approx([result["value_with_detector"], result["value"]], rel=0.005)
    marked = [line.get_xdata()[0] for line in lines if np.size(line.get_xdata()) == 1]
    assert result["service_age"] in marked


def test_solve_needs_no_device(cli, tmp_path, data):
    model = tmp_path / "long.toml"
    model.write_text((data / "slow-wear.toml").read_text().replace("25000", "1e7"))
    result = cli("solve", model, "--method", "exact", "--json")
    assert json.loads(result.stdout)["value"] == pytest.approx(2316.8, rel=0.0005)
    assert "horizon" in result.stderr
    assert "Onset known" in cli("solve", model, "--method", "exact").stdout


def test_export_keeps_names_as_text_and_other_files_alone(cli, tmp_path, camera_tables):
    model = tmp_path / "model.toml"
    hums.save_model(hums.load_model("camera"), model)
    model.write_text(model.read_text().replace('"camera"', '"*/ ??/ é\\n#error"'))
    (tmp_path / "mine.c").write_text("int mine;")
    assert "loses" in cli("export", model, "-o", tmp_path).stdout
    assert (tmp_path / "mine.c").read_text() == "int mine;"
    assert (tmp_path / "hums_tables.bin").read_bytes() == camera_tables.blob
    first = (tmp_path / "hums_tables.c").read_text("ascii").splitlines()[0]
    assert (first.count("*/"), first.count("?"), first.endswith("*/")) == (1, 0, True)


def test_a_broken_model_leaves_nothing(cli, tmp_path, data):
    model = tmp_path / "model.toml"
    model.write_text((data / "slow-wear.toml").read_text().replace("shape = 3", "shape = -3"))
    assert "shape" in cli("export", model, "-o", tmp_path / "out" / "bundle", status=2).stderr
    assert list(tmp_path.iterdir()) == [model]


def test_replay_formats_agree(cli, blob, camera_logbook, drawn, tmp_path):
    def run(*words):
        return cli("replay", camera_logbook, "--model", blob, "--detector", "classic", *words).stdout

    rows = list(csv.DictReader(io.StringIO(run("--format", "csv"))))
    assert len(rows) == 89
    assert {"unit", "use", "hours", "status", "p_degraded", "cusum", "due_hours", "rul_p50"} <= set(rows[0])
    assert (rows[0]["unit"], rows[0]["status"], rows[0]["hours"]) == ("camera-logbook", "learning", "30.867")
    assert float(rows[-1]["p_degraded"]) == pytest.approx(0.704, abs=0.01)
    objects = json.loads(run("--json"))["rows"]
    assert objects == [
        {key: type(row[key])(value) for key, value in text.items()}
        for row, text in zip(objects, rows, strict=True)
    ]
    assert "0.704" in run("--plot", tmp_path / "replay.png")
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")
    assert drawn[0].axes[1].lines[0].get_ydata()[-1] == pytest.approx(0.704, abs=0.01)


def test_replay_of_a_fleet_with_faults(cli, blob, tmp_path):
    log = tmp_path / "fleet.csv"
    log.write_text(
        "unit,hours,tmf,event\n007,1,300,\n007,2,9000,\n007,3,301,service\n=2+2,1,0,\n=2+2,5,,panne\n"
    )
    result = cli("replay", log, "--model", blob, "--format", "csv", "--plot", tmp_path / "fleet.png")
    rows = [(row["unit"], row["status"]) for row in csv.DictReader(io.StringIO(result.stdout))]
    assert sorted(rows) == [("'=2+2", "rejected")] * 2 + [("007", "learning")] * 2 + [("007", "rejected")]
    assert "rejected 2 of 5" in result.stderr
    assert "failure" in cli("replay", log, "--model", blob).stdout


def test_replay_refuses_damaged_tables_and_unreadable_logs(cli, blob, camera_logbook, tmp_path):
    damaged = tmp_path / "damaged.bin"
    damaged.write_bytes(blob.read_bytes()[:-1] + b"?")
    for words, message in [
        ((camera_logbook, "--model", damaged), "CRC"),
        ((camera_logbook, "--model", blob, "--objective", "uptime"), "already solved"),
        ((camera_logbook, "--model", blob, "--target", "z80"), "z80"),
        ((tmp_path / "absent.csv",), "absent.csv"),
        ((damaged,), "damaged.bin"),
    ]:
        result = cli("replay", *words, status=2)
        assert message in result.stderr
        assert not result.stdout
