"""Which row is the header, and which column plays which role."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.interpretation import quoted
from hums.io.table.measures import measure_named
from hums.io.table.roles import Header, Role, column_option, parse_header
from hums.io.table.samples import Sample
from hums.io.table.vocabulary import VAGUE, fold, key
from hums.io.text import at

#: How far down a file the header may be.
HEAD_ROWS = 200
PADDING = " \t\n\x00\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

#: How well a header fits a role, best first.
_FORCED, _EXACT, _NAMED, _ALIAS, _VAGUE, _FALLBACK = range(6)
_FIGURES = re.compile(r"[-+\d.,/: ]+(e0)?")


class NoTableError(HumsError):
    """The file holds no table of the kind asked for."""


class NoRowsError(NoTableError):
    """The file is empty, or stops after its header."""


@dataclass(frozen=True)
class Layout:
    """A row taken as the header. A role with several places is ambiguous, unless it is `spread`."""

    headers: tuple[Header, ...]
    places: Mapping[Role, tuple[int, ...]]
    missing: tuple[Role, ...]
    #: The roles that are played by a column with no more than a vague header.
    doubtful: frozenset[Role]
    #: For each place whose header some role knows, the first such role.
    known: Mapping[int, Role]
    #: The row is the first of the data, and columns go by their position.
    is_headless: bool = False
    #: The role whose places are each a unit's.
    spread: Role | None = None
    samples: tuple[Sample, ...] = ()
    #: By role and place, why a column does not play the role that its header suggests.
    objections: Mapping[tuple[str, int], str] = field(default_factory=dict)

    @property
    def is_certain(self) -> bool:
        return not self.missing and (self.is_headless or (len(self.places) > 1 and not self.figures))

    @property
    def merit(self) -> tuple[int, ...]:
        """Ranks the true header above a title such as "Lifetime" or a detail such as "Date,2024-05-01"."""
        return not self.missing, len(self.places), -self.figures, sum(bool(h.text) for h in self.headers)

    @property
    def figures(self) -> int:
        return sum(bool(_FIGURES.fullmatch(header.text)) for header in self.headers)

    @property
    def first(self) -> int:
        """The table's leftmost column, where a row of totals has its label."""
        return next(place for place, header in enumerate(self.headers) if header.text)

    @cached_property
    def last_number(self) -> int:
        return max((places[0] for role, places in self.places.items() if role.kind != "text"), default=0)

    @cached_property
    def used(self) -> set[int]:
        return {place for places in self.places.values() for place in places}

    @cached_property
    def wanted(self) -> list[int]:
        return sorted({self.first, *self.used})

    @cached_property
    def numeric(self) -> set[int]:
        return {place for role, places in self.places.items() if role.kind != "text" for place in places}

    def with_units(self, row: Sequence[str]) -> "Layout | None":
        """This layout with the units from the row under it, or None if that row is data."""
        cells = [cell.strip(PADDING + "()[]") for cell in row] + [""] * len(self.headers)
        units = {at[0]: cells[at[0]] for role, at in self.places.items() if role.kind != "text"}
        if any(re.match(r"[-+.,]?\d", cell) for cell in cells):
            return None
        named = any(measure_named(unit) or unit == self.headers[at].unit != "" for at, unit in units.items())
        if not named and any(map(fold, cells)):  # A row of dashes says that no column has a unit.
            return None
        headers = (
            replace(h, unit=cell) if fold(cell) else h for h, cell in zip(self.headers, cells, strict=False)
        )
        return replace(self, headers=tuple(headers))


@dataclass(frozen=True)
class Request:
    """The roles that a command wants, and the headers that the user gave for some of them."""

    roles: tuple[Role, ...]
    columns: tuple[tuple[str, str], ...]
    #: Each column of readings is a unit.
    unit_columns: bool = False
    #: Roles that are looked for as usual in a table that lacks the header given.
    lenient: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        names = [role.name for role in self.roles]
        for name, _ in self.columns:
            if name not in names:
                listed = ", ".join(each for each in names if " " not in each)
                raise HumsError(f'--column: there is no role "{name}" here; the roles are {listed}')

    def best(self, rows: Iterable[Sequence[str]], *, is_header: bool = False) -> tuple[int, Layout] | None:
        """The index and layout of the row most like a header, or None if all are blank."""
        found = None
        for index, row in enumerate(rows):
            cells = tuple(cell.strip(PADDING) for cell in row)
            layout = _layout(self, cells)
            if not is_header and self._is_data(cells, layout):
                if found and not found[1].missing:
                    return found
                names = tuple(f"column {place}" for place in range(1, len(cells) + 1))
                return index, replace(_layout(self, names), is_headless=True)
            if layout.is_certain:
                return index, layout
            if any(h.text for h in layout.headers) and (not found or layout.merit > found[1].merit):
                found = index, layout
        return found

    def _is_data(self, cells: Sequence[str], layout: Layout) -> bool:
        """Whether columns are given by position, and this row has figures in them."""
        given = dict(self.columns)
        numeric = [role for role in self.roles if role.kind != "text"]
        places = [int(given[role.name]) - 1 for role in numeric if given.get(role.name, "").isdecimal()]
        if not places or not 0 <= min(places) <= max(places) < len(cells):
            return False
        has_names = any(
            role in layout.places and not given.get(role.name, "").isdecimal() for role in numeric
        )
        return not has_names and any(re.match(r"[-+.,]?\d", cells[place]) for place in places)

    def settle(self, layout: Layout, rows: Sequence[Sequence[str]]) -> Layout:
        """Check the headers against the first rows under them, and choose again where they disagree."""
        headers, forced = layout.headers, dict(self.columns)
        rows = [row for row in rows if any(row)]
        samples = tuple(
            Sample(header, [row[place].strip(PADDING) if place < len(row) else "" for row in rows])
            for place, header in enumerate(headers)
        )
        banned: dict[tuple[str, int], str] = {}
        while found := {
            (role.name, place): reason
            for role, places in layout.places.items()
            for place in places
            if role.objection and not forced.get(role.name) and (reason := role.objection(samples[place]))
        }:
            banned |= found
            again = _layout(self, tuple(header.text for header in headers), frozenset(banned))
            layout = replace(again, is_headless=layout.is_headless)
        return self._spread(replace(layout, headers=headers, samples=samples, objections=banned))

    def _spread(self, layout: Layout) -> Layout:
        """Take a table with a column for each unit as such."""
        readings = [role for role in self.roles if role.is_reading]
        if not readings or any(role.name == "unit" for role in layout.places):
            return layout
        held = {place for role in readings for place in layout.places.get(role, ())}
        if len(held) < 2 and not (layout.missing or self.unit_columns):
            return layout
        places = [
            place
            for place, sample in enumerate(layout.samples)
            if sample.header.text
            and (place in held or (place not in layout.known and place not in layout.used))
            and (sample.are_numbers or not sample.filled)
        ]
        texts = [layout.headers[place].text for place in places]
        is_evident = (
            len(places) > 1
            and len(held) != 1
            and _are_serials(texts)
            and set(layout.missing) <= set(readings)
        )
        if not places or len(set(texts)) < len(texts) or not (is_evident or self.unit_columns):
            return layout
        name = key(texts[0])
        named = (
            role for role in readings if any(name.startswith(key(a)) for a in (role.name, *role.aliases))
        )
        role = next(named, readings[-1])
        others = {other: at for other, at in layout.places.items() if not other.is_reading}
        missing = tuple(other for other in layout.missing if not other.is_reading)
        return replace(layout, places={**others, role: tuple(places)}, missing=missing, spread=role)

    def check(self, layout: Layout, path: FilePath, line: int | None) -> None:
        """Refuse a header that lacks a role, or offers two columns for one."""
        if layout.missing:
            raise self.lack(layout, path, line)
        for role, places in layout.places.items():
            if len(places) > 1 and role != layout.spread:
                texts = [layout.headers[place].text for place in places]
                fix = f"choose with {column_option(role.name, texts[0])}"
                fix = fix if len(set(texts)) > 1 else "rename or delete all but one"
                raise HumsError(at(path, line, f"columns {quoted(texts)} could each be {role.name}; {fix}"))

    def lack(self, layout: Layout, path: FilePath, line: int | None) -> NoTableError:
        """The error on the first role that is missing."""
        return NoTableError(at(path, line, self._lack(layout)))

    def _lack(self, layout: Layout) -> str:
        role = layout.missing[0]
        texts = [header.text for header in layout.headers if header.text]
        found = f"the headers found are {quoted(texts)}"
        if given := dict(self.columns).get(role.name):
            return f'no column is headed "{given}"; {found}. Correct --column {role.name}=HEADER'
        names = [other.name for other in self.roles if other.family == role.name and not other.is_fallback]
        fixes = " or ".join(f"--column {name}=HEADER" for name in names)
        message = f"no column for {' or '.join(names)}; {found}. Say which it is with {fixes}"
        for (name, place), reason in layout.objections.items():
            if name == role.name:
                message += f". {quoted([layout.headers[place].text])} {reason}"
        if layout.figures and not layout.places:
            return f"{message}. If there is no header, give positions, as in --column {role.name}=1"
        if role.is_reading and sum(sample.are_numbers for sample in layout.samples) > len(layout.numeric) + 1:
            return f"{message}. If each column is a unit, give --unit-columns"
        return message


def _are_serials(texts: Sequence[str]) -> bool:
    """Whether headers differ only by their figures or by a letter, as CAM-1 and CAM-2, or A and B."""
    return len({re.sub(r"\d+|\b[a-z]\b", "#", fold(text)) for text in texts}) == 1


@lru_cache(maxsize=256)
def _ranks(role: Role) -> dict[str, int]:
    ranks = {key(alias): _VAGUE if fold(alias) in VAGUE else _ALIAS for alias in role.aliases}
    return dict.fromkeys(map(key, role.vague), _VAGUE) | ranks | {key(role.name): _NAMED}


def _rank(role: Role, header: Header) -> int | None:
    ranks, whole, name = _ranks(role), key(header.text), key(header.name)
    if not role.is_sought:
        return None
    if header.text == role.name:
        return _EXACT
    if whole in ranks:
        return ranks[whole]
    if name not in ranks and any(word in header.name for word in role.keywords):
        return _VAGUE
    if name not in ranks or (role.kind == "text" and header.measure):  # "Engine hours" is no engine.
        return None
    return min(ranks[name], _ALIAS) if header.measure and name not in map(key, role.vague) else ranks[name]


@lru_cache(maxsize=256)  # The files of a folder share their header.
def _layout(
    request: Request, row: tuple[str, ...], banned: frozenset[tuple[str, int]] = frozenset()
) -> Layout:
    headers = tuple(map(parse_header, row))
    forced = {name: _headed(wanted, headers) if wanted else [] for name, wanted in request.columns}
    wanted = {name for name, header in request.columns if header}
    for name in wanted & request.lenient:
        if not forced[name]:
            del forced[name]
            wanted.remove(name)
    settled = {role.family for role in request.roles if role.name in wanted}
    if any(role.is_partner for role in request.roles):  # Naming one of a pair leaves the other to be found.
        settled = {role.family for role in request.roles if role.name in wanted and not role.is_fallback}
    claims: dict[tuple[int, int], list[int]] = {}
    known: dict[int, Role] = {}
    for index, role in enumerate(request.roles):
        for place, header in enumerate(headers):
            if (rank := _rank(role, header)) is not None and (role.name, place) not in banned:
                known.setdefault(place, role)
                if role.name not in forced and role.family not in settled:
                    late = _FALLBACK + (rank == _VAGUE)  # Among fallbacks too, a vague header yields.
                    claims.setdefault((late if role.is_fallback else rank, index), []).append(place)
        if role.name in wanted:
            claims[_FORCED, index] = forced[role.name]

    places, ranks = _assign(request.roles, claims)
    families = {role.family for role in places} | {role.excuses for role in places}
    absent = [role for role in request.roles if role not in places]
    missing = [role for role in absent if role.name in wanted]
    missing += [role for role in absent if role.required and role.family not in families]
    doubtful = frozenset(role for role in places if ranks[role] >= _VAGUE)
    return Layout(headers, places, tuple(missing), doubtful, known)


def _assign(
    roles: Sequence[Role], claims: Mapping[tuple[int, int], list[int]]
) -> tuple[dict[Role, tuple[int, ...]], dict[Role, int]]:
    """Grant the claims, by rank and index of role, best first. Gives each role's places and rank."""
    places: dict[Role, tuple[int, ...]] = {}
    ranks: dict[Role, int] = {}
    for (rank, index), claimed in sorted(claims.items()):
        role = roles[index]
        rivals = [other for other in places if other.family == role.family]
        if role in places or (
            rank >= _VAGUE and any(not (role.is_partner and o.is_fallback) for o in rivals)
        ):
            continue
        # A fallback takes its column from an optional role that had only a vague claim to it.
        weak = [
            other for other in places if rank >= _FALLBACK and ranks[other] == _VAGUE and not other.required
        ]
        taken = {place for other, held in places.items() if other not in weak for place in held}
        if free := tuple(place for place in claimed if rank == _FORCED or place not in taken):
            for other in weak:
                if set(places[other]) & set(free):
                    del places[other]
            places[role], ranks[role] = free[:1] if role.is_incidental else free, rank
    return places, ranks


def _headed(wanted: str, headers: Sequence[Header]) -> list[int]:
    """The places of the header that the user typed: exactly, loosely, without its unit, or by position."""
    loose = key(wanted) or wanted
    return (
        [place for place, header in enumerate(headers) if header.text == wanted]
        or [place for place, header in enumerate(headers) if key(header.text) == loose]
        or [place for place, header in enumerate(headers) if key(header.name) == loose]
        or [place for place in range(len(headers)) if str(place + 1) == wanted]
    )
