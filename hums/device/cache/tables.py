"""`build`, remembered by the content of the model, the options and the code.

A hit on a model's file imports neither the solvers nor the model's classes.
"""

import hashlib
import json
import os
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hums.aliases import FilePath, Progress
from hums.device.cache import store
from hums.device.cache.fingerprint import code_fingerprint
from hums.device.cache.plain import from_plain, to_plain
from hums.device.tables import Tables

if TYPE_CHECKING:
    from hums.device.builder.build import Solution
    from hums.model import Model

_BUNDLED = Path(__file__).parents[2] / "data"
#: A larger file is left to the model's reader, which refuses it.
_MOST_MODEL_BYTES = 5_000_000


class _StoredSolution:
    """Stands for a `Solution`, which is decoded only if more than its warnings is asked for."""

    def __init__(self, warnings: tuple[str, ...], text: bytes) -> None:
        self.warnings, self._text = warnings, text

    @cached_property
    def decoded(self) -> "Solution":
        return cast("Solution", from_plain(json.loads(self._text)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.decoded, name)


def cached_build(model: "Model", *, progress: Progress | None = None, **settings: Any) -> Tables:
    """What `build(model, **settings)` gives."""
    from hums.device.builder.build import build

    key = _key(model, settings)
    if tables := _fetch(key):
        return replace(tables, solution=cast(_StoredSolution, tables.solution).decoded)
    tables = build(model, progress=progress, **settings)
    if key == _key(model, settings):  # The code did not change meanwhile.
        _keep(key, tables)
    return tables


def cached_tables(source: FilePath, *, progress: Progress | None = None, **settings: Any) -> Tables:
    """What `build(load_model(source), **settings)` gives."""
    key = _file_key(source, settings)
    if tables := _fetch(key):
        return tables
    from hums.io.model_file.document import load_model

    tables = cached_build(load_model(source), progress=progress, **settings)
    if key == _file_key(source, settings):  # Neither the file nor the code changed meanwhile.
        _keep(key, tables)
    return tables


def _file_key(source: FilePath, settings: dict[str, Any]) -> str | None:
    """None for what only the model's reader should open, such as a pipe."""
    path = Path(source)
    try:
        if not path.is_file() and str(source).isidentifier():
            path = _BUNDLED / f"{source}.toml"
        if not path.is_file() or path.stat().st_size > _MOST_MODEL_BYTES:
            return None
        content = path.read_bytes()
    except OSError:
        return None
    # A model with no name takes its file's.
    return _key((path.name, hashlib.sha256(content).digest()), settings)


def _key(subject: object, settings: dict[str, Any]) -> str | None:
    """None if the cache is off, or cannot tell these tables from others."""
    if os.environ.get("HUMS_NO_CACHE", "") not in ("", "0") or not (code := code_fingerprint()):
        return None
    try:
        described = json.dumps([code, to_plain(subject), to_plain(sorted(settings.items()))])
    except TypeError:
        return None
    return hashlib.sha256(described.encode()).hexdigest()


def _fetch(key: str | None) -> Tables | None:
    content = store.read(key) if key else None
    if content is None:
        return None
    head, _, text = content.partition(b"\n")
    given, warnings = from_plain(json.loads(head))
    return Tables(**given, solution=cast("Solution", _StoredSolution(warnings, text)))


def _keep(key: str | None, tables: Tables) -> None:
    """An entry is two lines of JSON: what every command needs, then the solution."""
    assert tables.solution
    given = {each.name: getattr(tables, each.name) for each in fields(tables) if each.init}
    del given["solution"]
    try:
        lines = [json.dumps(to_plain(part)) for part in ((given, tables.solution.warnings), tables.solution)]
    except TypeError:
        return
    if key:
        store.write(key, "\n".join(lines).encode())
