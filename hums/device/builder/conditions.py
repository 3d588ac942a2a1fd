"""Adds a model's operating conditions to a blob, as the section that `hums_correct` reads."""

import json
import math
import zlib

import numpy as np

from hums.device.builder.blob import CRC_SIZE, LARGEST_BLOB, DoesNotFit
from hums.device.layout import FIXED, STRUCTS
from hums.model import Model, OperatingCondition

#: The device's integers reach this far either way; the next are kept for stand-ins.
_LARGEST = 2**31 - 2


def with_conditions(blob: bytes, model: Model) -> bytes:
    """`blob`, which has no conditions, with the model's between its last grid and its CRC."""
    if not model.conditions:
        return blob
    steps = 10.0**model.signal.decimals
    pieces = [_pieces(condition, steps, number) for number, condition in enumerate(model.conditions, 1)]
    _check_readings(model, steps)
    lines = b"".join(pieces)
    names = json.dumps(
        [[each.header, each.categories or each.decimals] for each in model.conditions],
        ensure_ascii=False,
        separators=(",", ":"),
    ).encode()
    start = len(blob) - CRC_SIZE
    names_start = start + STRUCTS["hums_conditions"].itemsize + len(lines)
    if (length := names_start + len(names) + CRC_SIZE) > LARGEST_BLOB:
        raise DoesNotFit(f"with the conditions' names the tables need {length} bytes; shorten the names")
    head = np.array((len(pieces), names_start, len(names)), STRUCTS["hums_conditions"])
    fixed = np.frombuffer(blob, FIXED, 1).copy()
    fixed["length"] = length
    fixed["extension"]["conditions"] = start
    fixed["extension"]["correction"] = zlib.crc32(lines) & 0xFFFF or 1
    fixed["signature"] ^= zlib.crc32(lines)
    body = fixed.tobytes() + blob[FIXED.itemsize : start] + head.tobytes() + lines + names
    return body + zlib.crc32(body).to_bytes(CRC_SIZE, "little")


def _pieces(condition: OperatingCondition, steps: float, number: int) -> bytes:
    """A category is a level piece, one value wide. `steps` are those in one unit of the signal."""
    if condition.categories:
        highest = len(condition.categories) - 1
        pieces = [(place, offset * steps, 0.0, 0) for place, offset in enumerate(condition.offsets)]
    else:
        assert condition.decimals is not None
        knots = np.array([condition.ends[0], *condition.values[1:-1], condition.ends[1]])
        offsets, knots = condition.offset_at(knots) * steps, np.round(knots * 10.0**condition.decimals)
        if np.abs(knots).max() > _LARGEST or np.diff(knots).min() < 1:
            raise DoesNotFit(
                f"condition.{number}.decimals = {condition.decimals} must keep its values apart, and "
                "within the device's 32-bit integers; change it"
            )
        highest, pieces = int(knots[-1]), []
        for start, width, offset, rise in zip(knots, np.diff(knots), offsets, np.diff(offsets), strict=False):
            bits = int(width).bit_length()
            pieces.append((int(start), offset, rise * 2**bits / width, 32 - bits))
    if max(max(abs(offset), abs(rise)) for _, offset, rise, _ in pieces) > _LARGEST:
        raise DoesNotFit(
            f"condition.{number}.offsets do not fit the device's integers; lower signal.decimals"
        )
    rows = [(start, round(offset), round(rise), shift) for start, offset, rise, shift in pieces]
    head = np.array((highest, len(rows)), STRUCTS["hums_condition"])
    return head.tobytes() + np.array(rows, STRUCTS["hums_piece"]).tobytes()


def _check_readings(model: Model, steps: float) -> None:
    """A healthy reading must fit the device's integers before it is corrected, too."""
    largest = max(map(abs, model.signal.level))
    for condition in model.conditions:
        ends = () if condition.categories else condition.offset_at(condition.ends).tolist()
        largest += max(map(abs, (*condition.offsets, *ends)))
    if largest * steps > _LARGEST:
        raise DoesNotFit(
            f"readings of up to {largest:g} under these conditions do not fit the device's integers; "
            f"lower signal.decimals to {math.floor(math.log10(_LARGEST / largest))}"
        )
