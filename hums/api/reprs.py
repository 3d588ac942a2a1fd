"""Reprs that fit on a few lines, for results that hold long tables."""

from collections.abc import Mapping, Sized
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

#: In characters: the longest field and the longest repr, give or take the last field.
_FIELD_WIDTH, _WIDTH = 50, 300


def short_repr(kind: _Class) -> _Class:
    """Make a dataclass show its single values, and only the size of its tables."""
    setattr(kind, "__repr__", _summary)  # noqa: B010 (type checkers refuse an assignment to a method)
    return kind


def _summary(result: Any) -> str:
    parts: list[str] = []
    for field in (each for each in fields(result) if each.repr):
        if sum(map(len, parts)) > _WIDTH:
            parts.append("...")
            break
        parts.append(f"{field.name}={_brief(getattr(result, field.name))}")
    return f"{type(result).__name__}({', '.join(parts)})"


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple) and len(value) == 2 and all(isinstance(end, float) for end in value):
        return f"({_brief(value[0])}, {_brief(value[1])})"
    if is_dataclass(value):
        return f"{type(value).__name__}(...)"
    if isinstance(value, Sized) and not isinstance(value, str) and getattr(value, "ndim", None) != 0:
        if len(value) <= _FIELD_WIDTH and len(text := repr(value)) <= _FIELD_WIDTH:
            return text
        if (
            isinstance(value, Mapping)
            and len(keys := ", ".join(f"{key!r}: ..." for key in value)) <= _FIELD_WIDTH
        ):
            return f"{{{keys}}}"
        return f"<{len(value):,} {'item' if len(value) == 1 else 'items'}>"
    text = repr(value)
    return text if len(text) <= _FIELD_WIDTH else f"{text[:_FIELD_WIDTH]}..."
