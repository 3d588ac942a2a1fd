"""Excel workbooks, read into the same columns of text as a CSV file."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.delimited import Grid, gather
from hums.io.headers import HEAD_ROWS, Layout, NoRowsError, Request, quoted
from hums.io.numerals import TYPED

MAX_UNPACKED_BYTES = 1_000_000_000


def read_workbook(data: bytes, path: FilePath, request: Request, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
                raise HumsError(f"{path}: unpacks to over the limit of {limit}; save the sheet as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _read_sheet(book, path, request, sheet)
    except (HumsError, MemoryError):
        raise
    except Exception:  # Damage surfaces as whatever the zip, XML or style code happens to raise.
        raise HumsError(f"{path}: is damaged or is not an xlsx workbook; save it as xlsx or CSV") from None


def _read_sheet(book: Any, path: FilePath, request: Request, choice: str | None) -> Grid:
    found = []
    for sheet in _sheets(book, path, choice):
        sheet.reset_dimensions()  # Some exporters declare a size that hides rows.
        head = [[_text(cell) for cell in row] for row in islice(sheet.rows, HEAD_ROWS)]
        if best := request.best(head):
            found.append((sheet, head, *best))
    if not found:
        raise NoRowsError(f"{path}: is empty; give a table with a header row and data under it")
    tables = [sheet.title for sheet, _, _, layout in found if layout.is_certain]
    tables = tables or [sheet.title for sheet, _, _, layout in found if not layout.missing]
    if len(tables) > 1:
        raise HumsError(f"{path}: sheets {quoted(tables)} each hold such a table; choose with --sheet NAME")
    sheet, head, index, layout = max(found, key=lambda each: (each[3].is_certain, each[3].merit))
    source = f"{path}, sheet {quoted([sheet.title])}" if len(book.worksheets) > 1 else str(path)
    top = index + 1
    request.check(layout, source, top)
    if with_units := layout.with_units(head[top] if top < len(head) else []):
        layout, top = with_units, top + 1
    return Grid(source, layout, *gather(_rows(sheet, top, layout), layout.wanted))


def _sheets(book: Any, path: FilePath, choice: str | None) -> list[Any]:
    sheets = book.worksheets
    if choice is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    wanted = str(choice).strip().casefold()
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
    if chosen := named or [sheet for place, sheet in enumerate(sheets, 1) if str(place) == wanted]:
        return chosen
    titles = quoted([sheet.title for sheet in sheets])
    raise HumsError(f'{path}: has no sheet "{choice}"; give --sheet one of {titles}')


def _rows(sheet: Any, top: int, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    numeric = {places[0] for role, places in layout.places.items() if role.kind != "text"}
    wanted = layout.wanted
    for line, cells in enumerate(sheet.iter_rows(min_row=top + 1, max_col=wanted[-1] + 1), top + 1):
        row = [""] * (wanted[-1] + 1)
        for place in wanted:
            row[place] = _text(cells[place], numeric=place in numeric)
        yield line, row


def _text(cell: Any, *, numeric: bool = False) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, bool | datetime.date | datetime.time):
        return str(value)
    if value != int(value):
        return repr(value) + (TYPED if numeric and "e" not in repr(value) else "")
    # A serial number is often a number that its format pads with zeros.
    padded = not numeric and re.fullmatch("0+", cell.number_format or "")
    return str(int(value)).zfill(len(cell.number_format) if padded else 0)
