"""What a replay on a target found."""

import re
from dataclasses import dataclass
from xml.etree import ElementTree

from hums.aliases import FilePath
from hums.io.output import whole_file


@dataclass(frozen=True)
class Difference:
    """The first thing that a target got wrong for a unit. Numbers are the device's own integers."""

    use: int
    #: A field of the answer, a member or a byte of the state, or "firmware" if it crashed.
    field: str
    expected: int | str
    got: int | str

    def __str__(self) -> str:
        return f"use {self.use}, {self.field}: expected {self.expected}, got {self.got}"


@dataclass(frozen=True)
class UnitResult:
    unit: str
    #: Power-ons compared. A unit's replay stops at its first difference.
    events: int
    passed: bool
    difference: Difference | None


@dataclass(frozen=True)
class Verification:
    target: str
    passed: bool
    events: int
    cuts: int
    #: Times that the board started, and requests that had to be sent again.
    resets: int
    retries: int
    #: Pages erased, where the flash is the simulator's.
    erases: int | None
    seconds: float
    units: tuple[UnitResult, ...]

    def __str__(self) -> str:
        counts = (
            f"{self.events} power-ons, {self.resets} resets, {self.cuts} power cuts, {self.retries} retries"
        )
        if self.passed:
            return f"{self.target} equals host bit for bit ({counts})"
        failed = [f"  {unit.unit}: {unit.difference}" for unit in self.units if not unit.passed]
        head = f"{self.target} differs from host on {len(failed)} of {len(self.units)} units ({counts})"
        return "\n".join([head, *failed[:10], *(["  ..."] if failed[10:] else [])])


def write_junit(verification: Verification, path: FilePath) -> None:
    """Write JUnit XML, with a test case for each unit."""
    target = _legal(verification.target)
    totals = {
        "tests": str(len(verification.units)),
        "failures": str(sum(not unit.passed for unit in verification.units)),
        "errors": "0",
        "time": f"{verification.seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=f"hums replay on {target}", skipped="0")
    properties = ElementTree.SubElement(suite, "properties")
    for name in ("events", "cuts", "resets", "retries", "erases"):
        if (value := getattr(verification, name)) is not None:
            ElementTree.SubElement(properties, "property", name=name, value=str(value))
    for unit in verification.units:
        case = ElementTree.SubElement(suite, "testcase", classname=f"hums.{target}", name=_legal(unit.unit))
        if unit.difference:
            message = _legal(str(unit.difference))
            ElementTree.SubElement(
                case, "failure", message=message, type=unit.difference.field
            ).text = message
    ElementTree.indent(root)
    with whole_file(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def _legal(text: str) -> str:
    """XML cannot hold these characters, even escaped."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)
