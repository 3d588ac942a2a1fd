"""Users' files as bytes, and those bytes as UTF-8 whatever program saved them."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from hums.aliases import FilePath
from hums.errors import HumsError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK = 1 << 20
_ESCAPED_TO_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western text has accents here and there. Other scripts fill whole words with bytes above 127.
_FOREIGN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}")
_WESTERN_IN_UTF8 = re.compile(rb"[\xc2\xc3\xc5][\x80-\xbf]|(?:\xe2[\x80-\x88]|\xef\xbb)[\x80-\xbf]")


def at(path: FilePath, line: int | None, message: str) -> str:
    """A message that begins with its file and, if known, its line."""
    return f"{path}, line {line}: {message}" if line else f"{path}: {message}"


@contextmanager
def opening(path: FilePath) -> Iterator[None]:
    """Turn the system's errors on a file into one for users."""
    try:
        yield
    except FileNotFoundError:
        raise HumsError(f"{path}: no such file; check the name") from None
    except HumsError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise HumsError(f"{path}: cannot be read ({cause}); give a file that you can open") from None


def read_bytes(path: FilePath, limit: int, fix: str) -> bytes:
    """The whole of a file or a pipe, unless it holds more than `limit` bytes."""
    with opening(path), Path(path).open("rb") as stream:
        return read_stream(stream, path, limit, fix, os.fstat(stream.fileno()).st_size)


def read_stream(stream: IO[Any], path: FilePath, limit: int, fix: str, expected: int = 0) -> bytes:
    """The rest of a binary or text stream. A pipe does not tell what size is `expected`."""
    blocks: list[bytes] = []
    size = 0
    while max(size, expected) <= limit and (block := stream.read(max(expected - size, 1 << 16))):
        blocks.append(block.encode(errors="replace") if isinstance(block, str) else block)
        size += len(block)
    if max(size, expected) > limit:
        raise HumsError(f"{path}: is over the limit of {limit / 1e6:,.0f} MB; {fix}")
    return b"".join(blocks)


def to_utf8(data: bytes, path: FilePath, fix: str, encoding: str | None = None) -> bytes:
    """UTF-8 with no byte-order mark, and with one line feed at each line end.

    A mark outranks `encoding`, so that one option serves a folder of mixed files.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[len(codecs.BOM_UTF8) :], None
    if encoding := marked or encoding or _unmarked_utf16(data[:400]):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise HumsError(at(path, line, f"this is not {encoding} text, or is cut short; {fix}")) from None
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:1000])) > 4:
        raise HumsError(f"{path}: this is not a text file; {fix}")
    if b"\r" in data:
        if data.count(b"\r") == data.count(b"\r\n"):
            data = data.translate(None, b"\r")
        else:  # Old Macs wrote it alone, and Python's csv module doubles it on Windows.
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data if encoding or data.isascii() else _mended(data, path, fix)


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > min(even, odd) * 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mended(data: bytes, path: FilePath, fix: str) -> bytes:
    """Read as Windows-1252 whatever is not UTF-8. A file edited on two systems holds both."""
    blocks: list[bytes | memoryview] = []
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        block = data[start:end]
        try:
            block.decode()
            blocks.append(memoryview(data)[start:end])
        except UnicodeDecodeError:
            if not _WESTERN_IN_UTF8.search(block) and (text := _western(block)):
                blocks.append(text.encode())
                start = end
                continue
            lines = block.split(b"\n")
            for index, line in enumerate(lines):
                if not line.isascii():
                    if (text := _western(line)) is None:
                        number = data.count(b"\n", 0, start) + index + 1
                        cause = f"the text is neither UTF-8 nor Windows-1252; {fix}"
                        raise HumsError(at(path, number, cause)) from None
                    lines[index] = text.encode()
            blocks.append(b"\n".join(lines))
        start = end
    return b"".join(blocks)


def _western(line: bytes) -> str | None:
    try:
        return line.decode()
    except UnicodeDecodeError:
        if _FOREIGN.search(_WESTERN_IN_UTF8.sub(b" ", line)):
            return None
    if _WESTERN_IN_UTF8.search(line):
        return line.decode(errors="surrogateescape").translate(_ESCAPED_TO_WESTERN)
    return line.decode("cp1252")
