"""The tables in a fleet's files: logbooks and lists of events, read in batches when small and alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from hums.errors import HumsError
from hums.interpretation import LeftOut
from hums.io.events import Meaning
from hums.io.logbook.files import Found
from hums.io.logbook.roles import CONDITIONS, COUNTERS, ROLES, WORKSHOP_ROLES
from hums.io.logbook.rows import LogFile, Names, Origin, log_file
from hums.io.table.formats.delimited import Delimited
from hums.io.table.formats.opening import STANDARD_INPUT, open_sources, stem
from hums.io.table.formats.source import Heading, Source
from hums.io.table.headers import Layout, NoRowsError, NoTableError, Request
from hums.io.table.options import ReadOptions
from hums.io.table.reader import MAX_BYTES, Table, holds_data, request_for
from hums.io.table.roles import Role
from hums.io.text import read_bytes, to_utf8

_SMALL_BYTES = 1 << 18
_BATCH_FILES = 100


@dataclass(frozen=True)
class Skipped:
    """A file or a sheet that gave no rows. `error` is raised if nothing else gives any."""

    left_out: LeftOut
    warning: str = ""
    error: HumsError | None = None


class TableFinder:
    """Reads files into logbooks that share `names`."""

    def __init__(self, options: ReadOptions, names: Names) -> None:
        self._options, self._names = options, names
        strict = request_for(ROLES, options)
        if options.counter == "calendar":
            unwanted = dict.fromkeys(COUNTERS, "") | dict(strict.columns)
            strict = replace(strict, columns=tuple(unwanted.items()))
        self._strict = strict
        # Readings and events come from different systems, so a header given may be in only some tables.
        self._lenient = replace(strict, lenient=frozenset(dict(strict.columns)) - set(CONDITIONS))
        roles = {role.name for role in WORKSHOP_ROLES}
        given = tuple((role, header) for role, header in strict.columns if role in roles)
        self._workshop = Request(WORKSHOP_ROLES, given, lenient=frozenset(roles))
        #: For each header given, the error of the first table that lacked it, until a table has it.
        self._unmet: dict[str, HumsError | None] = {}

    def read(self, files: Sequence[Found]) -> Iterator[Sequence[LogFile | Skipped]]:
        """What each file holds."""
        for start in range(0, len(files), _BATCH_FILES):
            texts = [(file, *self._header_and_body(file)) for file in files[start : start + _BATCH_FILES]]
            for header, group in groupby(texts, key=lambda text: text[1]):
                alike, _, bodies = zip(*group, strict=True)
                together = header and len(alike) > 1 and self._read_together(alike, header, bodies)
                if together:
                    yield from ([log] for log in together)
                else:
                    yield from (self._read_alone(file, is_only=len(files) == 1) for file in alike)
        for error in filter(None, self._unmet.values()):
            raise error

    def _read_alone(self, file: Found, *, is_only: bool) -> list[LogFile | Skipped]:
        try:
            sources, aside = open_sources(
                file.path if file.frame is None else file.frame, self._options, MAX_BYTES
            )
        except HumsError as error:
            if not file.is_doubtful or file.path.suffix.lower() == ".txt":
                raise
            return [Skipped(LeftOut("file", str(file.path), "not a logbook"), f"{error} (skipped)", error)]
        results: list[Table | Skipped] = []
        for source in sources:
            if file.frame is not None:
                source.name = source.label = file.path.name
            results.append(self._table(file, source, is_only=is_only and len(sources) == 1))
        tables = [
            (source, table)
            for source, table in zip(sources, results, strict=True)
            if isinstance(table, Table)
        ]
        skipped = [result for result in results if isinstance(result, Skipped)]
        if not tables and not file.is_doubtful:
            errors = [each for each in skipped if each.error and not isinstance(each.error, NoRowsError)]
            for each in sorted(errors, key=lambda each: not each.warning):
                raise each.error or AssertionError
        logs = [
            log_file(
                table, _origin(file, source, by_sheet=len(tables) > 1), self._options, self._names, len(table)
            )
            for source, table in tables
        ]
        return [*logs, *skipped, *map(Skipped, aside)]

    def _table(self, file: Found, source: Source, *, is_only: bool) -> Table | Skipped:
        heading = None
        try:
            request, heading = self._strict, source.find(self._strict)
            if heading.layout.missing and not is_only:
                request, heading = self._find_otherwise(source, heading)
            table = Table(source, request, heading, self._options)
        except NoTableError as refusal:
            error = refusal
            if not is_only and heading and heading.layout.missing and not _has_figures(heading.layout):
                error = NoTableError(
                    f"{error}. If it lists events, give --column event=HEADER --column date=HEADER"
                )
            reason = "no rows" if isinstance(error, NoRowsError) else "not a logbook"
            if source.sheet is None:
                return Skipped(
                    LeftOut("file", str(file.path), reason), f"{file.path}: skipped ({reason})", error
                )
            matters = self._options.sheets or (heading and holds_data(heading.layout))
            warning = f"{source.label}: skipped ({str(error).removeprefix(source.label).lstrip(',: ')})"
            return Skipped(LeftOut("sheet", source.sheet, reason), warning if matters else "", error)
        if request is self._strict:
            self._unmet |= dict.fromkeys(dict(request.columns))
        return table

    def _find_otherwise(self, source: Source, strict: Heading) -> tuple[Request, Heading]:
        """As a logbook without some of the headers given, or else as a list of events."""
        for request in (self._lenient, self._workshop):
            heading = source.find(request)
            if heading.layout.missing or (
                request is self._workshop and not self._lists_events(heading.layout)
            ):
                continue
            lacking = {role.name: role for role in strict.layout.missing}
            for name, header in self._strict.columns:
                if header and name in lacking:
                    self._unmet.setdefault(name, self._lack(source, strict, lacking[name]))
                else:
                    self._unmet[name] = None
            return request, heading
        return self._strict, strict

    def _lack(self, source: Source, heading: Heading, role: Role) -> HumsError:
        return self._strict.lack(replace(heading.layout, missing=(role,)), source.label, heading.line)

    def _lists_events(self, layout: Layout) -> bool:
        """Most rows of a logbook have no event, so one whose readings were not found is told apart."""
        sample = next(
            layout.samples[places[0]] for role, places in layout.places.items() if role.name == "event"
        )
        quiet = (Meaning.HEALTHY, Meaning.RUNNING)
        events = [cell for cell in sample.filled if self._names.events.glossary.meaning(cell) not in quiet]
        return not _has_figures(layout) or 2 * sum(cell != "0" for cell in events) > len(sample.cells)

    def _header_and_body(self, file: Found) -> tuple[bytes, bytes]:
        """Of a small text file. Both are empty for any other, which is then read alone."""
        if not 0 < file.size <= _SMALL_BYTES or file.path.suffix.lower() not in (
            ".csv",
            ".tsv",
            ".tab",
            ".txt",
        ):
            return b"", b""
        try:
            text = to_utf8(read_bytes(file.path, _SMALL_BYTES, ""), file.path, "", self._options.encoding)
        except HumsError:
            return b"", b""
        header, _, body = text.partition(b"\n")
        return header, body.removesuffix(b"\n") + b"\n"

    def _read_together(self, files: Sequence[Found], header: bytes, bodies: Sequence[bytes]) -> list[LogFile]:
        """Read files as one table, several times faster. Gives nothing if that could change any result."""
        first_lines = 2 + np.cumsum([0] + [body.count(b"\n") for body in bodies])
        source = Delimited(
            b"".join([header, b"\n", *bodies]),
            str(files[0].path),
            "",
            self._options.delimiter,
            self._options.decimal,
            is_batch=True,
        )
        try:
            table = Table(source, self._strict, source.find(self._strict), self._options)
            starts = np.searchsorted(table.lines, first_lines)
            if table.layout.spread or table.lines[0] != 2 or not np.diff(starts).all():
                return []
            whole = log_file(table, _origin(files[0], source), self._options, self._names, int(starts[1]))
        except HumsError:
            return []
        is_plain = not (whole.warnings or whole.date_error or table.has_inferences)
        has_rows_left_out = any(item.kind == "row" for item in whole.left_out)
        if not is_plain or has_rows_left_out or np.isnan(whole.columns["minutes"][starts[:-1]]).any():
            return []
        self._unmet |= dict.fromkeys(dict(self._strict.columns))
        whole.columns["line"] -= np.repeat(first_lines[:-1] - 2, np.diff(starts))
        return [
            replace(
                whole,
                origin=Origin(str(file.path), stem(file.path), file.path.parent),
                columns={name: column[start:end] for name, column in whole.columns.items()},
            )
            for file, (start, end) in zip(files, pairwise(starts.tolist()), strict=True)
        ]


def _has_figures(layout: Layout) -> bool:
    """Whether a column that plays no role could be the readings."""
    spare = (sample for place, sample in enumerate(layout.samples) if place not in layout.used)
    return any(sample.are_numbers and sample.is_full for sample in spare)


def _origin(file: Found, source: Source, *, by_sheet: bool = False) -> Origin:
    if by_sheet and source.sheet:
        return Origin(source.label, source.sheet.strip(), file.path.with_name(stem(file.path)))
    is_file = file.frame is None and str(file.path) != STANDARD_INPUT
    holder = file.path.parent if is_file else None
    return Origin(source.label, source.name, holder, source.row_word, source.stored_state)
