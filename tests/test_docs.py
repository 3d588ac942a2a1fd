"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import click
import pytest

import hums
from firmware_sim.toolchain.compilers import host_compiler, run
from hums.cli import COMMANDS, main
from hums.device.layout import HEADER

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]


def text(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def commands(block):
    lines = (
        shlex.split(line.removeprefix("$ "), comments=True)
        for line in re.findall(r"^(?:\$ )?hums .*", block.replace("\\\n", ""), re.MULTILINE)
    )
    return [words[1:] for words in lines]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(pytest.param(f"docs/{name}.md", marks=pytest.mark.slow) for name in ("reliability", "python")),
    ],
)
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


def shape(line):
    """A line of output without its spacing and its figures, which may differ between machines."""
    return re.sub(r"\b[0-9A-F]{8}\b|0x[0-9a-f]+|-?\d[\d,]*(\.\d+)?(e-?\d+)?", "#", " ".join(line.split()))


@pytest.mark.slow
def test_the_tutorial_shows_what_its_commands_print(cli, tmp_path, monkeypatch):
    pytest.importorskip("unicorn")
    monkeypatch.chdir(tmp_path)
    page = "docs/tutorial.md"
    sessions = "".join(block for language, block in blocks(page) if language == "console")
    for step in re.split(r"^\$ ", sessions.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *quoted = step.splitlines()
        program, *words = shlex.split(command)
        output = {"hums": lambda words: cli(*words).output, "head": lambda words: Path(words[-1]).read_text()}
        printed = map(shape, output[program](words).splitlines())
        for line in quoted:
            if line not in ("", "..."):
                # Each search goes on from the last, so the order is checked too.
                start = shape(line.removesuffix(" ..."))
                is_cut = line.endswith(" ...")
                assert any(each.startswith(start) if is_cut else each == start for each in printed), line
    pictures = re.findall(r"\(images/tutorial-(\w+\.png)\)", text(page))
    assert pictures
    assert all(Path(name).is_file() for name in pictures)
    assert hums.read_logbooks("returned.csv").signal.tolist() == hums.read_logbooks("camera").signal.tolist()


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


def test_every_command_has_a_section():
    pages = "".join(text(page) for page in PAGES if page.startswith("docs/commands/"))
    assert set(re.findall(r"^## hums (\w+)", pages, re.MULTILINE)) == set(COMMANDS)


@pytest.mark.parametrize("folder", ["commands", "methods", "python"])
def test_every_page_is_indexed(folder):
    linked = set(re.findall(rf"\]\(({folder}/[\w.]+)\)", text(f"docs/{folder}.md")))
    assert linked == {f"{folder}/{page.name}" for page in (ROOT / "docs" / folder).iterdir()}


def test_the_outside_data_is_as_described(outside):
    rows = re.findall(
        r"^\| (`.*\.csv`) \| (.*) \| (\d[\d,; ]*)(?:each)? ?\| ", text("docs/data.md"), re.MULTILINE
    )
    assert len(rows) > 15
    for names, header, counts in rows:
        lines = [(outside / name).read_text().splitlines() for name in re.findall(r"`(.*?)`", names)]
        assert {f"`{each[0]}`" for each in lines} == {header}
        assert {f"{len(each) - 1:,}" for each in lines} == set(counts.strip().split("; "))


def test_the_table_layout_is_the_documented_one():
    section = text("docs/formats.md").partition("## Tables")[2].partition("`magic` is")[0]
    rows = [
        (int(offset), re.findall(r"`(\w+)`", names))
        for offset, names in re.findall(r"^\| (\d+) \|.*\| (`.*) \|", section, re.MULTILINE)
    ]
    assert [name for _, names in rows for name in names] == list(HEADER.names)
    assert all(HEADER.fields[names[0]][1] == offset for offset, names in rows)


def test_the_architecture_names_every_package():
    page = text("docs/architecture.md")
    root = Path(hums.__file__).parents[1]
    packages = (*root.glob("hums/*/__init__.py"), *root.glob("firmware_sim/*/__init__.py"))
    assert len(packages) > 10
    assert [path.parent.name for path in packages if f"{path.parent.name}/`" not in page] == []
