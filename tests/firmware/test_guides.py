"""The code in the firmware and test guides, run as a reader would run it."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from firmware_sim.bench.replay import verify
from firmware_sim.targets.board import WireBoard
from firmware_sim.targets.host import Reference
from firmware_sim.targets.serial_link import qemu_link, qemu_terminal
from firmware_sim.targets.wire import Kind, Request
from firmware_sim.toolchain.compilers import FIRMWARE, host_compiler, run
from hums.device.replay.run import fleet_events, replay

pytest_plugins = ["pytester"]

DOCS = Path(__file__).parents[2] / "docs"


def listing(page, name):
    """The code block whose first line is a comment with this name."""
    pattern = rf"^```\w+\n((?:/\*|#) {re.escape(name)}.*?)^```"
    return re.search(pattern, (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)[1]


def test_the_power_on_example_asks_for_service_when_the_monitor_does(bundle, real, camera_tables, tmp_path):
    calls = "".join(
        f'printf("%d ", camera_cooled_down({minutes}, {temperature}, {signal}));\n'
        for minutes, signal, temperature, _ in fleet_events(real, camera_tables).tolist()
    )
    flash = Path(__file__).with_name("stream_port.c").read_text().partition("/* Returns the end")[0]
    (tmp_path / "camera.c").write_text(
        f"#include <stdio.h>\n{listing('firmware.md', 'camera.c')}{flash}int main(void) {{\n{calls}}}\n"
    )
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-Dport_flash=board_flash"]
    inputs = [f"-I{bundle}", f"-I{FIRMWARE}", tmp_path / "camera.c", *bundle.glob("hums_*.c")]
    run([*host_compiler(), *flags, *inputs, "-o", tmp_path / "camera"])
    asked = list(map(int, subprocess.check_output(tmp_path / "camera").split()))
    rows = replay(real, camera_tables)
    assert asked == list(rows["due_hours"] <= rows["hours"])
    assert set(asked) == {0, 1}


def test_the_example_raises_the_alarm_when_the_sensor_never_gets_cold(bundle, tmp_path):
    flash = Path(__file__).with_name("stream_port.c").read_text().partition("/* Returns the end")[0]
    main = """int main(void) {
        for (uint32_t use = 1; use < 5; ++use) { camera_never_got_cold(60 * use, 200); }
        printf("%d %d ", camera_reason == HUMS_REASON_NO_COOL_DOWN, state.status == HUMS_DEGRADED);
        printf("%d ", camera_visited(hums_new_cooler, 300));
        printf("%d", camera_still_running(360));
    }"""
    (tmp_path / "camera.c").write_text(
        f"#include <stdio.h>\n{listing('firmware.md', 'camera.c')}{flash}{main}"
    )
    for name in ("wide.c", "logbook.c"):
        (tmp_path / name).write_text(listing("storage.md", name))
        strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", f"-I{bundle}"]
        run([*host_compiler(), *strict, "-c", tmp_path / name, "-o", tmp_path / "snippet.o"])
    inputs = [f"-I{bundle}", f"-I{FIRMWARE}", tmp_path / "camera.c", *bundle.glob("hums_*.c")]
    run([*host_compiler(), "-Dport_flash=board_flash", *inputs, "-o", tmp_path / "camera"])
    assert subprocess.check_output(tmp_path / "camera") == b"1 1 1 0"


def test_the_porting_example_builds_and_passes_in_qemu(tool, cli, bundle, short, camera_tables, tmp_path):
    tool("arm-none-eabi-gcc")
    cli("firmware", bundle / "hums_tables.bin", "-o", tmp_path)
    (tmp_path / "ports/mps2.c").write_text(listing("firmware.md", "ports/mps2.c"))
    strict = "CFLAGS=-std=c99 -Os -Wall -Wextra -Wconversion -Werror"
    run([tool("make"), "-C", tmp_path, "PORT=ports/mps2.c", "CPU=cortex-m4", strict])
    with qemu_terminal(tool("qemu-system-arm"), "mps2-an386", tmp_path / "firmware.elf") as (port, _):
        result = verify(short, camera_tables, target=f"serial:{port}", timeout=5)
    assert result.passed, result
    assert result.resets >= 31


@pytest.mark.slow
def test_the_micro_bit_image_runs_as_raw_flash(tool, cli_json, bundle, camera_tables, tmp_path):
    written = cli_json("firmware", bundle / "hums_tables.bin", "-o", tmp_path, "--image")
    assert str(tmp_path / "microbit.bin") in written["files"]
    request = Request(Kind.NEW_UNIT, {"detector": 1})
    with qemu_link(tool("qemu-system-arm"), tmp_path / "microbit.bin", 5) as link:
        assert WireBoard(link, camera_tables, "qemu", 5).ask(request) == Reference(camera_tables).ask(request)


def test_the_test_bench_example_passes(pytester, bundle, camera_logbook):
    shutil.copy(camera_logbook, pytester.mkdir("logs"))
    pytester.makepyfile(test_bench=listing("testing.md", "test_bench.py"))
    options = ["--hums-target=host", f"--hums-model={bundle / 'hums_tables.bin'}"]
    pytester.runpytest_inprocess("-p", "firmware_sim.pytest_plugin", *options).assert_outcomes(passed=4)
