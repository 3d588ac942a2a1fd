"""Checks a unit end to end: its recorded life, replayed on the host, must give the state that it stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hums.device import _core, _journal
from hums.device.tables import Tables, decimals, setting
from hums.io.dump.events import TALLY_MODULUS, Event, Kind, Recording

#: A cut between recording and saving loses what that boot did: at most a power-on and a service.
_MOST_UNSAVED = 2
_MOST_COURSES = 8


@dataclass(frozen=True)
class Audit:
    """Whether a replay of the recorded events gives the stored state.

    Attributes
    ----------
    outcome
        ``"matches"``, ``"differs"``, or ``"not checked"`` where the dump or the tables cannot tell.
    detail
        The same in a sentence, with the reason.
    unsaved
        Events that were recorded but never reached the stored state, as when the power went in between.
    """

    outcome: Literal["matches", "differs", "not checked"]
    detail: str
    unsaved: int = 0


def audit(recording: Recording, record: bytes | None, tables: Tables | None) -> Audit:
    """`record` is the newest in the unit's journal."""
    if record is None:
        return Audit("not checked", "the dump holds no stored state")
    if recording.first_use > 1:
        return Audit("not checked", f"the recorder starts at use {recording.first_use:,}, not from new")
    if tables is None:
        return Audit("not checked", "give the unit's model or tables to replay its events")
    memory = _journal.parse(record)[1]
    stored = _journal.members(memory)
    has_run = stored["uses"] > 0
    if decimals(tables) != recording.decimals or (
        has_run and stored["signature"] != setting(tables, "signature")
    ):
        return Audit("not checked", f"the unit did not run {tables.name}")

    is_short = len(record) < _journal.RECORD_SIZE
    expected = _journal.serialise(memory, is_short)
    courses = _courses(recording, _core.Core(tables.blob, stored["detector"]))
    matches = [
        course.unsaved + later
        for course in courses
        for later, state in enumerate(course.states)
        if _journal.serialise(state, is_short) == expected
    ]
    if matches:
        detail = f"a replay of {len(recording.events):,} events gives the stored state, bit for bit"
        return Audit("matches", detail, min(matches))
    replayed = _journal.members(courses[0].states[0])
    unlike = [
        f"{name} {stored[name]}, not {value}" for name, value in replayed.items() if value != stored[name]
    ]
    return Audit(
        "differs",
        f"the unit stored {'; '.join(unlike) or 'other estimates than a replay gives'}. Either it computes "
        "wrongly, a call went unrecorded, or its tables or its release of hums were others at some time",
        courses[0].unsaved,
    )


class _Course(NamedTuple):
    """One way in which the events so far may have reached the stored state."""

    #: Events that were never saved.
    unsaved: int
    #: The latest first, and as far back as a cut can undo.
    states: tuple[bytes, ...]


def _courses(recording: Recording, core: _core.Core) -> list[_Course]:
    """Those that the events' tallies allow, with the fewest unsaved events first.

    A tally is only two bits, so several may fit for a while.
    """
    new = core.memory
    courses = [_Course(0, (new,))]
    for event in recording.events:
        fitting = [each for course in courses for each in _continued(course, event, core)]
        if _apply(event, new, core):  # As in a boot whose restore failed, which saves nothing.
            fitting += [_Course(unsaved + 1, states) for unsaved, states in courses]
        if not fitting:
            unsaved, states = courses[0]
            _apply(event, states[0], core)
            fitting = [_Course(unsaved, (core.memory,))]
        best = {course.states: course for course in sorted(fitting, reverse=True)}
        courses = sorted(best.values())[:_MOST_COURSES]
    return courses


def _continued(course: _Course, event: Event, core: _core.Core) -> Iterator[_Course]:
    for back, state in enumerate(course.states):
        if _apply(event, state, core):
            earlier = course.states[back + (core.memory == state) :]
            yield _Course(course.unsaved + back, (core.memory, *earlier[:_MOST_UNSAVED]))


def _apply(event: Event, state: bytes, core: _core.Core) -> bool:
    """Leave `core` as the event leaves this state, and say whether that gives the event's tally."""
    core.memory = state
    if event.kind == Kind.POWER_ON:
        core.answers(np.array([(event.minutes, event.signal, event.temperature, 0)], _core.EVENT))
    elif event.kind == Kind.SERVICE:
        core.service(event.minutes)
    elif event.kind == Kind.NEW_COOLER:
        core.new_cooler(event.minutes)
    elif event.kind == Kind.NO_FAULT_FOUND:
        core.no_fault_found(event.minutes)
    elif event.kind == Kind.RUNNING:
        core.running_verdict(event.minutes)
    members = core.state
    tally: int = members["uses"] + members["services"]
    return tally % TALLY_MODULUS == event.tally
