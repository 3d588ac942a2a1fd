"""Prove with Frama-C Eva that the core has no undefined behaviour. Exits 1 on any alarm or unknown.

Usage: prove.py [hums_tables.bin ...]. Without a file, it exports the bundled models.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from hums.device.builder.build import build
from hums.device.layout import HEADER
from hums.device.sources import CORE
from hums.device.tables import load_tables
from hums.io.model_file.document import load_model

HARNESS = Path(__file__).with_name("proof.c")
WIDE, NARROW = "gcc_x86_32", "gcc_x86_16"  # Frama-C's nearest to a Cortex-M, and to a 16-bit int.

# Where Eva must keep cases apart. More would only be slower.
STEP = (
    "-eva-use-spec=hums_locate,hums_saturate,hums_belief",
    "-eva-min-loop-unroll=8",
    "-eva-auto-loop-unroll=160",
    "-eva-slevel-function=hums_locate:4,tabulated:20,hums_ramp_step:20,hums_surface:8",
    "-eva-split-return-function=hums_locate:full",
    "-eva-domains=equality,symbolic-locations",
    "-eva-subdivide-non-linear=20",
)
AXIS = ("-eva-split-limit=256", "-eva-domains=octagon")
BLOB = ("-eva-slevel-function=in_range:40",)
RECORD = (
    "-eva-use-spec=hums_saturate",
    "-eva-slevel-function=store:200,load:200,hums_put:5,hums_fill:230",
    "-eva-split-return-function=hums_record_check:0",
)


@dataclass(frozen=True)
class Analysis:
    claim: str
    entry: str
    options: tuple[str, ...]
    #: Functions that it must reach, or it would prove nothing.
    reaches: tuple[str, ...]
    machine: str = WIDE
    blob: bytes | None = None


def failure(analysis):
    """What stands in the way of the proof, or None."""
    with tempfile.TemporaryDirectory() as folder:
        # Copies keep spaces in the checkout's path away from Frama-C's preprocessor command.
        shutil.copytree(CORE, folder, dirs_exist_ok=True)
        shutil.copy(HARNESS, folder)
        Path(folder, "exported.inc").write_text(",".join(map(str, analysis.blob or b"")))
        command = [
            *("frama-c", f"-machdep={analysis.machine}", f"-main={analysis.entry}"),
            f"-cpp-extra-args=-I. -Iinclude -DENTRY_{analysis.entry}",
            *sorted(path.name for path in Path(folder).glob("*.c")),
            *("-eva", "-eva-no-show-progress", "-eva-msg-key=-initial-state", *analysis.options),
        ]
        run = subprocess.run(
            command, cwd=folder, env=os.environ | {"PWD": folder}, capture_output=True, text=True
        )
    log = run.stdout + run.stderr
    # Frama-C exits 0 whatever it finds, so only its own summary counts.
    counts = re.findall(r"(\d+) unknown +(\d+) invalid", log)
    if (
        run.returncode
        or not re.search(r"^ +0 alarms generated", log, re.MULTILINE)
        or "No errors or warnings raised" not in log
        or set(counts) != {("0", "0")}
        or re.search(r"got\s+status\s+(unknown|invalid)", log)  # The summary leaves postconditions out.
    ):
        return "\n".join(re.findall(r"^\[.*(?:Warning|Error).*(?:\n  .*)*", log, re.MULTILINE)) or log[-2000:]
    ended = re.findall(r"Values at end of function (\w+):\n(?! +NON TERMINATING)", log)
    missed = {analysis.entry, *analysis.reaches}.difference(ended)
    return f"never returned from {', '.join(sorted(missed))}" if missed else None


def analyses(exported):
    calls = ("hums_power_on", "hums_ramp_step", "hums_classic_step", "hums_service", "hums_mission_risk")
    calls += ("hums_remaining_life", "hums_running", "hums_new_cooler", "hums_no_fault_found")
    yield Analysis("opening any blob", "any_blob", BLOB, ("hums_tables_open",))
    yield Analysis("locating any value on any axis", "any_axis", AXIS, ("hums_locate",))
    yield Analysis("clamping any value, and any belief", "any_number", (), ("hums_saturate", "hums_belief"))
    yield Analysis("any record, and any state stored", "any_record", RECORD, ("hums_parse", "hums_serialise"))
    yield Analysis("any state and reading, on any checked tables", "checked_tables", STEP, calls)
    for name, tables in exported.items():
        for machine, bits in ((WIDE, 32), (NARROW, 16)):
            claim = f"any state and reading, on {name}, with a {bits}-bit int"
            yield Analysis(claim, "exported_tables", STEP, calls, machine, tables.blob)


def finds_a_planted_fault(tables):
    """The control: tables whose grids are cut off must not be proved safe."""
    blob = tables.blob[: HEADER.itemsize]
    return "out of bounds read" in (failure(Analysis("", "exported_tables", STEP, (), blob=blob)) or "")


def main(paths):
    if not shutil.which("frama-c"):
        print("frama-c is not installed; on Debian: apt-get install frama-c-base", file=sys.stderr)
        return 2
    exported = {path: load_tables(path) for path in paths}
    exported = exported or {name: build(load_model(name)) for name in ("camera", "aircon")}
    work, failed = list(analyses(exported)), False
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        control = pool.submit(finds_a_planted_fault, next(iter(exported.values())))
        for analysis, problem in zip(work, pool.map(failure, work), strict=True):
            print(
                f"NOT PROVED: {analysis.claim}\n{problem}" if problem else f"proved: {analysis.claim}",
                flush=True,
            )
            failed |= bool(problem)
    print(f"control: a planted fault was {'found' if control.result() else 'NOT FOUND'}")
    return int(failed or not control.result())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
