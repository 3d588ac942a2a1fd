"""How an input was understood: what each column and word was taken for, and what was left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from hums.aliases import Ints

#: Items of one kind that a line of text lists. The data always holds them all.
_MOST_LISTED = 12
_MOST_LINES = 1000


def printable(text: str) -> str:
    """Users' text with a space for each character that could move a cursor or reorder a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def quoted(texts: Sequence[str], most: int = 20) -> str:
    """Users' text for a message: in quotes, on one line, and not too long."""
    shown = ", ".join(f'"{printable(text[:60])}"' for text in texts[:most])
    return shown + (", ..." if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


@dataclass(frozen=True)
class ColumnUse:
    """The column under `header` played `role`, and its values were taken to be in `unit`."""

    role: str
    header: str
    unit: str = ""

    def __str__(self) -> str:
        said = self.role if self.header == self.role else f"{quoted([self.header])} as {self.role}"
        return (
            said
            if self.unit in ("", self.role, self.header, f"{self.role}s")
            else f"{said} in {printable(self.unit)}"
        )


@dataclass(frozen=True)
class LeftOut:
    """A column, sheet or file called `name`, or `count` rows of the file `name`."""

    kind: Literal["column", "sheet", "file", "row"]
    name: str
    reason: str = ""
    count: int = 1
    #: Those of the first thousand rows.
    lines: tuple[int, ...] = ()

    @classmethod
    def rows(cls, name: str, reason: str, lines: Sequence[int] | Ints) -> "LeftOut":
        """The rows at `lines` of a file."""
        return cls("row", name, reason, len(lines), tuple(map(int, lines[:_MOST_LINES])))


@dataclass(frozen=True)
class Interpretation:
    """How a reader understood its input. Every reader's result has one, and `str` puts it in words.

    Attributes
    ----------
    tables, rows
        How many files, sheets or data frames were read, and how many rows were kept.
    columns
        Which column played which role, in what unit.
    events
        What each word in the event column was taken for.
    left_out
        Every column, sheet, file and row that was not used.
    notes
        Whatever else was derived, such as a counter summed from the length of each use.

    Examples
    --------
    >>> import hums
    >>> print(hums.read_lifetimes({"hours": [90, 120], "status": ["Failed", "Active"]}).interpretation)
    Read 2 rows: "hours" as time, "status" as event.
    Events: "Active" as censored; "Failed" as failure.
    """

    tables: int
    rows: int
    columns: tuple[ColumnUse, ...]
    events: Mapping[str, str] = field(default_factory=dict)
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Interpretation: {' '.join(str(self).splitlines())}>"

    def __str__(self) -> str:
        size = counted(self.rows, "row") + (f" in {self.tables:,} tables" if self.tables > 1 else "")
        first = f"Read {size}: {_listed(map(str, self.columns))}."
        rest = [f"Events: {self._events()}."] if self.events else []
        rest += [f"Left out: {self._left_out()}."] if self.left_out else []
        rest += [f"{note[0].upper()}{note[1:]}." for note in self.notes]
        return "\n".join([first, " ".join(rest)]).rstrip()

    def _events(self) -> str:
        words: dict[str, list[str]] = {}
        for word, meaning in self.events.items():
            words.setdefault(meaning, []).append(word)
        return "; ".join(f"{quoted(said, _MOST_LISTED)} as {meaning}" for meaning, said in words.items())

    def _left_out(self) -> str:
        names: dict[str, list[str]] = {}
        rows: dict[str, list[LeftOut]] = {}
        for item in self.left_out:
            if item.kind == "row":
                rows.setdefault(item.reason, []).append(item)
            else:
                names.setdefault(item.kind, []).append(item.name)
        parts = [
            f"{kind if len(some) == 1 else counted(len(some), kind)} {quoted(some, _MOST_LISTED)}"
            for kind, some in names.items()
        ]
        return "; ".join(parts + [f"{_rows(items)} ({reason})" for reason, items in rows.items()])


def _rows(items: Sequence[LeftOut]) -> str:
    count = sum(item.count for item in items)
    if len(items) > 1 or count > 5:
        return counted(count, "row")
    return f"{'line' if count == 1 else 'lines'} {', '.join(map(str, items[0].lines))}"


def _listed(items: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(items))
    more = len(distinct) - _MOST_LISTED
    return ", ".join(distinct[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
