"""The C test programs, under sanitizers and under gcov. HUMS_FUZZ=N makes the fuzzing N times longer."""

import json
import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from hums.device.results import Result
from hums.device.sources import CORE

pytestmark = pytest.mark.skipif(
    not (shutil.which("gcc") and shutil.which("gcov")), reason="needs gcc and gcov"
)

HERE = Path(__file__).parent
PROGRAMS = ("fuzz_conditions", "fuzz_core", "fuzz_journal", "fuzz_recorder", "fuzz_wear", "units")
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
        run(folder, *gcc, HERE / f"{name}.c", *folder.glob("hums_*.o"), "-lm", "-o", name)
    return folder


@pytest.fixture(scope="module")
def blob(data):
    return data / "frozen" / "tables-v1.bin"


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("sanitized"), SANITIZE)


def test_tables_states_and_readings_fuzzed(sanitized, blob):
    assert int(run(sanitized, "./fuzz_core", 1, 8000 * SCALE, blob, blob.with_name("tables-v2.bin"))) > 2000


def test_records_and_flash_fuzzed(sanitized):
    assert int(run(sanitized, "./fuzz_journal", 1, 1500 * SCALE)) > 3000


def test_the_recorder_fuzzed(sanitized, blob):
    assert int(run(sanitized, "./fuzz_recorder", 1, 300 * SCALE, blob)) > 3000


def test_conditions_fuzzed(sanitized):
    assert int(run(sanitized, "./fuzz_conditions", 1, 2000 * SCALE)) > 1000


def test_wear_fuzzed(sanitized, blob):
    assert int(run(sanitized, "./fuzz_wear", 1, 1000 * SCALE, blob)) > 200


def test_directed_cases(sanitized, blob):
    for tables in (blob, blob.with_name("tables-v2.bin")):
        assert run(sanitized, "./units", tables) == ""


PARTS = ("THRESHOLD", "FORMAT_1", "CLASSIC")


def answers(folder, tables, left_out):
    """What parts.c prints: the results by the part that each needs, and the checksums of lives."""
    (folder / "tables.bin").write_bytes(tables.blob)
    compiled(folder, ["-Werror", *(f"-DHUMS_WITH_{part}=0" for part in left_out)], programs=["parts"])
    lines = [line.split() for line in run(folder, "./parts", "tables.bin").splitlines()]
    results = {(name, int(rest[0])) for name, *rest in lines if name != "life"}
    return results, [rest for name, *rest in lines if name == "life"]


@pytest.fixture(scope="module")
def full_answers(tmp_path_factory, camera_tables):
    return answers(tmp_path_factory.mktemp("full"), camera_tables, ())


def test_the_full_core_has_every_part(full_answers):
    results, lives = full_answers
    assert results == {(part, Result.OK) for part in PARTS}
    assert any(statuses == str(0b11111) for statuses, _ in lives), "no life met all five statuses"


@pytest.mark.parametrize("left_out", [PARTS, *((part,) for part in PARTS)], ids="+".join)
def test_a_lean_core_refuses_what_it_lacks_and_gives_the_same_bits(
    tmp_path, camera_tables, full_answers, left_out
):
    results, lives = answers(tmp_path, camera_tables, left_out)
    assert results == {(part, Result.VERSION if part in left_out else Result.OK) for part in PARTS}
    assert lives == full_answers[1]


def test_the_fuzzer_finds_a_weakened_check(tmp_path, blob):
    core = shutil.copytree(CORE, tmp_path / "core")
    source = (core / "hums_check.c").read_text()
    assert " | tables->evidence_shift" in source
    (core / "hums_check.c").write_text(source.replace(" | tables->evidence_shift", ""))
    compiled(tmp_path, ("-fsanitize=shift", "-fno-sanitize-recover=all"), core, ["fuzz_core"])
    with pytest.raises(AssertionError, match="shift exponent"):
        run(tmp_path, "./fuzz_core", 1, 8000, blob, blob.with_name("tables-v2.bin"))


def test_every_line_and_branch_is_covered(tmp_path, blob):
    compiled(tmp_path, ("-O0", "--coverage"))
    run(tmp_path, "./fuzz_core", 2, 8000, blob, blob.with_name("tables-v2.bin"))
    run(tmp_path, "./fuzz_journal", 2, 1000)
    run(tmp_path, "./fuzz_conditions", 2, 2000)
    run(tmp_path, "./fuzz_recorder", 2, 300, blob)
    run(tmp_path, "./fuzz_wear", 2, 1500, blob)
    run(tmp_path, "./units", blob)
    run(tmp_path, "./units", blob.with_name("tables-v2.bin"))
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
