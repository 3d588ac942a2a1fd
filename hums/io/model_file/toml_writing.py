"""Nested dictionaries written as TOML with comments."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

import tomlkit

_WIDTH = 108


def commented_toml(keys: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """`comments` maps dotted keys to text, with "" for the head; arrays of tables count from 1."""
    document = tomlkit.document()
    _fill(document, keys, "", comments)
    return tomlkit.dumps(document)


def _fill(table: Any, keys: Mapping[str, Any], where: str, comments: Mapping[str, str]) -> None:
    for line in _lines(comments.get(where, "")):
        table.add(tomlkit.comment(line))
    for key, value in keys.items():
        dotted = f"{where}.{key}" if where else key
        if isinstance(value, Mapping):
            table.add(key, _table(value, dotted, comments))
        elif isinstance(value, list) and isinstance(value[0], Mapping):
            tables = tomlkit.aot()
            for number, entry in enumerate(value, 1):
                tables.append(_table(entry, f"{dotted}.{number}", comments))
            table.add(key, tables)
        else:
            item = _item(value)
            lines = _lines(comments.get(dotted, ""))
            if len(lines) == 1 and len(f"{key} = {item.as_string()} # {lines[0]}") <= _WIDTH:
                item.comment(lines.pop())
            for line in lines:
                table.add(tomlkit.comment(line))
            table.add(key, item)


def _table(keys: Mapping[str, Any], where: str, comments: Mapping[str, str]) -> Any:
    table = tomlkit.table()
    _fill(table, keys, where, comments)
    return table


def _item(value: Any) -> Any:
    if isinstance(value, str):
        # tomlkit writes the escape character as \e, which tomllib does not read.
        return tomlkit.string(
            json.dumps(value, ensure_ascii=False)[1:-1].replace("\x7f", "\\u007f"), escape=False
        )
    if isinstance(value, tuple | list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array.multiline(isinstance(value[0], tuple))
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return tomlkit.item(int(value) if is_whole else value)


def _lines(comment: str) -> list[str]:
    """A comment may quote users' text, and TOML allows no control character in one."""
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in comment.splitlines())
    return [part for line in lines for part in textwrap.wrap(line, _WIDTH) or [""]]
