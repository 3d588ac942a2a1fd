"""Replays logbooks on a target, and judges every unit: against the host, and against what is expected."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from random import Random

import numpy as np

from firmware_sim.bench.comparison import Comparison
from firmware_sim.bench.expectations import Expect, Expectation, expectations_of, unmet
from firmware_sim.bench.script import CUT_KINDS, count_requests, failures_in, requests
from firmware_sim.bench.verdicts import VerdictLog
from firmware_sim.bench.verification import Difference, UnitResult, Verification
from firmware_sim.targets.board import Board
from firmware_sim.targets.cuts import CutFlash
from firmware_sim.targets.flash import Geometry
from firmware_sim.targets.port import Level, Port
from firmware_sim.targets.selection import Target
from firmware_sim.targets.wire import Kind
from hums.aliases import FilePath, Progress
from hums.checks import checked_seed, checked_whole
from hums.clock import in_unit
from hums.device.codes import DetectorName, Reason, Status, detector_code
from hums.device.conditions import fleet_conditions
from hums.device.replay.run import fleet_events
from hums.device.tables import Tables, has_life
from hums.errors import HumsError
from hums.fleet import Fleet

_MOST_CUTS = 10_000_000
_MOST_UNITS_NAMED = 5


def verify(
    fleet: Fleet,
    tables: Tables,
    *,
    target: str,
    detector: DetectorName = "ramp",
    expect: Expect | None = None,
    power_cuts: int = 0,
    compiler: str = "zig",
    bundle: FilePath | None = None,
    flags: Sequence[str] = (),
    geometry: Geometry | None = None,
    recorder: Geometry | None = None,
    baud: int = 115_200,
    timeout: float = 2.0,
    dtr: Level | None = None,
    rts: Level | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Verification:
    """Run every unit from new on a target, which is reset before each power-on and keeps its state in flash.

    A unit passes if every answer equals the host's bit for bit, its expectation is met, and at least one
    of its readings was accepted.

    Parameters
    ----------
    fleet, tables
        From `hums.read_logbooks`, and from `hums.build` or `hums.load_tables`.
    target
        ``host``, ``library``, ``cortex-m0``, ``cortex-m4``, ``qemu``, ``elf:PATH`` or ``serial:URL``.
    detector
        ``ramp`` or ``classic``.
    expect
        Words for every unit, such as ``"no alarm"`` or ``"alarm between uses 75 and 86"``; a mapping from
        units, or patterns of their names, to such words; or a file of ``UNIT: words`` lines.
    power_cuts
        How many writes or erases to tear.
    compiler, bundle, flags
        ``zig`` or ``gcc``; an exported folder to build instead of a fresh one; more words for the compiler.
    geometry
        Of the simulated flash. The default is two pages of 1 KiB, programmed 4 bytes at a time.
    recorder
        Also keep the unit's own logbook, in a second simulated flash of this geometry. It shares the power
        cuts, and each unit's result holds dumps of both.
    baud, timeout
        The serial port's rate, and the seconds to wait before a request is sent again.
    dtr, rts
        ``on``, ``off``, or ``pulse`` to assert the line briefly once the port is open.
    seed
        Fixes the missions asked about and the power cuts.
    progress
        Called with the share that is done.

    Returns
    -------
    Verification
        Pass or fail for each unit, with the target's verdicts. A failed check raises nothing.

    Examples
    --------
    >>> import firmware_sim, hums
    >>> camera = hums.load_model("camera")
    >>> fleet, _ = firmware_sim.simulate_fleet(camera, 1, hours=100)
    >>> result = firmware_sim.verify(fleet, hums.build(camera), target="host", expect="alarm", power_cuts=3)
    >>> result.passed, result.cuts, result.units[0].unmet
    (False, 3, 'expected alarm, got no alarm')
    """
    if not isinstance(fleet, Fleet) or not isinstance(tables, Tables):
        raise HumsError("expected a fleet, then tables; get them from read_logbooks and build")
    if not len(fleet):
        raise HumsError("the fleet has no power-ons, so there is nothing to compare")
    if isinstance(flags, str):
        raise HumsError(f"flags must be a list of words, such as {flags.split()}")
    power_cuts, seed = checked_whole("power_cuts", power_cuts, 0, _MOST_CUTS), checked_seed(seed)
    detector_code(detector)
    expectations = {} if expect is None else expectations_of(fleet.units, expect)
    folder = None if bundle is None else Path(bundle)
    chosen = Target(target, compiler, folder, flags, Port(baud, timeout, dtr, rts))
    flash, started = CutFlash(geometry or Geometry(), seed), time.monotonic()
    ring = None if recorder is None else CutFlash(recorder, seed, recorder=True)
    with chosen.board(tables, flash, ring, needs_flash=bool(power_cuts or geometry or ring)) as board:
        if not board.comparable and not expectations:
            raise HumsError(f"{board.warnings[0]}. Until then, it can be held to expectations (--expect)")
        run = _Run(fleet, tables, detector, Comparison(board, tables, flash, ring), power_cuts, seed)
        units = tuple(run.units(expectations, progress or (lambda done: None)))
    return Verification(
        target=target,
        passed=all(unit.passed for unit in units),
        events=sum(unit.events for unit in units),
        cuts=flash.cuts + (ring.cuts if ring else 0),
        resets=board.resets,
        retries=board.retries,
        erases=sum(flash.erase_counts) if board.uses_flash_model else None,
        seconds=time.monotonic() - started,
        units=units,
        detector=detector,
        compared=board.comparable,
        warnings=tuple(_warnings(board, units)),
    )


class _Run:
    """A fleet's requests, with the power cuts spread over them."""

    def __init__(
        self,
        fleet: Fleet,
        tables: Tables,
        detector: DetectorName,
        comparison: Comparison,
        cuts: int,
        seed: int,
    ) -> None:
        self._fleet, self._comparison = fleet, comparison
        self._detector, self._has_life = detector_code(detector), has_life(tables, detector)
        self._events, self._random = fleet_events(fleet, tables, corrected=False), Random(seed)
        self._ticks, self._hours = tables.time.ticks, in_unit(fleet, tables.time.unit).minutes / 60
        self._conditions = fleet_conditions(fleet, tables)
        total = count_requests(self._events)
        places = np.random.default_rng(seed).integers(total, size=cuts)
        self._cuts_in_each_request = iter(np.bincount(places, minlength=total).tolist())

    def units(self, expectations: dict[str, Expectation], progress: Progress) -> Iterator[UnitResult]:
        flash, recorder = self._comparison.flash, self._comparison.recorder
        for index, (unit, rows) in enumerate(self._fleet.spans()):
            log = VerdictLog(index, has_life=self._has_life, ticks=self._ticks)
            compared, difference = self._replay(unit, rows, log, progress)
            expectation = expectations.get(unit)
            # After a difference the replay stops, so the verdicts are not all there to be judged.
            shortfall = None if difference else unmet(expectation, log.alarms, len(log), log.accepted)
            yield UnitResult(
                unit=unit,
                events=compared,
                passed=difference is None and shortfall is None,
                difference=difference,
                expected=expectation.words if expectation else None,
                unmet=shortfall,
                alarms=tuple(alarm.use for alarm in log.alarms),
                verdicts=log.rows(),
                journal_dump=flash.contents if recorder else None,
                recorder_dump=recorder.contents if recorder else None,
            )

    def _replay(
        self, unit: str, rows: slice, log: VerdictLog, progress: Progress
    ) -> tuple[int, Difference | None]:
        """The power-ons compared, and the first difference."""
        fleet, compared = self._fleet, 0
        failures = failures_in(fleet, rows) if self._comparison.recorder else None
        script = requests(
            self._events[rows],
            self._detector,
            self._random,
            conditions=self._conditions[rows],
            failures=failures,
        )
        for index, request in script:
            row = rows.start + index
            use = int(fleet.use[row])
            if request.kind == Kind.POWER_ON and not self._comparison.crashed:
                compared += 1
            cuts = next(self._cuts_in_each_request) if request.kind in CUT_KINDS else 0
            try:
                answer, mismatch = self._comparison.ask(request, cuts)
            except HumsError as error:
                raise HumsError(f"{error} (at use {use} of {unit})" if row else error) from None
            if request.kind == Kind.POWER_ON and answer and answer.fields:
                log.power_on(use, self._hours[row], answer.fields)
            elif request.kind == Kind.SERVICE:
                log.service()
            if mismatch:
                return compared, Difference(use, *mismatch)
            progress((row + 1) / len(fleet))
        return compared, None


def _warnings(board: Board, units: Sequence[UnitResult]) -> Iterator[str]:
    yield from board.warnings
    unstated = [unit.unit for unit in units if unit.expected is None]
    if 0 < len(unstated) < len(units):
        yield f"nothing is expected of {_named(unstated)}, so their verdicts were not judged"
    quiet = [unit for unit in units if unit.passed and unit.expected == "no alarm"]
    unjudged = (Status.LEARNING, Status.REJECTED)
    if unready := [unit.unit for unit in quiet if np.isin(unit.verdicts["status"], unjudged).all()]:
        yield f'the monitor of {_named(unready)} was still learning, so "no alarm" says little'
    if blind := [unit.unit for unit in quiet if (unit.verdicts["reason"] == Reason.BLIND).any()]:
        yield f'the monitor of {_named(blind)} was blind for a time, so "no alarm" says little'


def _named(units: Sequence[str]) -> str:
    more = len(units) - _MOST_UNITS_NAMED
    return ", ".join(units[:_MOST_UNITS_NAMED]) + (f" and {more} more" if more > 0 else "")
