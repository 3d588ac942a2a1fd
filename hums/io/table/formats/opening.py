"""From a path, a stream or a data frame to the sources in it. The content decides, not the name."""

import io
import os
import re
import sys
import unicodedata
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from hums.errors import HumsError
from hums.interpretation import LeftOut
from hums.io.dump.logbook import is_dump, logbook_of
from hums.io.table.formats.delimited import Delimited
from hums.io.table.formats.source import Source
from hums.io.table.options import ReadOptions
from hums.io.text import read_bytes, read_stream, to_utf8

STANDARD_INPUT = "-"
_TOO_LARGE = "split it, or leave out the columns that are not needed"
_CONVERT = "give the table as CSV, xlsx, Parquet or JSON Lines"
_UNPACK = "unpack it first"
#: By the pattern of a file's first bytes.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain xlsx or as CSV",
    rb"\x1f\x8b": f"compressed twice; {_UNPACK}",
    rb"BZh[1-9]1AY": f"compressed with bzip2; {_UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb".{257}ustar": f"a tar archive; {_UNPACK}",
    rb"%PDF": f"a PDF file; {_CONVERT}",
    rb"SQLite format 3": f"an SQLite database; {_CONVERT}",
    rb".{4}Standard (Jet|ACE) DB": f"an Access database; {_CONVERT}",
    rb"ARROW1|FEA1": f"an Arrow (Feather) file; {_CONVERT}",
    rb"\x89HDF": f"an HDF5 file; {_CONVERT}",
    rb"MATLAB \d": f"a MATLAB file; {_CONVERT}",
    rb"\x93NUMPY": f"a NumPy array; {_CONVERT}",
    rb"\x80[\x04\x05]\x95": f"a Python pickle; {_CONVERT}",
    rb"RD[XA]\d\n|X\n\x00\x00\x00": f"an R data file; {_CONVERT}",
    rb"Obj\x01": f"an Avro file; {_CONVERT}",
    rb"TDSm": f"a LabVIEW TDMS file; {_CONVERT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture; {_CONVERT}",
    rb"\{\\rtf": f"an RTF document; {_CONVERT}",
}
_OTHER_TEXTS = {
    rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table)": f"an HTML page; {_CONVERT}",
    rb"\s*<(\?xml|\w+[^<>\n]*>\s*<)": f"an XML file; {_CONVERT}",
    rb'\s*(\[\s*[\[{]|\{\s*\n\s*")': "a JSON document, not JSON Lines; write one object on each line, or CSV",
}
#: By a member of a zip file.
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file; save it as xlsx or CSV",
    "xl/workbook.bin": "a binary Excel workbook (xlsb); save it as xlsx or CSV",
    "word/document.xml": f"a Word document; {_CONVERT}",
    "Index/Document.iwa": "an Apple Numbers file; export it as xlsx or CSV",
}


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def is_frame(given: object) -> bool:
    if isinstance(given, np.ndarray):
        return bool(given.dtype.names)
    return isinstance(given, Mapping) or any(
        hasattr(given, name) for name in ("iloc", "to_arrow", "__arrow_c_stream__")
    )


def stem(path: Path) -> str:
    """A file's name without its suffix, or its two if it is compressed."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return unicodedata.normalize("NFC", os.fsencode(bare.stem).decode(errors="replace"))


def open_sources(given: Any, options: ReadOptions, limit: int) -> tuple[list[Source], list[LeftOut]]:
    """The tables that could be read, of which only a workbook has several, and the sheets set aside."""
    if is_frame(given):
        from hums.io.table.formats.frames import Frame, from_object

        return [Frame(from_object(given), "the table", "table")], []
    if is_path(given) and str(given) != STANDARD_INPUT:
        label, name, data = str(given), stem(Path(given)), read_bytes(given, limit, _TOO_LARGE)
    elif is_path(given):
        label, name = "standard input", "stdin"
        if sys.stdin is None or sys.stdin.isatty():
            raise HumsError('"-" reads standard input, and nothing is piped in; pipe a table, or name a file')
        data = read_stream(getattr(sys.stdin, "buffer", sys.stdin), label, limit, _TOO_LARGE)
    elif hasattr(given, "read"):
        label, name = "the stream", "table"
        data = read_stream(given, label, limit, _TOO_LARGE)
    else:
        raise HumsError(f"expected a path, an open file or a data frame, not {type(given).__name__}")
    if data.startswith(b"\x1f\x8b"):
        data = _gunzipped(data, label, limit)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from hums.io.table.formats.workbook import open_workbook

        _refuse_other_archives(data, label)
        return open_workbook(data, label, name, options.sheets)
    return [_single(data, label, name, options)], []


def _single(data: bytes, label: str, name: str, options: ReadOptions) -> Source:
    if data.startswith(b"PAR1"):
        from hums.io.table.formats.frames import Frame, from_parquet

        return Frame(from_parquet(data, label), label, name)
    if is_dump(data):
        text, warnings, stored_state = logbook_of(data, label)
        logbook = Delimited(text, label, name, ",")
        logbook.warnings, logbook.stored_state = warnings, stored_state
        return logbook
    _refuse(_OTHER_FORMATS, data, label)
    fix = "save it as CSV in UTF-8, or name its code page with --encoding, such as cp1251"
    data = to_utf8(data, label, fix, options.encoding)
    _refuse(_OTHER_TEXTS, data, label)
    if re.match(rb'\s*\{ *"', data[:300]):
        from hums.io.table.formats.frames import Frame, from_json_lines

        table = from_json_lines(data, label)
        if len(table) == 1 and any(pa.types.is_nested(kind) for kind in table.schema.types):
            raise HumsError(f"{label}: is {list(_OTHER_TEXTS.values())[-1]}")
        return Frame(table, label, name)
    return Delimited(data, label, name, options.delimiter, options.decimal)


def _refuse(formats: Mapping[bytes, str], data: bytes, label: str) -> None:
    for pattern, what in formats.items():
        if re.match(pattern, data[:300], re.DOTALL):
            raise HumsError(f"{label}: is {what}")


def _refuse_other_archives(data: bytes, label: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return  # The workbook reader says that it is damaged.
    for member, what in _OTHER_ARCHIVES.items():
        if member in members:
            raise HumsError(f"{label}: is {what}")
    if "[Content_Types].xml" not in members:
        raise HumsError(f"{label}: is a zip archive, not a workbook; {_UNPACK}")


def _gunzipped(data: bytes, label: str, limit: int) -> bytes:
    try:
        with pa.CompressedInputStream(pa.BufferReader(data), "gzip") as stream:
            return read_stream(stream, label, limit, _TOO_LARGE)
    except (OSError, pa.ArrowException):
        raise HumsError(f"{label}: is a gzip file that is damaged or cut short; copy it again") from None
