"""What a user expects of each unit, in words, and whether its verdicts bear that out."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple, TypeAlias

from hums.aliases import FilePath
from hums.errors import HumsError

#: Lines of ``UNIT: expectation``, a file of them, or a mapping from units to expectations.
Expect: TypeAlias = FilePath | Mapping[str, str]

_EVERY_UNIT = "*"
_FORMS = (
    '"no alarm", "alarm", "alarm between uses 75 and 86", "alarm at use 80", "alarm by use 86", '
    '"alarm after use 74", the same with hours, or "all rejected"'
)
_NUMBER = r"(\d+(?:\.\d+)?)"
_BETWEEN = re.compile(rf"alarm between (use|hour)s? {_NUMBER} and {_NUMBER}")
_ONE_SIDED = re.compile(rf"alarm (at|by|after) (use|hour) {_NUMBER}")


class Alarm(NamedTuple):
    """The power-on at which an alarm was raised."""

    use: int
    hour: float


@dataclass(frozen=True)
class Window:
    """Where an alarm is to be raised. Both ends count."""

    words: str
    #: A field of `Alarm`.
    clock: str = "use"
    first: float = -math.inf
    last: float = math.inf

    def holds(self, alarm: Alarm) -> bool:
        return bool(self.first <= getattr(alarm, self.clock) <= self.last)


@dataclass(frozen=True)
class Expectation:
    """Each window holds an alarm, and no alarm falls outside them all."""

    words: str
    windows: tuple[Window, ...] = ()
    all_rejected: bool = False

    def is_met_by(self, alarms: Sequence[Alarm]) -> bool:
        filled = all(any(map(window.holds, alarms)) for window in self.windows)
        foreseen = all(any(window.holds(alarm) for window in self.windows) for alarm in alarms)
        return filled and foreseen


def unmet(
    expectation: Expectation | None, alarms: Sequence[Alarm], readings: int, accepted: int
) -> str | None:
    """Why a unit fails, if it does. Rejected readings test nothing, so they alone pass only on request."""
    if expectation and expectation.all_rejected:
        return f"expected all rejected, got {accepted} of {readings} readings accepted" if accepted else None
    if not accepted:
        return (
            f"all {readings} readings were rejected, so the monitor was not tested; check the logbook's "
            'units against the model, or expect "all rejected"'
        )
    if expectation is None or expectation.is_met_by(alarms):
        return None
    found = " and ".join(f"at use {alarm.use} (hour {alarm.hour:.6g})" for alarm in alarms)
    return f"expected {expectation.words}, got {f'an alarm {found}' if alarms else 'no alarm'}"


def expectations_of(units: Sequence[str], expect: Expect) -> dict[str, Expectation]:
    """Each unit's expectation: that of its own name, or else of the first pattern that matches it."""
    stated: dict[str, Expectation] = {}
    for place, name, words in _statements(expect):
        if name in stated:
            raise HumsError(f'{place}: {name} is stated twice; join its alarms on one line, with ";"')
        stated[name] = _parse(words, place)
        if name not in units and not any(fnmatchcase(unit, name) for unit in units):
            some = ", ".join(units[:5]) + (", ..." if units[5:] else "")
            raise HumsError(f"{place}: the logbooks have no unit {name!r}; they have {some}")
    found = {}
    for unit in units:
        names = [unit] if unit in stated else [name for name in stated if fnmatchcase(unit, name)]
        if names:
            found[unit] = stated[min(names, key=lambda name: name == _EVERY_UNIT)]
    return found


def _statements(expect: Expect) -> list[tuple[str, str, str]]:
    """Where each statement stands, its unit or pattern, and its words."""
    if isinstance(expect, Mapping):
        source = "expect"
        found = [(f"expect[{name!r}]", str(name), str(words)) for name, words in expect.items()]
    else:
        source, text = _text(expect)
        found = []
        for number, line in enumerate(text.splitlines(), 1):
            # A serial number may hold a colon or a hash; an expectation holds neither.
            name, _, words = re.sub(r"(^|\s)#(\s.*|$)|^\s*#[^:]*$", "", line).rpartition(":")
            if name.strip() or words.strip():
                place = source if source == "expect" else f"{source}, line {number}"
                found.append((place, name.strip() or _EVERY_UNIT, words))
    if not found:
        raise HumsError(f"{source}: states no expectation; give {_FORMS}")
    return found


def _text(expect: FilePath) -> tuple[str, str]:
    if not isinstance(expect, str | os.PathLike):
        raise HumsError(f"expect must be words, a file or a mapping, not {type(expect).__name__}")
    is_words = isinstance(expect, str) and re.search(
        r"(^|\s|:)(alarm|rejected)(\s|;|$)", expect, re.IGNORECASE
    )
    if is_words and not os.path.isfile(expect):  # noqa: PTH113 (Path refuses a text too long for a name)
        return "expect", str(expect)
    try:
        return str(expect), Path(expect).read_text("utf-8-sig")
    except OSError as error:
        raise HumsError(f"{expect}: cannot be read ({error.strerror}); give a file, or {_FORMS}") from None
    except UnicodeDecodeError:
        raise HumsError(f"{expect}: is not UTF-8 text; save it as that") from None


def _parse(text: str, place: str) -> Expectation:
    words = " ".join(text.lower().split())
    if words == "no alarm":
        return Expectation(words)
    if words == "all rejected":
        return Expectation(words, all_rejected=True)
    return Expectation(words, tuple(_window(part.strip(), place) for part in words.split(";")))


def _window(words: str, place: str) -> Window:
    if words == "alarm":
        return Window(words)
    if found := _BETWEEN.fullmatch(words):
        first, last = float(found[2]), float(found[3])
        if first > last:
            raise HumsError(f"{place}: {words!r} ends before it starts; give the lower number first")
        return Window(words, found[1], first, last)
    if found := _ONE_SIDED.fullmatch(words):
        side, clock, number = found[1], found[2], float(found[3])
        if side == "by":
            return Window(words, clock, last=number)
        if side == "after":
            return Window(words, clock, first=math.nextafter(number, math.inf))
        # The hour counter runs on between whole hours.
        last = math.nextafter(number + 1, 0) if clock == "hour" else number
        return Window(words, clock, number, last)
    raise HumsError(f"{place}: {words!r} is not an expectation; give {_FORMS}")
