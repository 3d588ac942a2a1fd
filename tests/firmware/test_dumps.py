"""`hums replay --dumps` writes flash that `hums dump` reads back."""

import shlex

import numpy as np
import pytest

import hums


@pytest.fixture
def blob(camera_tables, tmp_path):
    (tmp_path / "tables.bin").write_bytes(camera_tables.blob)
    return tmp_path / "tables.bin"


def logbook(path, units, uses=20):
    rows = [
        f"{unit},{use},{use * 60},10,{280 + use * 7 % 11},{'worn bearing' if use == 9 else ''}"
        for unit in units
        for use in range(1, uses + 1)
    ]
    path.write_text("\n".join(["unit,use,minutes,temperature,tmf,event", *rows]))
    return path


def test_a_logbook_longer_than_a_page_comes_back_whole(cli, blob, tmp_path):
    log = logbook(tmp_path / "log.csv", ["A"], uses=700)
    said = cli("replay", log, "--model", blob, "--power-cuts", 30, "--dumps", tmp_path / "dumps").stderr
    causes = shlex.split(said.partition("failures with ")[2].splitlines()[0])
    shown = cli("dump", tmp_path / "dumps/A.bin", "--tables", blob, "-o", tmp_path / "back.csv", *causes)
    assert "Stored state: matches" in shown.stdout
    original, back = hums.read_logbooks(log), hums.read_logbooks(tmp_path / "back.csv")
    assert back.causes == original.causes
    for column in ("use", "minutes", "temperature", "signal", "event"):
        np.testing.assert_array_equal(getattr(back, column), getattr(original, column))


def test_names_stay_inside_the_folder(cli, blob, tmp_path):
    log = logbook(tmp_path / "log.csv", ["../up", "SN 1/2"])
    cli("replay", log, "--model", blob, "--dumps", tmp_path / "dumps")
    assert {file.name for file in (tmp_path / "dumps").iterdir()} == {"_._up.bin", "SN 1_2.bin"}


def test_no_dump_replaces_another_or_an_input(cli, blob, tmp_path):
    alike = logbook(tmp_path / "log.csv", ["a/1", "A:1"])
    assert "share" in cli("replay", alike, "--model", blob, "--dumps", tmp_path / "dumps", status=2).stderr
    assert not (tmp_path / "dumps").exists()
    log = logbook(tmp_path / "log.csv", ["tables"])
    assert "one of the inputs" in cli("replay", log, "--model", blob, "--dumps", tmp_path, status=2).stderr
