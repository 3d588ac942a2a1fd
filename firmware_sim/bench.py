"""Replays logbooks on a target, and compares every answer with the host's, bit for bit."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from random import Random

import numpy as np

from firmware_sim.board import Board, Crash
from firmware_sim.cuts import CutFlash
from firmware_sim.flash import Geometry
from firmware_sim.host import Reference
from firmware_sim.script import count_requests, requests
from firmware_sim.targets import SIMULATED, Target
from firmware_sim.verification import Difference, UnitResult, Verification, write_junit
from firmware_sim.wire import ANSWERS, FIELDS, Kind, Request
from hums.aliases import FilePath, Progress
from hums.device import _core, _journal
from hums.device.codes import DetectorName, detector_code
from hums.device.monitor import fleet_events
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.fleet import Fleet

__all__ = ["Verification", "verify", "write_junit"]

_MOST_CUTS = 10_000_000


def verify(
    fleet: Fleet,
    tables: Tables,
    *,
    target: str,
    detector: DetectorName = "ramp",
    power_cuts: int = 0,
    compiler: str = "zig",
    bundle: FilePath | None = None,
    flags: Sequence[str] = (),
    geometry: Geometry | None = None,
    baud: int = 115_200,
    timeout: float = 2.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Verification:
    """Run every unit from new on a target, which is reset before each power-on and keeps its state in flash.

    `power_cuts` saves are torn, on a flash of this `geometry` (by default, two pages of 1 KiB). `bundle` is
    an exported folder to build instead of a fresh one, and `flags` go to the compiler. `timeout` is the wait
    in seconds before a request is sent again over a serial port.
    """
    if not isinstance(fleet, Fleet) or not isinstance(tables, Tables):
        raise HumsError("expected a fleet, then tables; get them from read_logbooks and build")
    if not len(fleet):
        raise HumsError("the fleet has no power-ons, so there is nothing to compare")
    if isinstance(flags, str):
        raise HumsError(f"flags must be a list of words, such as {flags.split()}")
    if not 0 <= power_cuts <= _MOST_CUTS or seed < 0:
        raise HumsError(f"give between 0 and {_MOST_CUTS} power cuts, and a seed that is not negative")
    chosen = Target(target, compiler, None if bundle is None else Path(bundle), flags, baud, timeout)
    if (power_cuts or geometry) and target not in SIMULATED:
        raise HumsError(
            f"target {target} has its own flash and supply, so hums can neither cut its power nor set its "
            f"geometry; use {', '.join(SIMULATED[:-1])} or {SIMULATED[-1]}"
        )
    code, flash, started = detector_code(detector), CutFlash(geometry or Geometry(), seed), time.monotonic()
    with chosen.board(tables, flash) as board:
        run = _Run(board, tables, flash)
        units = tuple(run.units(fleet, code, power_cuts, seed, progress or (lambda done: None)))
    return Verification(
        target=target,
        passed=all(unit.passed for unit in units),
        events=sum(unit.events for unit in units),
        cuts=flash.cuts,
        resets=board.resets,
        retries=board.retries,
        erases=sum(flash.erase_counts) if target in SIMULATED else None,
        seconds=time.monotonic() - started,
        units=units,
    )


class _Run:
    def __init__(self, board: Board, tables: Tables, flash: CutFlash) -> None:
        self._board, self._tables, self._flash = board, tables, flash
        self._reference = Reference(tables)
        self._crashed = False

    def units(
        self, fleet: Fleet, detector: int, power_cuts: int, seed: int, progress: Progress
    ) -> Iterator[UnitResult]:
        events, random = fleet_events(fleet, self._tables), Random(seed)
        total = count_requests(events)
        cuts = iter(
            np.bincount(np.random.default_rng(seed).integers(total, size=power_cuts), minlength=total)
        )
        for unit, rows in fleet.spans():
            compared, difference = 0, None
            for index, request in requests(events[rows], detector, random):
                use = int(fleet.use[rows.start + index])
                compared += request.kind == Kind.POWER_ON and not self._crashed
                try:
                    found = self._compare(request, int(next(cuts)))
                except HumsError as error:
                    raise HumsError(
                        f"{error} (at use {use} of {unit})" if rows.start + index else error
                    ) from None
                if found:
                    difference = Difference(use, *found)
                    break
                progress((rows.start + index + 1) / len(fleet))
            yield UnitResult(unit, compared, difference is None, difference)

    def _compare(self, request: Request, cuts: int) -> tuple[str, int | str, int | str] | None:
        """Make a request through this many power cuts, and name the first wrong field."""
        if self._crashed:
            return "firmware", "an answer", "none: it had already crashed"
        expected = self._reference.ask(request)
        while True:  # A request may be repeated, so a long run of cuts is made in bursts.
            self._flash.pending = min(cuts, self._flash.longest_burst)
            cuts -= self._flash.pending
            try:
                got = self._board.ask(request)
            except Crash as crash:
                self._crashed = True
                return "firmware", "an answer", f"a crash: {crash}"
            if got != expected:
                return next(self._differences(request.kind, expected, got))
            if not cuts:
                return None

    def _differences(self, kind: Kind, expected: bytes, got: bytes) -> Iterator[tuple[str, int, int]]:
        if len(got) != len(expected):
            yield "length of the answer", len(expected), len(got)
        wanted, found = self._named(kind, expected), self._named(kind, got)
        yield from ((name, wanted[name], found[name]) for name in found if found[name] != wanted[name])

    def _named(self, kind: Kind, answer: bytes) -> dict[str, int]:
        """An answer's fields, then the state's members where they can be read, then its bytes."""
        named = dict(zip(FIELDS[kind], ANSWERS[kind].unpack_from(answer), strict=True))
        record = answer[ANSWERS[kind].size :]
        if memory := _journal.parse(record)[1]:
            core = _core.Core(self._tables.blob, 0)
            core.memory = memory
            named |= {f"state.{name}": value for name, value in core.state.items()}
        return named | {f"record[{offset}]": byte for offset, byte in enumerate(record)}
