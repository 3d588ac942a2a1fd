"""Packs settings and grids into a blob, and refuses whatever does not fit."""

import zlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from hums.device.builder.grid import Axis, Grid
from hums.device.layout import CONSTANTS, FIXED, member_of
from hums.errors import HumsError

CRC_SIZE = 4
LARGEST_BLOB = 0xFFFF


class DoesNotFit(HumsError):
    """The model is sound, but the device cannot hold it."""


@dataclass(frozen=True)
class Setting:
    """A header value that comes from the model key `key`, and that the core can take up to `limit`."""

    value: float
    key: str
    limit: float = np.inf


def _all_of(grids: Mapping[str, Grid]) -> dict[str, Grid]:
    unused = Grid(Axis(), Axis(), np.zeros((3, 1, 1)))
    return {name[5:]: grids.get(name[5:], unused) for name in CONSTANTS if name.startswith("GRID_")}


def size_of(grids: Mapping[str, Grid]) -> int:
    """The bytes of a blob that holds these grids."""
    return FIXED.itemsize + sum(grid.size for grid in _all_of(grids).values()) + CRC_SIZE


def pack(settings: Mapping[str, Any], grids: Mapping[str, Grid]) -> bytes:
    """`settings` are members of `FIXED`, as in "detection.limit"; `grids` are named as in `HUMS_GRID_*`."""
    header = np.zeros((), FIXED)
    length, grids = size_of(grids), _all_of(grids)
    for member, setting in settings.items():
        place = member_of(header, member)
        place[...] = _fitted(member, place.dtype, setting) if isinstance(setting, Setting) else setting
    words = {name: grid.words() for name, grid in grids.items()}
    if length > LARGEST_BLOB:
        raise DoesNotFit(
            f"the tables need {length} bytes, and the format holds {LARGEST_BLOB}; "
            "shorten the horizon or smooth the remaining-life table"
        )
    offset = FIXED.itemsize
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
        CONSTANTS["TABLES_LATEST"],
        length,
    )
    body = header.tobytes() + b"".join(values.tobytes() for values, _ in words.values())
    return body + zlib.crc32(body).to_bytes(CRC_SIZE, "little")


def _fitted(member: str, kind: np.dtype[Any], setting: Setting) -> int:
    room = np.iinfo(kind)
    # The most negative value is kept for "no reading".
    lowest, highest = max(min(room.min + 1, 0), -setting.limit), min(room.max, setting.limit)
    if not lowest <= np.round(setting.value) <= highest:
        raise DoesNotFit(
            f"{setting.key} does not fit the device's tables: it scales to {setting.value:.6g}, "
            f"and `{member}` holds {lowest:.0f} to {highest:.0f}; bring it into that range"
        )
    return round(setting.value)
