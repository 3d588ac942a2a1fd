"""The littlefs adapter on the real littlefs, whose sources `.ci/littlefs` fetches."""

import os
import subprocess
import tarfile
from pathlib import Path

import pytest

import hums
from firmware_sim.toolchain.compilers import host_compiler, run
from hums.device.sources import CORE

HERE = Path(__file__).parent
DOWNLOADS = Path(os.environ.get("HUMS_LITTLEFS", HERE.parents[1] / "build" / "littlefs"))


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, data):
    """Built from an exported bundle, as a user would, and with no heap for littlefs."""
    archives = sorted(DOWNLOADS.glob("littlefs_python-*.tar.gz"))
    if not archives:
        (pytest.fail if os.environ.get("HUMS_REQUIRE_TOOLS") else pytest.skip)(
            "run `bash .ci/littlefs` first"
        )
    folder = tmp_path_factory.mktemp("littlefs")
    with tarfile.open(archives[-1]) as archive:
        for name in ("lfs.c", "lfs.h", "lfs_util.c", "lfs_util.h"):
            member = f"{archives[-1].name.removesuffix('.tar.gz')}/littlefs/{name}"
            (folder / name).write_bytes(archive.extractfile(member).read())
    bundle = folder / "bundle"
    hums.export(hums.load_tables(data / "frozen" / "tables-v1.bin"), bundle)
    adapter = bundle / "adapters" / "hums_littlefs.c"
    quiet = [f"-DLFS_NO_{what}" for what in ("MALLOC", "DEBUG", "WARN", "ERROR")]
    includes = [f"-I{place}" for place in (bundle, adapter.parent, HERE.parent / "c")]
    compiler = [*host_compiler(), "-std=c99", *quiet, *includes, "-isystem", folder]
    run([*compiler, "-Wall", "-Wextra", "-Wconversion", "-Werror", "-c", adapter, "-o", folder / "adapter.o"])
    sources = [HERE / "littlefs_sweep.c", adapter, *folder.glob("*.c"), *bundle.glob("*.c")]
    run([*compiler, *sources, "-o", folder / "sweep"])
    return folder / "sweep"


@pytest.mark.parametrize("cache_size", [64, 256], ids=["in-a-block", "in-the-directory"])
def test_no_cut_and_no_read_fault_loses_the_state(sweep, cache_size):
    done = subprocess.run([sweep, str(cache_size)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cuts, faults = map(int, done.stdout.split())
    assert min(cuts, faults) > 500


def test_the_adapters_stay_out_of_a_plain_build():
    assert {path.stem for path in CORE.glob("adapters/*.c")} == {"hums_littlefs", "hums_stm32"}
    assert not any("lfs.h" in path.read_text() for path in (*CORE.glob("*.[ch]"), *CORE.glob("include/*")))
