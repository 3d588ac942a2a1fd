"""This package's records as JSON values, and back, without loss. Only data is stored, never code."""

import dataclasses
from enum import Enum
from importlib import import_module
from typing import Any

import numpy as np


def to_plain(value: Any) -> Any:
    """A scalar as it is, and anything else as `[tag, ...]`. Raises TypeError on what it cannot restore."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind in (tuple, list):
        return [kind.__name__, [to_plain(item) for item in value]]
    if kind is dict:
        return ["dict", [[to_plain(key), to_plain(item)] for key, item in value.items()]]
    if kind is bytes:
        return ["bytes", value.hex()]
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biuf":
        tag = "array" if kind is np.ndarray else "scalar"
        return [tag, value.dtype.str, list(value.shape), value.ravel().tolist()]
    if not _is_record(kind):
        raise TypeError(f"{kind.__qualname__} cannot be stored")
    return ["record", kind.__module__, kind.__name__, to_plain(_arguments(value))]


def from_plain(plain: Any) -> Any:
    """The inverse of `to_plain`."""
    match plain:
        case ["tuple", items]:
            return tuple(map(from_plain, items))
        case ["list", items]:
            return list(map(from_plain, items))
        case ["dict", pairs]:
            return {from_plain(key): from_plain(item) for key, item in pairs}
        case ["bytes", digits]:
            return bytes.fromhex(digits)
        case ["array", dtype, shape, items]:
            return np.array(items, dtype).reshape(shape)
        case ["scalar", dtype, _, items]:
            return np.array(items, dtype)[0]
        case ["record", module, name, arguments]:
            kind: Any = getattr(import_module(module), name) if module.startswith("hums.") else None
            if not _is_record(kind):
                raise TypeError(f"{module}.{name} is not a record of this package")
            return kind(**from_plain(arguments))
    return plain


def _is_record(kind: Any) -> bool:
    """A dataclass, named tuple or enumeration of this package. A user's own class may hide any state."""
    if not isinstance(kind, type) or not kind.__module__.startswith("hums."):
        return False
    return dataclasses.is_dataclass(kind) or hasattr(kind, "_fields") or issubclass(kind, Enum)


def _arguments(record: Any) -> dict[str, Any]:
    if isinstance(record, Enum):
        return {"value": record.value}
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record) if field.init}
    return dict(record._asdict())
