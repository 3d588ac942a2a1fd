"""The table format, read from the C header that defines it, so that the two cannot drift apart."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums.device.sources import CORE

_LAYOUT = (CORE / "hums_layout.h").read_text("utf-8")
_SOURCE = (CORE / "include/hums.h").read_text("utf-8") + _LAYOUT

#: The header's whole-number macros, without their `HUMS_` prefix.
CONSTANTS = {
    name: int(value, 0)
    for name, value in re.findall(r"#define HUMS_(\w+) +(?:U?INT32_C\()?(0x[0-9A-F]+|\d+)\b", _SOURCE)
}


def member_of(fixed: NDArray[Any], path: str) -> NDArray[Any]:
    """A view of one member, which may lie in a nested struct, as "detection.limit" does."""
    for name in path.split("."):
        fixed = fixed[name]
    return fixed


def _structs() -> dict[str, Any]:
    types: dict[str, Any] = {
        "uint8_t": "u1",
        "hums_u16": "<u2",
        "hums_i16": "<i2",
        "hums_u32": "<u4",
        "hums_i32": "<i4",
    }
    for struct, body in re.findall(r"^struct (\w+) \{(.*?)^\};", _LAYOUT, re.DOTALL | re.MULTILINE):
        members = re.findall(r"^ +(?:struct )?(\w+) (\w+)(?:\[HUMS_(\w+)\])?;", body, re.MULTILINE)
        types[struct] = np.dtype(
            [(name, types[kind], (CONSTANTS[size],) if size else ()) for kind, name, size in members]
        )
    return types


#: Every struct of the layout, by name.
STRUCTS = _structs()

#: `struct hums_tables`, with which every blob starts.
HEADER: np.dtype[np.void] = STRUCTS["hums_tables"]

#: The fixed part of a blob of format 2: the header's members, then `extension`.
FIXED: np.dtype[np.void] = np.dtype([*HEADER.descr, ("extension", STRUCTS["hums_extension"])])
