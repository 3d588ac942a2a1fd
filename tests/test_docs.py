"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import click
import pytest

import hums
from firmware_sim.toolchain import host_compiler, run
from hums.cli import COMMANDS, main
from hums.device.layout import HEADER

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def commands(block):
    lines = (
        shlex.split(line.removeprefix("$ "), comments=True)
        for line in re.findall(r"^(?:\$ )?hums .*", block, re.MULTILINE)
    )
    return [words[1:] for words in lines]


@pytest.mark.parametrize("page", ["README.md", pytest.param("docs/reliability.md", marks=pytest.mark.slow)])
def test_examples_run_in_order(page, cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, block in blocks(page):
        if language == "sh":
            for words in commands(block):
                cli(*words)
        elif language == "python":
            exec(block, {})
            assert capsys.readouterr().out
        else:
            Path("example.c").write_text(block)
            run(
                [
                    *host_compiler(),
                    "-std=c99",
                    "-Wall",
                    "-Wextra",
                    "-Wconversion",
                    "-Werror",
                    "-Ibundle",
                    "-c",
                    "example.c",
                ]
            )
    assert hums.load_tables("bundle/hums_tables.bin")
    assert Path("fleet.html").is_file()


@pytest.mark.parametrize("page", PAGES)
def test_every_command_shown_has_options_that_exist(page):
    for words in (words for _, block in blocks(page) for words in commands(block)):
        command = main
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        known = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
        assert {word.partition("=")[0] for word in words if re.match("--?[a-z]", word)} <= known


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_command_and_public_name_is_listed():
    page = text("docs/commands.md")
    assert set(re.findall(r"^## hums (\w+)", page, re.MULTILINE)) == set(COMMANDS)
    rows = re.findall(r"^\| `((?:hums|firmware_sim)[\w.]*)` \| (.*) \|", page, re.MULTILINE)
    assert len(rows) == 4
    for package, names in rows:
        module = __import__(package, fromlist=["*"])
        assert re.findall(r"\w+", names) == module.__all__
        assert all(getattr(module, name) for name in module.__all__)


def test_the_table_layout_is_the_documented_one():
    section = text("docs/formats.md").partition("## Tables")[2].partition("`magic` is")[0]
    rows = [
        (int(offset), re.findall(r"`(\w+)`", names))
        for offset, names in re.findall(r"^\| (\d+) \|.*\| (`.*) \|", section, re.MULTILINE)
    ]
    assert [name for _, names in rows for name in names] == list(HEADER.names)
    assert all(HEADER.fields[names[0]][1] == offset for offset, names in rows)
