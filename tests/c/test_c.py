"""The C test programs, under sanitizers and under gcov. HUMS_FUZZ=N makes the fuzzing N times longer."""

import json
import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from hums.device.sources import CORE

pytestmark = pytest.mark.skipif(
    not (shutil.which("gcc") and shutil.which("gcov")), reason="needs gcc and gcov"
)

HERE = Path(__file__).parent
PROGRAMS = ("fuzz_core", "fuzz_journal", "units")
SANITIZE = ("-O0", "-g", "-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all")
SCALE = int(os.environ.get("HUMS_FUZZ", "1"))


def run(folder, *words):
    done = subprocess.run(
        [str(word) for word in words],
        cwd=folder,
        env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},  # The core has no heap; LSan needs ptrace.
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def compiled(folder, flags, core=CORE, programs=PROGRAMS):
    gcc = ("gcc", "-std=c99", "-Wall", "-Wextra", *flags, f"-I{core}", f"-I{core / 'include'}")
    run(folder, *gcc, "-c", *core.glob("*.c"))
    for name in programs:
        run(folder, *gcc, HERE / f"{name}.c", *folder.glob("hums_*.o"), "-o", name)
    return folder


@pytest.fixture(scope="module")
def blob(data):
    return data / "frozen" / "tables-v1.bin"


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("sanitized"), SANITIZE)


def test_tables_states_and_readings_fuzzed(sanitized, blob):
    assert int(run(sanitized, "./fuzz_core", 1, 8000 * SCALE, blob)) > 2000


def test_records_and_flash_fuzzed(sanitized):
    assert int(run(sanitized, "./fuzz_journal", 1, 1500 * SCALE)) > 3000


def test_directed_cases(sanitized, blob):
    assert run(sanitized, "./units", blob) == ""


def test_the_fuzzer_finds_a_weakened_check(tmp_path, blob):
    core = shutil.copytree(CORE, tmp_path / "core")
    source = (core / "hums_check.c").read_text()
    assert " | tables->evidence_shift" in source
    (core / "hums_check.c").write_text(source.replace(" | tables->evidence_shift", ""))
    compiled(tmp_path, ("-fsanitize=shift", "-fno-sanitize-recover=all"), core, ["fuzz_core"])
    with pytest.raises(AssertionError, match="shift exponent"):
        run(tmp_path, "./fuzz_core", 1, 8000, blob)


def test_every_line_and_branch_is_covered(tmp_path, blob):
    compiled(tmp_path, ("-O0", "--coverage"))
    run(tmp_path, "./fuzz_core", 2, 8000, blob)
    run(tmp_path, "./fuzz_journal", 2, 1000)
    run(tmp_path, "./units", blob)
    counts = Counter()  # An inline function counts over all the files that use it.
    for report in run(
        tmp_path, "gcov", "-b", "--json-format", "--stdout", *tmp_path.glob("hums_*.o")
    ).splitlines():
        for file in json.loads(report)["files"]:
            for line in file["lines"]:
                place = f"{Path(file['file']).name}:{line['line_number']}"
                counts[place] += line["count"]
                counts.update({f"{place} branch {i}": way["count"] for i, way in enumerate(line["branches"])})
    assert {place.split(":")[0] for place in counts} >= {path.name for path in CORE.glob("*.c")}
    missed = [place for place, count in counts.items() if not count]
    assert not missed, f"of {sum('branch' in place for place in counts)} branches: {', '.join(missed)}"
