"""What a replay on a target found."""

import textwrap
from dataclasses import dataclass, field

import numpy as np

from firmware_sim.bench.verdicts import VERDICT
from hums.api.reprs import short_repr
from hums.device.codes import DetectorName
from hums.device.rows import Rows

_MOST_UNITS_SHOWN = 10


@dataclass(frozen=True)
class Difference:
    """The first thing that a target got wrong for a unit. Numbers are the device's own integers.

    Attributes
    ----------
    use
        The power-on at which it happened.
    field
        A field of the answer, a member or a byte of the state, or "firmware" if it crashed.
    expected, got
        The host's value and the target's.
    """

    use: int
    field: str
    expected: int | str
    got: int | str

    def __str__(self) -> str:
        return f"use {self.use}, {self.field}: expected {self.expected}, got {self.got}"


@dataclass(frozen=True)
class UnitResult:
    """One unit's replay, which stops at its first difference.

    Attributes
    ----------
    unit
        Its name.
    events
        Power-ons compared.
    passed
        There is no `difference`, and nothing is `unmet`.
    difference
        The first answer that was not the host's.
    expected
        What was expected of it, if anything.
    unmet
        How it fell short of that, or that all its readings were rejected.
    alarms
        The uses at which the target raised an alarm.
    verdicts
        What the target said at each power-on, in the columns of `hums.replay`. `hours` is the logbook's.
    journal_dump, recorder_dump
        The two flashes as its replay left them, if `verify` was given a `recorder`.
    """

    unit: str
    events: int
    passed: bool
    difference: Difference | None
    expected: str | None = None
    unmet: str | None = None
    alarms: tuple[int, ...] = ()
    verdicts: Rows = field(default_factory=lambda: np.zeros(0, VERDICT), repr=False, compare=False)
    journal_dump: bytes | None = field(default=None, repr=False)
    recorder_dump: bytes | None = field(default=None, repr=False)


@short_repr
@dataclass(frozen=True)
class Verification:
    """The result of `verify`. As text, it is a summary that names the units that failed.

    Attributes
    ----------
    target, detector
        As they were asked for.
    passed
        Every unit passed.
    events, cuts
        Power-ons compared, and power cuts made.
    resets, retries
        Times that the board started, and requests that had to be sent again.
    erases
        Pages of the journal erased, where the flash is the simulator's.
    seconds
        The time taken, with the build.
    units
        A `UnitResult` for each.
    compared
        False for firmware of an earlier release, whose answers need not be this host's.
    warnings
        What was not checked, and why.
    """

    target: str
    passed: bool
    events: int
    cuts: int
    resets: int
    retries: int
    erases: int | None
    seconds: float
    units: tuple[UnitResult, ...]
    detector: DetectorName = "ramp"
    compared: bool = True
    warnings: tuple[str, ...] = ()

    @property
    def verdicts(self) -> Rows:
        """The `verdicts` of every unit, end to end; `unit` is an index into `units`."""
        return np.concatenate([unit.verdicts for unit in self.units])

    def __str__(self) -> str:
        failed = [f"{unit.unit}: {unit.difference or unit.unmet}" for unit in self.units if not unit.passed]
        if len(failed) > _MOST_UNITS_SHOWN:
            failed[_MOST_UNITS_SHOWN:] = [f"and {len(failed) - _MOST_UNITS_SHOWN} more"]
        return "\n".join([self._headline(), *(textwrap.indent(line, "  ") for line in failed)])

    def _headline(self) -> str:
        counts = (
            f"({self.events} power-ons, {self.resets} resets, {self.cuts} power cuts, {self.retries} retries)"
        )
        differing = sum(unit.difference is not None for unit in self.units)
        short = sum(unit.unmet is not None for unit in self.units)
        stated = sum(unit.expected is not None for unit in self.units)
        if differing:
            return f"{self.target} differs from host on {differing} of {len(self.units)} units {counts}"
        agreement = "equals host bit for bit" if self.compared else "was not compared with host"
        if self.target == "host" and stated and not self.cuts:  # That it equals itself says nothing.
            agreement = "ran the logs"
        if short:
            return f"{short} of {len(self.units)} units failed; {self.target} {agreement} {counts}"
        met = f"; {stated} of {stated} expectations met" if stated else ""
        return f"{self.target} {agreement} {counts}{met}"
