"""Results as JUnit XML, which never shows a pass from an earlier run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from firmware_sim.bench.verification import Verification
from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.output import whole_file

_SUITE = "hums replay"
_UNFINISHED = "the replay did not finish"
#: Bytes from the start of a report within which its suite is named.
_HEAD = 512


def write_junit(verification: Verification, path: FilePath) -> None:
    """Write JUnit XML, with a test case for each unit.

    A case's class is ``hums.TARGET``, or ``hums.TARGET.classic`` under the classic detector.

    Parameters
    ----------
    verification
        From `verify`.
    path
        The file, which is replaced whole.

    Examples
    --------
    >>> import firmware_sim, hums, pathlib
    >>> camera = hums.load_model("camera")
    >>> fleet, _ = firmware_sim.simulate_fleet(camera, 2, hours=100)
    >>> firmware_sim.write_junit(firmware_sim.verify(fleet, hums.build(camera), target="host"), "out.xml")
    >>> pathlib.Path("out.xml").read_text().count("<testcase")
    2
    """
    if not isinstance(verification, Verification):
        raise HumsError(f"expected the result of verify, not {type(verification).__name__}")
    units = verification.units
    build = _legal(verification.target + ("" if verification.detector == "ramp" else ".classic"))
    failures = sum(not unit.passed for unit in units)
    root, suite = _suite(f"{_SUITE} on {build}", len(units), failures, 0, verification.seconds)
    properties = SubElement(suite, "properties")
    for name in ("detector", "compared", "events", "cuts", "resets", "retries", "erases"):
        if (value := getattr(verification, name)) is not None:
            SubElement(properties, "property", name=name, value=str(value))
    for unit in units:
        case = SubElement(suite, "testcase", classname=f"hums.{build}", name=_legal(unit.unit))
        if not unit.passed:
            message = _legal(str(unit.difference or unit.unmet))
            kind = unit.difference.field if unit.difference else "expectation"
            SubElement(case, "failure", message=message, type=kind).text = message
    if verification.warnings:
        SubElement(suite, "system-err").text = "\n".join(map(_legal, verification.warnings))
    _write(root, path)


def withdraw_report(path: Path) -> None:
    """Turn the report of an earlier run into an error. Any other file is left alone."""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if head.startswith(b"<?xml") and f'name="{_SUITE}'.encode() in head:
            _write_error(path, _UNFINISHED)


@contextmanager
def error_unless_finished(path: Path) -> Iterator[None]:
    """Keep an error in the report while the block runs, so that even a killed run leaves one."""
    if path.is_file() or not path.exists():  # A pipe takes one report only.
        _write_error(path, _UNFINISHED)
    try:
        yield
    except BaseException as error:
        with suppress(HumsError, OSError):  # The first error is the one to show.
            _write_error(path, f"{_UNFINISHED}: {str(error) or type(error).__name__}")
        raise


def _write_error(path: Path, message: str) -> None:
    root, suite = _suite(_SUITE, 1, 0, 1, 0.0)
    case = SubElement(suite, "testcase", classname="hums", name="replay")
    lines = [_legal(line) for line in message.splitlines()]
    SubElement(case, "error", message=lines[0]).text = "\n".join(lines)
    _write(root, path)


def _suite(name: str, tests: int, failures: int, errors: int, seconds: float) -> tuple[Element, Element]:
    totals = {"tests": str(tests), "failures": str(failures), "errors": str(errors), "time": f"{seconds:.3f}"}
    root = Element("testsuites", totals)
    return root, SubElement(root, "testsuite", totals, name=name, skipped="0")


def _write(root: Element, path: FilePath) -> None:
    indent(root)
    with whole_file(path) as scratch:
        ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def _legal(text: str) -> str:
    """XML cannot hold these characters, even escaped."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)
