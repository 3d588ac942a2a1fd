"""Packs settings and grids into a blob, and refuses whatever does not fit."""

import zlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from hums.device.grid import Axis, Grid
from hums.device.layout import CONSTANTS, HEADER
from hums.errors import HumsError

_CRC_SIZE = 4
_LARGEST_BLOB = 0xFFFF


class DoesNotFit(HumsError):
    """The model is sound, but the device cannot hold it."""


@dataclass(frozen=True)
class Setting:
    """A header value that comes from the model key `key`, and that the core can take up to `limit`."""

    value: float
    key: str
    limit: float = np.inf


def pack(settings: Mapping[str, Any], grids: Mapping[str, Grid]) -> bytes:
    """`settings` are members of `struct hums_tables`; `grids` are named as in `HUMS_GRID_*`."""
    header = np.zeros((), HEADER)
    unused = Grid(Axis(), Axis(), np.zeros((3, 1, 1)))
    grids = {name[5:]: grids.get(name[5:], unused) for name in CONSTANTS if name.startswith("GRID_")}
    for member, setting in settings.items():
        header[member] = _fitted(member, setting) if isinstance(setting, Setting) else setting
    words = {name: grid.words() for name, grid in grids.items()}
    length = HEADER.itemsize + sum(values.nbytes for values, _ in words.values()) + _CRC_SIZE
    if length > _LARGEST_BLOB:
        raise DoesNotFit(
            f"the tables need {length} bytes, and the format holds {_LARGEST_BLOB}; "
            "shorten the horizon or smooth the remaining-life table"
        )
    offset = HEADER.itemsize
    for name, grid in grids.items():
        values, shift = words[name]
        header["grids"][CONSTANTS[f"GRID_{name}"]] = (
            offset,
            astuple(grid.rows),
            astuple(grid.columns),
            shift,
        )
        offset += values.nbytes
    header["magic"], header["format"], header["length"] = (
        CONSTANTS["MAGIC"],
        CONSTANTS["TABLES_FORMAT"],
        length,
    )
    body = header.tobytes() + b"".join(values.tobytes() for values, _ in words.values())
    return body + zlib.crc32(body).to_bytes(_CRC_SIZE, "little")


def _fitted(member: str, setting: Setting) -> int:
    room = np.iinfo(HEADER[member])
    # The most negative value is kept for "no reading".
    lowest, highest = max(min(room.min + 1, 0), -setting.limit), min(room.max, setting.limit)
    if not lowest <= np.round(setting.value) <= highest:
        raise DoesNotFit(
            f"{setting.key} does not fit the device's tables: it scales to {setting.value:.6g}, "
            f"and `{member}` holds {lowest:.0f} to {highest:.0f}; bring it into that range"
        )
    return round(setting.value)
