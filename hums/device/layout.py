"""The table format, read from the C header that defines it, so that the two cannot drift apart."""

import re
from typing import Any

import numpy as np

from hums.device.sources import CORE

_SOURCE = "".join((CORE / name).read_text("utf-8") for name in ("include/hums.h", "hums_layout.h"))

#: The header's whole-number macros, without their `HUMS_` prefix.
CONSTANTS = {
    name: int(value, 0)
    for name, value in re.findall(r"#define HUMS_(\w+) +(?:U?INT32_C\()?(0x[0-9A-F]+|\d+)\b", _SOURCE)
}


def _structs() -> dict[str, Any]:
    types: dict[str, Any] = {
        "uint8_t": "u1",
        "hums_u16": "<u2",
        "hums_i16": "<i2",
        "hums_u32": "<u4",
        "hums_i32": "<i4",
    }
    for struct, body in re.findall(r"^struct (\w+) \{(.*?)^\};", _SOURCE, re.DOTALL | re.MULTILINE):
        members = re.findall(r"^ +(?:struct )?(\w+) (\w+)(?:\[HUMS_(\w+)\])?;", body, re.MULTILINE)
        types[struct] = np.dtype(
            [(name, types[kind], (CONSTANTS[size],) if size else ()) for kind, name, size in members]
        )
    return types


#: `struct hums_tables`, the fixed part of a blob.
HEADER: np.dtype[np.void] = _structs()["hums_tables"]
