"""Which row is the header, and which column plays which role."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.measures import FILLERS, Measure, measure_named
from hums.io.text import at
from hums.io.vocabulary import VAGUE, fold

#: How far down a file the header may be.
HEAD_ROWS = 200
PADDING = " \t\n\x00\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

_FORCED, _EXACT, _NAMED, _ALIAS, _VAGUE = range(5)


class NoTableError(HumsError):
    """The file holds no table of the kind asked for."""


class NoRowsError(NoTableError):
    """The file is empty, or stops after its header."""


@dataclass(frozen=True)
class Role:
    """A column that a command wants. A "time" is a number, or a date turned into days since 1970."""

    name: str
    kind: Literal["number", "text", "time"]
    aliases: tuple[str, ...] = ()
    required: bool = True
    #: The name of a required role that this one can replace, as hours replace minutes.
    replaces: str | None = None

    @property
    def family(self) -> str:
        return self.replaces or self.name


@dataclass(frozen=True)
class Header:
    """A header cell: `name` is folded and has lost its `unit`, which is kept as written."""

    text: str
    name: str
    unit: str = ""

    @property
    def measure(self) -> Measure | None:
        return measure_named(self.unit or self.name)


@dataclass(frozen=True)
class Layout:
    """A row taken as the header. A role with several places is ambiguous."""

    headers: tuple[Header, ...]
    places: Mapping[Role, tuple[int, ...]]
    missing: tuple[Role, ...]
    #: Headers that no role knows.
    unknown: tuple[str, ...]

    @property
    def is_certain(self) -> bool:
        return not self.missing and len(self.places) > 1 and not self._figures

    @property
    def merit(self) -> tuple[int, ...]:
        """Ranks the true header above a title such as "Lifetime" or a detail such as "Date,2024-05-01"."""
        return not self.missing, len(self.places), -self._figures, sum(bool(h.text) for h in self.headers)

    @property
    def _figures(self) -> int:
        return sum(bool(re.fullmatch(r"[-+\d.,/: ]+", header.text)) for header in self.headers)

    @property
    def first(self) -> int:
        """The table's leftmost column, where a row of totals has its label."""
        return next(place for place, header in enumerate(self.headers) if header.text)

    @cached_property
    def last_number(self) -> int:
        return max((places[0] for role, places in self.places.items() if role.kind != "text"), default=0)

    @cached_property
    def wanted(self) -> list[int]:
        return sorted({self.first, *(places[0] for places in self.places.values())})

    def with_units(self, row: Sequence[str]) -> "Layout | None":
        """This layout with the units from the row under it, or None if that row is data."""
        cells = [cell.strip(PADDING + "()[]") for cell in row] + [""] * len(self.headers)
        units = {at[0]: cells[at[0]] for role, at in self.places.items() if role.kind != "text"}
        if any(re.match(r"[-+.,]?\d", cell) for cell in cells):
            return None
        named = any(measure_named(unit) or unit == self.headers[at].unit != "" for at, unit in units.items())
        if not named and any(map(fold, cells)):  # A row of dashes says that no column has a unit.
            return None
        headers = list(self.headers)
        for place, unit in units.items():
            if fold(unit):
                headers[place] = replace(headers[place], unit=unit)
        return replace(self, headers=tuple(headers))


@dataclass(frozen=True)
class Request:
    """The roles that a command wants, and the headers that the user gave for some of them."""

    roles: tuple[Role, ...]
    columns: tuple[tuple[str, str], ...]

    def __post_init__(self) -> None:
        names = [role.name for role in self.roles]
        for name, _ in self.columns:
            if name not in names:
                raise HumsError(f'--column: there is no role "{name}" here; the roles are {", ".join(names)}')

    def best(self, rows: Iterable[Sequence[str]]) -> tuple[int, Layout] | None:
        """The index and layout of the row most like a header, or None if all are blank."""
        found = None
        for index, row in enumerate(rows):
            layout = _layout(self, tuple(cell.strip(PADDING) for cell in row))
            if layout.is_certain:
                return index, layout
            if any(h.text for h in layout.headers) and (not found or layout.merit > found[1].merit):
                found = index, layout
        return found

    def check(self, layout: Layout, path: FilePath, line: int) -> None:
        """Refuse a header that lacks a role, or offers two columns for one."""
        if layout.missing:
            raise NoTableError(at(path, line, self._lack(layout)))
        for role, places in layout.places.items():
            if len(places) > 1:
                texts = [layout.headers[place].text for place in places]
                fix = f"choose with {column_option(role.name, texts[0])}"
                fix = fix if len(set(texts)) > 1 else "rename or delete all but one"
                raise HumsError(at(path, line, f"columns {quoted(texts)} could each be {role.name}; {fix}"))

    def _lack(self, layout: Layout) -> str:
        role = layout.missing[0]
        found = f"the headers found are {quoted([header.text for header in layout.headers if header.text])}"
        if given := dict(self.columns).get(role.name):
            return f'no column is headed "{given}"; {found}. Correct --column {role.name}=HEADER'
        names = [other.name for other in self.roles if other.family == role.name]
        fixes = " or ".join(f"--column {name}=HEADER" for name in names)
        return f"no column for {' or '.join(names)}; {found}. Say which it is with {fixes}"


def column_option(role: str, header: str) -> str:
    """The option as it would be typed in a shell."""
    pair = f"{role}={header}"
    return f'--column "{pair}"' if shlex.quote(pair) != pair else f"--column {pair}"


def quoted(texts: Sequence[str], most: int = 20) -> str:
    """Users' text for a message: in quotes, on one line, and not too long."""
    shown = ["".join(c if c.isprintable() else " " for c in text[:60]) for text in texts[:most]]
    return ", ".join(f'"{text}"' for text in shown) + (", ..." if len(texts) > most else "")


def _header(text: str) -> Header:
    plain = " ".join(unicodedata.normalize("NFKC", text[:200]).split())
    if (parts := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]\W*", plain)) and fold(parts[2]) != "s":
        name, unit = fold(parts[1]), parts[2].strip()
        return Header(text, name, unit) if name else Header(text, fold(unit))
    if parts and measure_named(parts[1] + "s"):  # "Hour(s)" is a plural, not seconds.
        return Header(text, fold(parts[1] + "s"))
    words = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain)).split()
    if len(words) < 2 or not measure_named(words[-1]):
        return Header(text, " ".join(words))
    unit = words.pop()
    while len(words) > 1 and words[-1] in FILLERS:
        words.pop()
    return Header(text, " ".join(words), unit)


def _key(text: str) -> str:
    """Ignores spaces, so that "cool-down", "cooldown" and "CoolDown" are one."""
    return fold(text).replace(" ", "")


@lru_cache(maxsize=256)
def _ranks(role: Role) -> dict[str, int]:
    ranks = {_key(alias): _VAGUE if fold(alias) in VAGUE else _ALIAS for alias in role.aliases}
    return ranks | {_key(role.name): _NAMED}


def _rank(role: Role, header: Header, whole: str, name: str) -> int | None:
    ranks = _ranks(role)
    if header.text == role.name:
        return _EXACT
    if whole in ranks:
        return ranks[whole]
    if name not in ranks or (role.kind == "text" and header.measure):  # "Engine hours" is no engine.
        return None
    return min(ranks[name], _ALIAS) if header.measure else ranks[name]


@lru_cache(maxsize=256)  # The files of a folder share their header.
def _layout(request: Request, row: tuple[str, ...]) -> Layout:
    headers = tuple(map(_header, row))
    keys = [(_key(header.text), _key(header.name)) for header in headers]
    given = dict(request.columns)
    settled = {role.family for role in request.roles if given.get(role.name)}
    claims: dict[tuple[int, int], list[int]] = {}
    known = set()
    for index, role in enumerate(request.roles):
        for place, header in enumerate(headers):
            if (rank := _rank(role, header, *keys[place])) is not None:
                known.add(place)
                if role.name not in given and role.family not in settled:
                    claims.setdefault((rank, index), []).append(place)
        if wanted := given.get(role.name):
            claims[_FORCED, index] = _headed(wanted, headers)

    places: dict[Role, tuple[int, ...]] = {}
    taken: set[int] = set()
    for (rank, index), claimed in sorted(claims.items()):
        role = request.roles[index]
        free = tuple(place for place in claimed if rank == _FORCED or place not in taken)
        needless = rank == _VAGUE and any(other.family == role.family for other in places)
        if free and role not in places and not needless:
            places[role] = free
            taken.update(free)

    families = {role.family for role in places}
    absent = [role for role in request.roles if role not in places]
    missing = [role for role in absent if given.get(role.name)]
    missing += [role for role in absent if role.required and role.family not in families]
    unknown = [h.text for place, h in enumerate(headers) if h.text and place not in known | taken]
    return Layout(headers, places, tuple(missing), tuple(unknown))


def _headed(wanted: str, headers: Sequence[Header]) -> list[int]:
    """The places of the header that the user typed: exactly, else loosely, else without its unit."""
    key = _key(wanted) or wanted
    return (
        [place for place, header in enumerate(headers) if header.text == wanted]
        or [place for place, header in enumerate(headers) if _key(header.text) == key]
        or [place for place, header in enumerate(headers) if _key(header.name) == key]
    )
