"""Slips on the command line: an output in the wrong place, or a file of the wrong kind."""

import pytest

from hums.io.lifetimes import read_lifetimes

TEXT = "unit,hours,signal,event\nA,1,5,\nA,2,6,failure\n"


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "logs" / "a.csv"
    path.parent.mkdir()
    path.write_text(TEXT)
    (tmp_path / "link.csv").symlink_to(path)
    return path


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit logs -o logs/a.csv", "one of the inputs"),
        ("fit logs/a.csv -o link.csv", "one of the inputs"),
        ("gamma logs/a.csv --threshold 9 -o logs/a.csv", "one of the inputs"),
        ("gamma logs/a.csv --simulate logs/a.csv", "one of the inputs"),
        ("repair logs/a.csv --simulate logs/a.csv --until 9", "one of the inputs"),
        ("replay logs --junit logs/a.csv", "one of the inputs"),
        ("gamma logs/a.csv --threshold 9 -o out --simulate ./out", "two outputs"),
        ("fit logs -o logs/a.csv/model.toml --plot fit.png", "a.csv is a file"),
        ("solve logs", "this is a folder"),
        ("solve hums_tables.bin", "do not hold their model"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(cli, log, tmp_path, line, message):
    assert message in cli(*line.split(), status=2).stderr
    assert log.read_text() == TEXT
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.csv", "link.csv", "logs"]


def test_a_history_read_as_lifetimes_gets_a_warning(log):
    assert 'names repeat under "unit"' in read_lifetimes(log).warnings[0]
    log.write_text(TEXT.replace("A,2", "B,2"))
    assert not any("repeat" in warning for warning in read_lifetimes(log).warnings)
