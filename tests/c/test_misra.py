import os
import shutil
from pathlib import Path

import pytest
from c import misra

SOURCE = """#include <stdint.h>
int32_t hums_half(int32_t value);
int32_t hums_half(int32_t value)
{
    return value >> 1;
}
"""


def test_a_finding_fails_unless_it_is_recorded_and_so_does_a_stale_record(tmp_path):
    if not shutil.which("cppcheck"):
        (pytest.fail if os.environ.get("HUMS_REQUIRE_TOOLS") else pytest.skip)("cppcheck is not installed")
    Path(tmp_path, "hums_half.c").write_text(SOURCE)
    found, empty = misra.findings(tmp_path), "| 10.1 | Required | A reason |  |"
    assert list(misra.discrepancies(found, empty)) == [
        "hums_half.c, rule 10.1: 1 found, 0 recorded; lines [5]"
    ]
    record = misra.recounted(found, empty)
    assert not list(misra.discrepancies(found, record))
    assert list(misra.discrepancies([], record))
    assert list(misra.discrepancies(found, misra.recounted(found, "")))  # A rule with no reason stays out.
