"""Whatever a release offered is still there. The pinned lists only ever grow."""

import json
import subprocess
from pathlib import Path

import pytest
from released import surface

import hums
from firmware_sim.toolchain.compilers import host_compiler, run

HERE = Path(__file__).parent
RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("surface-*.json"))]


def missing(part, offered):
    pinned = {item for release in RELEASES for item in release.get(part, ())}
    assert pinned
    return sorted(pinned - set(offered))


def test_python_names_and_their_arguments():
    assert missing("python", surface.python_names()) == []


def test_commands_and_flags():
    assert missing("flags", surface.flags()) == []


@pytest.mark.slow
@pytest.mark.parametrize("group", surface.RUNS)
def test_json_keys_and_csv_columns(group, tmp_path):
    assert missing(group, surface.outputs(group, tmp_path)) == []


@pytest.mark.parametrize("example", sorted(HERE.glob("example-*.c")), ids=lambda path: path.name)
def test_a_released_c_example_runs_on_the_current_bundle(example, camera_tables, tmp_path):
    bundle, program = tmp_path / "bundle", tmp_path / "example"
    hums.export(camera_tables, bundle)
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    run(
        [
            *host_compiler(),
            *strict,
            f"-I{bundle}",
            *map(str, bundle.glob("*.c")),
            str(example),
            "-o",
            str(program),
        ]
    )
    assert "degraded" in subprocess.run([program], capture_output=True, text=True, check=True).stdout
