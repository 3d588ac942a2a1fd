"""A repeated `hums replay` starts quickly, because of what it does not import."""

import os
import subprocess
import sys

REPLAY = """
import sys
from hums.cli import main
main(["replay", sys.argv[1]], standalone_mode=False)
print(*sys.modules, file=sys.stderr)
"""
UNUSED = {
    *(
        "scipy",
        "pydantic",
        "matplotlib",
        "jinja2",
        "rich",
        "openpyxl",
        "tomlkit",
        "bincopy",
        "pandas",
        "cffi",
    ),
    *("firmware_sim", "hums.model", "hums.laws", "hums.policy", "hums.process", "hums.fit", "hums.planning"),
    *("hums.device.builder", "hums.io.model_file"),
}


def test_a_repeated_replay_imports_no_solver_and_no_library_that_it_does_not_use(camera_logbook):
    def imported():
        command = [sys.executable, "-c", REPLAY, camera_logbook]
        environment = os.environ | {"HUMS_NO_CACHE": "0"}
        return set(
            subprocess.run(
                command, env=environment, check=True, capture_output=True, text=True
            ).stderr.split()
        )

    modules = imported()
    if "hums.policy" in modules:  # No earlier test left the camera's tables in the cache.
        modules = imported()
    assert "hums.device.replay.run" in modules
    assert not modules & UNUSED
