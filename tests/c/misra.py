"""Check an exported bundle with cppcheck's MISRA C:2012 addon. Exits 1 unless it finds just what
csrc/MISRA.md records.

Usage: misra.py [--recount]. That option rewrites the counts of the rules that have a recorded reason.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from hums.device.builder.export import export
from hums.device.tables import load_tables

RECORD = Path(__file__).parents[2] / "csrc" / "MISRA.md"
TABLES = Path(__file__).parents[1] / "data" / "frozen" / "tables-v1.bin"
ROW = re.compile(r"^\| (\d+\.\d+|[a-z]+) (\|.*\|) ([^|]*) \|$", re.MULTILINE)


class Finding(NamedTuple):
    rule: str
    file: str
    line: int


def findings(folder):
    """What cppcheck and its addon find in a folder's C files, for a 32-bit Arm."""
    files = sorted(str(path.relative_to(folder)) for path in folder.rglob("hums_*.c"))
    options = ["--quiet", "--addon=misra", "--std=c99", "--platform=arm32-wchar_t4", "-I."]
    command = ["cppcheck", *options, "--template={id}\t{file}\t{line}", *files]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    if done.stdout:  # It exits 0 even if the addon did not run.
        sys.exit(done.stdout)
    lines = (line.split("\t") for line in set(done.stderr.splitlines()))
    return sorted(
        Finding(rule.removeprefix("misra-c2012-"), Path(file).name, int(line)) for rule, file, line in lines
    )


def recorded(text):
    """The counts in a record, by rule and file."""
    return Counter(
        {
            (rule, file): int(count)
            for rule, _, places in ROW.findall(text)
            for file, count in re.findall(r"`(\S+)` (\d+)", places)
        }
    )


def discrepancies(found, text):
    counts, allowed = Counter((each.rule, each.file) for each in found), recorded(text)
    for rule, file in sorted(counts | allowed):
        if counts[rule, file] != allowed[rule, file]:
            lines = [each.line for each in found if (each.rule, each.file) == (rule, file)]
            yield f"{file}, rule {rule}: {len(lines)} found, {allowed[rule, file]} recorded; lines {lines}"


def recounted(found, text):
    def row(match):
        counts = Counter(each.file for each in found if each.rule == match[1])
        places = ", ".join(f"`{file}` {count}" for file, count in sorted(counts.items()))
        return f"| {match[1]} {match[2]} {places} |"

    return ROW.sub(row, text)


def main():
    if not shutil.which("cppcheck"):
        sys.exit("cppcheck is not on the PATH; install it (on Debian: apt install cppcheck)")
    with tempfile.TemporaryDirectory() as bundle:
        export(load_tables(TABLES), bundle)
        found = findings(Path(bundle))
    if sys.argv[1:] == ["--recount"]:
        RECORD.write_text(recounted(found, RECORD.read_text("utf-8")), "utf-8")
    wrong = list(discrepancies(found, RECORD.read_text("utf-8")))
    if wrong:
        sys.exit(
            "\n".join([*wrong, f"Mend these, or give the reason in {RECORD.name} and run with --recount."])
        )
    print(f"MISRA C:2012: {len(found)} findings, all recorded in {RECORD.name}.")


if __name__ == "__main__":
    main()
