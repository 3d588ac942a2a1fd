"""One request made of a target and of the host, and the first thing on which they differ."""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from firmware_sim.targets.board import Board, Crash
from firmware_sim.targets.cuts import CutFlash
from firmware_sim.targets.host import Reference
from firmware_sim.targets.wire import Answer, Kind, Request
from hums.device.integers import shortened, state_members
from hums.device.results import Result
from hums.device.tables import Tables

#: The fields that every release answers alike, whatever its detector.
_JOURNAL_RESULTS = ("restore", "save")


class Mismatch(NamedTuple):
    field: str
    expected: int | str
    got: int | str


class Comparison:
    """Keeps a board and the host's reference in step."""

    def __init__(self, board: Board, tables: Tables, flash: CutFlash, recorder: CutFlash | None) -> None:
        self._board, self._tables, self.flash, self.recorder = board, tables, flash, recorder
        self._reference = Reference(tables, board.geometry)
        self._random = Random(0)
        self.crashed = False

    def ask(self, request: Request, cuts: int) -> tuple[Answer | None, Mismatch | None]:
        """The board's answer after this many power cuts, and its first wrong field."""
        if self.crashed:
            return None, Mismatch("firmware", "an answer", "none: it had already crashed")
        if not self._board.knows(request.kind):
            return None, None
        expected = self._reference.ask(request)
        while True:  # A request may be repeated, so a long run of cuts is made in bursts.
            if cuts:
                flash = self._flash_to_cut(request.kind)
                flash.pending = min(cuts, flash.longest_burst)
                cuts -= flash.pending
            try:
                got = self._board.ask(request)
            except Crash as crash:
                self.crashed = True
                return None, Mismatch("firmware", "an answer", f"a crash: {crash}")
            # A torn record may fail to read, which the journal reports. The state must hold all the same.
            if self.flash.cuts and got.fields.get("restore") == Result.OLDER:
                got.fields["restore"] = Result.OK.value
            mismatch = None if got == expected else next(self._mismatches(expected, got), None)
            if mismatch or not cuts:
                return got, mismatch

    def _flash_to_cut(self, kind: Kind) -> CutFlash:
        """The two flashes share the cuts, but a new unit records no event to cut."""
        if self.recorder is None or kind == Kind.NEW_UNIT:
            return self.flash
        return self._random.choice((self.flash, self.recorder))

    def _mismatches(self, expected: Answer, got: Answer) -> Iterator[Mismatch]:
        """In the answer's fields, then in the state's members where they can be read, then in its bytes."""
        if not got.fields:
            yield Mismatch("firmware", "a whole answer", f"{len(got.record)} bytes")
        if not self._board.comparable:
            results = {name: got.fields[name] for name in _JOURNAL_RESULTS if name in got.fields}
            yield from _unequal(expected.fields, results)
            return
        yield from _unequal(expected.fields, got.fields)
        if not self._reference.keeps_all:  # What a short record drops depends on whether a cut came between.
            expected, got = (answer._replace(record=shortened(answer.record)) for answer in (expected, got))
        if got.record != expected.record:
            members = (state_members(answer.record, self._tables) for answer in (expected, got))
            yield from _unequal(*members, prefix="state.")
            if len(got.record) != len(expected.record):
                yield Mismatch("length of the record", len(expected.record), len(got.record))
            for offset, (wanted, found) in enumerate(zip(expected.record, got.record, strict=True)):
                if wanted != found:
                    yield Mismatch(f"record[{offset}]", wanted, found)


def _unequal(expected: dict[str, int], got: dict[str, int], *, prefix: str = "") -> Iterator[Mismatch]:
    for name, value in got.items():
        if value != expected[name]:
            yield Mismatch(prefix + name, expected[name], value)
