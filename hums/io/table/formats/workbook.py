"""Excel workbooks, read into the same columns of text as a CSV file."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

import openpyxl

from hums.errors import HumsError
from hums.interpretation import LeftOut, quoted
from hums.io.table.formats.source import Grid, Heading, Source, gather
from hums.io.table.headers import HEAD_ROWS, Layout, Request
from hums.io.table.numerals import TYPED

MAX_UNPACKED_BYTES = 1_000_000_000


def open_workbook(
    data: bytes, label: str, name: str, choices: Sequence[str]
) -> tuple[list[Source], list[LeftOut]]:
    """The sheets chosen, or else the visible ones, and those set aside."""
    with _guarded(label):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
                raise HumsError(f"{label}: unpacks to over the limit of {limit}; save the sheet as CSV")
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    chosen = [_chosen(sheets, label, choice) for choice in choices]
    chosen = chosen or [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    reason = "not chosen" if choices else "hidden"
    aside = [LeftOut("sheet", sheet.title, reason) for sheet in sheets if sheet not in chosen]
    return [
        Sheet(sheet, label, name, is_alone=len(sheets) == 1) for sheet in sheets if sheet in chosen
    ], aside


@contextmanager
def _guarded(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
            yield
    except (HumsError, MemoryError):
        raise
    except Exception:  # Damage surfaces as whatever the zip, XML or style code happens to raise.
        raise HumsError(f"{label}: is damaged or is not an xlsx workbook; save it as xlsx or CSV") from None


def _chosen(sheets: Sequence[Any], label: str, choice: str) -> Any:
    wanted = choice.strip().casefold()
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
    if chosen := named or [sheet for place, sheet in enumerate(sheets, 1) if str(place) == wanted]:
        return chosen[0]
    titles = quoted([sheet.title for sheet in sheets])
    raise HumsError(f'{label}: has no sheet "{choice}"; give --sheet one of {titles}')


class Sheet(Source):
    def __init__(self, sheet: Any, book: str, name: str, *, is_alone: bool) -> None:
        self._sheet, self.name = sheet, name
        self.sheet = None if is_alone else sheet.title
        self.label = book if is_alone else f"{book}, sheet {quoted([sheet.title])}"

    @cached_property
    def _head(self) -> list[list[str]]:
        with _guarded(self.label):
            self._sheet.reset_dimensions()  # Some exporters declare a size that hides rows.
            return [[_text(cell) for cell in row] for row in islice(self._sheet.rows, 2 * HEAD_ROWS)]

    def find(self, request: Request) -> Heading:
        head = self._head
        if not (found := request.best(head[:HEAD_ROWS])):
            raise self.empty()
        index, layout = found
        top = index if layout.is_headless else index + 1
        if top < len(head) and (with_units := layout.with_units(head[top])):
            layout, top = with_units, top + 1
        titles = tuple(line for line, row in enumerate(head[:index], 1) if any(row))
        return Heading(request.settle(layout, head[top : top + HEAD_ROWS]), index + 1, top, titles=titles)

    def read(self, heading: Heading) -> Grid:
        with _guarded(self.label):
            return Grid(*gather(_rows(self._sheet, heading.top, heading.layout), heading.layout.wanted))


def _rows(sheet: Any, top: int, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    wanted = layout.wanted
    for line, cells in enumerate(sheet.iter_rows(min_row=top + 1, max_col=wanted[-1] + 1), top + 1):
        row = [""] * (wanted[-1] + 1)
        for place in wanted:
            row[place] = _text(cells[place], numeric=place in layout.numeric)
        yield line, row


def _text(cell: Any, *, numeric: bool = False) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, bool | datetime.date | datetime.time):
        return str(value)
    if value != int(value):
        return repr(value) + (TYPED if numeric and "e" not in repr(value) else "")
    # A serial number is often a number that its format pads with zeros.
    padded = not numeric and re.fullmatch("0+", cell.number_format or "")
    return str(int(value)).zfill(len(cell.number_format) if padded else 0)
