"""A flash dump's bytes and their addresses, from raw binary, Intel HEX, S-records or TI-TXT."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hums.aliases import FilePath
from hums.errors import HumsError

LARGEST_DUMP = 64 << 20
#: How a stored state starts, and the bytes up to the end of its first CRC, in every format.
RECORD_MAGIC, HEAD_SIZE = b"HUR", 160
SUFFIXES = (".bin", ".hex", ".ihex", ".srec", ".s19", ".s28", ".s37", ".mot", ".dump", ".img")

#: The first line of Intel HEX, Motorola S-records or TI-TXT.
_TEXT_DUMP = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?::|S\d|@)[0-9A-Fa-f]{4,}[ \t]*[\r\n]")
#: The last: an end record, or for S-records the count that some tools end with.
_LAST_LINE = re.compile(r":00[0-9A-F]{4}01[0-9A-F]{2}|S[5-9][0-9A-F]+|Q", re.IGNORECASE)
#: Some tools leave out runs of 0xFF. Those up to this many bytes, as may lie in a record, are put back.
_LONGEST_GAP = 1024


@dataclass(frozen=True)
class Segment:
    address: int
    data: bytes


@dataclass(frozen=True)
class Image:
    name: str
    segments: tuple[Segment, ...]
    is_raw: bool
    warnings: tuple[str, ...] = ()

    def find(self, magic: bytes) -> Iterator[tuple[Segment, int]]:
        """Each segment and offset at which these bytes stand."""
        for segment in self.segments:
            start = segment.data.find(magic)
            while start >= 0:
                yield segment, start
                start = segment.data.find(magic, start + 1)


def is_text_dump(data: bytes) -> bool:
    return _TEXT_DUMP.match(data) is not None


def read_image(path: FilePath) -> Image:
    try:
        with Path(path).open("rb") as file:
            return parse_image(file.read(LARGEST_DUMP + 1), str(path))
    except OSError as error:
        raise HumsError(f"{path}: cannot be read ({error.strerror}); check the name") from None


def parse_image(data: bytes, name: str) -> Image:
    if len(data) > LARGEST_DUMP:
        raise HumsError(f"{name}: is over {LARGEST_DUMP >> 20} MiB; dump only the pages that hums writes")
    if not is_text_dump(data):
        return Image(name, (Segment(0, data),), is_raw=True)
    import bincopy

    image = bincopy.BinFile()
    try:
        text = data.decode("utf-8-sig").rstrip("\x1a \t\r\n").lstrip()
        image.add(text)
    except (bincopy.Error, ValueError) as error:
        raise HumsError(
            f"{name}: is a damaged hex file, or one cut short ({str(error)[:200]}); dump the flash again"
        ) from None
    image.fill(max_words=_LONGEST_GAP)
    segments = tuple(Segment(segment.minimum_address, bytes(segment.data)) for segment in image.segments)
    if _LAST_LINE.fullmatch(text.rpartition("\n")[2].strip()):
        return Image(name, segments, is_raw=False)
    return Image(name, segments, is_raw=False, warnings=(cut_short(name, "it has no end record"),))


def cut_short(name: str, sign: str) -> str:
    return f"{name}: seems cut short ({sign}), so the latest data may be missing; dump the flash again"
