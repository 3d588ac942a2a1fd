"""A warning on standard error is always in --json, and so is how the input was understood."""

import json
import re
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import hums.cli
from hums.cli.printing import print_json, warn

LOG = "serial,minutes,tmf,event,Tail\n" + "".join(
    f"{'CAM' if use < 40 else 'cam'},{100 * use},{290 + use % 7 if use != 20 else -5},,x\n"
    for use in range(60)
)
FILES = {
    "log.csv": LOG,
    "lives.csv": "hours,status\n120,failed\n340,Sold\n410,failed\n560,failed\n",
    "history.csv": "time\n9\n14\n16\n27\n31\n33\n34\n45\n",
    "paths.csv": "days,level,lot\n0,0,a\n1,0.5,a\n2,1.4,a\n3,1.7,a\n4,2.9,a\n5,3.3,a\n",
    "visits.csv": "time,state,site\n0,new,a\n10,ok,a\n20,worn,a\n30,degraded,a\n40,worn,a\n45,failure,a\n",
}


@pytest.mark.parametrize(
    "line",
    [
        "replay log.csv",
        "report log.csv -o fleet.html",
        "lifetime lives.csv",
        "repair history.csv --effect minimal",
        "gamma paths.csv --threshold 10 --stationary -o wear.toml",
        "inspection fit visits.csv",
    ],
)
def test_every_warning_is_in_the_json(cli, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    result = cli(*line.split(), "--json")
    keys = json.loads(result.stdout)
    printed = [line.removeprefix("Warning: ") for line in result.stderr.splitlines()]
    assert printed
    assert sorted(printed) == sorted(keys["warnings"])
    assert keys["input"]["columns"]
    assert cli(*line.split()).stderr.startswith(f"Read {keys['input']['rows']} rows: ")


def test_a_warning_cannot_come_too_late_nor_be_left_out():
    @click.command()
    def command():
        print_json({"warnings": ["its own"]})
        warn(["late\x1b[2J", "late\x1b[2J"])

    result = CliRunner().invoke(command)
    assert json.loads(result.stdout)["warnings"] == ["its own", "late [2J"]
    assert result.stderr == "Warning: late [2J\n"


def test_commands_warn_and_print_json_through_one_module():
    for path in Path(hums.cli.__file__).parent.rglob("*.py"):
        if path.name != "printing.py":
            assert not re.search(r"Warning:|json\.dumps?\(|warnings\.warn", path.read_text("utf-8")), path


@pytest.mark.parametrize("form", ["table", "csv"])
def test_control_characters_stay_off_the_terminal(cli, tmp_path, form):
    rows = "".join(f"A\x1b[2J\x9b\u202e,{use},288,odd\x1b]0;x,1\n" for use in range(1, 3))
    (path := tmp_path / "a\x1b[1m.csv").write_text("unit,hours,tmf,event,B\x1b[0m\n" + rows, "utf-8")
    # Without colour, click would strip some sequences itself.
    for words in ([path], [path, "--column", "tmf=\x1b[5m"]):
        result = CliRunner().invoke(hums.cli.main, ["replay", *map(str, words), "--format", form], color=True)
        assert "B" in result.output
        assert not re.search("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]", result.output)
