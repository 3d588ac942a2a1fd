"""Whether an argument is of the kind that its annotation says. Ranges are left to each function."""

import os
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from hums.errors import HumsError

#: Of a long list, those whose kind is checked.
_MOST_ITEMS = 100
_WORDS = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    os.PathLike: "a path",
    Callable: "a function",
    Mapping: "a dict",
    bytes: "bytes",
    np.ndarray: "an array",
}


def classes_in(annotation: Any) -> frozenset[str]:
    """The names that an annotation holds, even one that is only text."""
    return frozenset(re.findall(r"\w+", getattr(annotation, "__name__", "") + " " + str(annotation)))


def check_argument(name: str, value: Any, annotation: Any) -> None:
    if not _fits(value, annotation):
        shown = (
            reprlib.repr(value)
            if isinstance(value, str | Real | None | list | tuple)
            else type(value).__name__
        )
        raise HumsError(f"{name} must be {_in_words(annotation)}, not {shown}")


def check_fields(instance: Any) -> None:
    """Check the arguments that a dataclass was given."""
    for field in fields(instance):
        if (value := getattr(instance, field.name)) is not field.default:
            check_argument(field.name, value, field.type)


def _choices(annotation: Any) -> tuple[Any, ...]:
    if get_origin(annotation) is Annotated:
        return _choices(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return tuple(choice for member in get_args(annotation) for choice in _choices(member))
    return (NoneType if annotation is None else annotation,)


def _is_array_like(annotation: Any) -> bool:
    return any("SupportsArray" in str(choice) for choice in _choices(annotation))


def _fits(value: Any, annotation: Any) -> bool:
    choices = _choices(annotation)
    if _is_array_like(annotation):
        beside = [each for each in choices if each is NoneType or each.__module__.startswith("hums.")]
        beside += [each for each in choices if get_origin(each) is Sequence]
        return _is_array(value) or any(_fits_one(value, each) for each in beside)
    return any(_fits_one(value, choice) for choice in choices)


def _is_array(value: Any) -> bool:
    if isinstance(value, list | tuple):
        try:
            np.shape(value)
        except ValueError:  # Rows of different lengths.
            return False
    is_array = isinstance(value, Real | np.generic | Iterable) or hasattr(value, "__array__")
    return is_array and not isinstance(value, Mapping)


def _fits_one(value: Any, annotation: Any) -> bool:
    kind, members = get_origin(annotation) or annotation, get_args(annotation)
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if kind is Literal:
        return isinstance(value, tuple(map(type, members)))
    if kind is Any or not isinstance(kind, type) or kind.__name__ == "_empty":
        return True
    if kind is np.ndarray:
        return isinstance(value, Iterable) and _is_array(value) and not isinstance(value, str)
    if kind is bytes:
        return isinstance(value, bytes | bytearray | memoryview | np.ndarray)
    if kind is bool:
        return isinstance(value, Integral | np.bool_)
    if kind in (int, float):
        return isinstance(value, Integral if kind is int else Real)
    if kind is Mapping or kind is dict:
        return isinstance(value, Mapping) and all(
            _fits(item, members[1]) for item in value.values() if members
        )
    if kind.__name__ in ("Sequence", "Iterable", "tuple", "list"):
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            return False
        is_uniform = members and (kind is not tuple or members[-1] is Ellipsis or len(set(members)) == 1)
        return not (is_uniform and isinstance(value, list | tuple)) or all(
            _fits(item, members[0]) for item in value[:_MOST_ITEMS]
        )
    return isinstance(value, kind)


def _in_words(annotation: Any) -> str:
    if _is_array_like(annotation):
        return "an array"
    words: dict[str, None] = {}
    for choice in _choices(annotation):
        kind = get_origin(choice) or choice
        if kind is Literal:
            words |= dict.fromkeys(f'"{member}"' for member in get_args(choice))
        elif kind.__name__ in ("Sequence", "Iterable", "tuple", "list") and get_args(choice):
            words[f"a list in which each is {_in_words(get_args(choice)[0])}"] = None
        else:
            words[_WORDS.get(kind) or f"a {kind.__name__}"] = None
    if "a path" in words:
        words.pop("text", None)
    return " or ".join(words)
