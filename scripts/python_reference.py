"""Writes the Python reference, docs/python/*.md, from the docstrings of the public names.

Run `python scripts/python_reference.py` after changing one. A test fails while the pages are behind.
"""

import dataclasses
import doctest
import enum
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

PACKAGES = ("hums", "hums.fit", "hums.maintenance", "firmware_sim")
FOLDER = Path(__file__).parents[1] / "docs" / "python"

_HEADING = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
_FIRST_COLUMNS = {"Parameters": "Parameter", "Attributes": "Attribute"}
_WIDEST_SIGNATURE = 100


def sections(thing: Any) -> dict[str, str]:
    """A numpy-style docstring by heading. What comes before the first is under ""."""
    summary, *rest = _HEADING.split(inspect.cleandoc(thing.__doc__ or ""))
    return {"": summary.strip()} | dict(zip(rest[::2], map(str.rstrip, rest[1::2]), strict=True))


def entries(section: str) -> list[tuple[str, str]]:
    """Each line at the margin, with the text that is indented under it."""
    parts = (part.partition("\n") for part in re.split(r"\n+(?=\S)", section) if part)
    return [(head, _one_line(text)) for head, _, text in parts]


def signature(thing: Any) -> inspect.Signature:
    """Without `self`, and empty for what is not called to make a value of its own."""
    if inspect.isclass(thing) and issubclass(thing, enum.Enum | Exception):
        return inspect.Signature()
    whole = inspect.signature(thing)
    return whole.replace(parameters=[each for each in whole.parameters.values() if each.name != "self"])


def public_names() -> Iterator[tuple[str, str, Any, str | None]]:
    """Each package's names and their values, with the full name under which a value came earlier."""
    seen: dict[int, str] = {}
    for package in PACKAGES:
        module = import_module(package)
        for name in sorted(module.__all__, key=str.casefold):
            thing = getattr(module, name)
            identity = id(inspect.unwrap(thing))
            yield package, name, thing, seen.get(identity)
            seen.setdefault(identity, f"{package}.{name}")


def members(owner: type) -> Iterator[tuple[str, Any]]:
    """A class's own methods and properties that have a docstring."""
    for name, member in vars(owner).items():
        is_code = inspect.isfunction(member) or isinstance(member, property | classmethod)
        if is_code and not name.startswith("_") and member.__doc__:
            yield name, getattr(owner, name)


def pages() -> dict[str, str]:
    """The text of each page, by its file name."""
    rows: dict[str, list[str]] = {package: [] for package in PACKAGES}
    blocks: dict[str, list[str]] = {package: [] for package in PACKAGES}
    for package, name, thing, earlier in public_names():
        if earlier:
            home, _, known_as = earlier.rpartition(".")
            rows[package].append(
                _row(f"`{name}`", f"The same as [`{earlier}`]({home}.md#{known_as.lower()}).")
            )
        elif callable(thing):
            rows[package].append(_row(f"[`{name}`](#{name.lower()})", _first_sentence(thing)))
            blocks[package] += [f"## {name}", *_described(f"{package}.{name}", thing)]
        else:
            kind = type(thing).__name__
            rows[package].append(_row(f"`{name}`", f"A ready-made [`{kind}`](#{kind.lower()})."))
    return {f"{package}.md": _page(package, rows[package], blocks[package]) for package in PACKAGES}


def _page(package: str, rows: list[str], blocks: list[str]) -> str:
    head = [
        f"<!-- Written by scripts/{Path(__file__).name} from the docstrings. Edit those, and run it. -->",
        f"# `{package}`",
        "Part of the [Python reference](../python.md).",
        _table(("Name", "Summary"), rows),
    ]
    return "\n\n".join([*head, *blocks]) + "\n"


def _described(path: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    if signature(thing).parameters or not inspect.isclass(thing):
        yield f"```text\n{_call(path, thing)}\n```"
    for heading, text in parts.items():
        if heading in _FIRST_COLUMNS:
            yield _table((_FIRST_COLUMNS[heading], "Meaning"), [_entry(*each) for each in entries(text)])
        elif heading == "Returns":
            yield "Returns " + " ".join(f"`{kind}`. {says}".strip() for kind, says in entries(text))
            yield from _fields(signature(thing).return_annotation)
        elif heading == "Examples":
            yield from _examples(text)
        else:
            yield from _paragraphs(text)
    if inspect.isclass(thing):
        yield from _members(path.rpartition(".")[2], thing)


def _fields(result: Any) -> Iterator[str]:
    """The attributes of a result that has no section of its own."""
    if dataclasses.is_dataclass(result) and all(result is not each for _, _, each, _ in public_names()):
        names = [f"`{each.name}`" for each in dataclasses.fields(result) if not each.name.startswith("_")]
        yield f"Its attributes are {', '.join(names)}."


def _members(owner_name: str, owner: type) -> Iterator[str]:
    """Those with examples get a section each, and the others a row."""
    full = {name: member for name, member in members(owner) if "Examples" in sections(member)}
    brief = [
        _row(
            f"`{name if isinstance(member, property) else _call(name, member, wrap=False)}`",
            _one_line(sections(member)[""]),
        )
        for name, member in members(owner)
        if name not in full
    ]
    if brief:
        yield _table(("Member", "Meaning"), brief)
    for name, member in full.items():
        yield f"### {owner_name}.{name}"
        yield from _described(f"{owner_name}.{name}", member)


class _Elided:
    """Stands for a default that has no short literal."""

    def __repr__(self) -> str:
        return "..."


def _call(path: str, thing: Any, *, wrap: bool = True) -> str:
    """Types are left out, since their text differs between versions of Python and numpy."""
    plain = []
    for each in signature(thing).parameters.values():
        is_literal = each.default is each.empty or isinstance(each.default, str | float | int | tuple | None)
        plain.append(each.replace(annotation=each.empty, default=each.default if is_literal else _Elided()))
    text = f"{path}{inspect.Signature(plain)}"
    return textwrap.fill(text, _WIDEST_SIGNATURE, subsequent_indent="    ") if wrap else text


def _entry(head: str, text: str) -> str:
    names, _, kind = head.partition(" : ")
    return _row(", ".join(f"`{name}`" for name in names.split(", ")), f"({kind}) {text}" if kind else text)


def _examples(text: str) -> Iterator[str]:
    for paragraph in re.split(r"\n{2,}", text):
        is_code = doctest.DocTestParser().get_examples(paragraph)
        yield f"```pycon\n{paragraph}\n```" if is_code else _one_line(paragraph)


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in re.split(r"\n{2,}", text):
        is_formula = paragraph.startswith(" ")
        yield f"```text\n{textwrap.dedent(paragraph)}\n```" if is_formula else _one_line(paragraph)


def _first_sentence(thing: Any) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", _one_line(sections(thing)[""].partition("\n\n")[0]))[0]


def _one_line(text: str) -> str:
    """Outside code, a star is a product and a bracket is not a link. A page's name becomes one."""
    pieces = " ".join(text.replace("``", "`").split()).split("`")
    pieces[::2] = [re.sub(r"([*\[\]<])", r"\\\1", piece) for piece in pieces[::2]]
    return re.sub(r"\bdocs/(\w+\.md)", r"[\1](../\1)", "`".join(pieces))


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _table(header: tuple[str, str], rows: list[str]) -> str:
    return "\n".join([_row(*header), "|---|---|", *rows])


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, "utf-8")
