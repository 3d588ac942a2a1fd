"""However a check ends, a failure is never green, and status 1 means only that it failed."""

import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from unicorn import UC_HOOK_BLOCK

from firmware_sim.bench import replay
from firmware_sim.targets.processor import new_cpu, run


@pytest.fixture
def check(camera_logbook, bundle, tmp_path):
    return ["replay", camera_logbook, "--model", bundle / "hums_tables.bin", "--junit", tmp_path / "out.xml"]


def totals(check):
    suite = ElementTree.parse(check[-1]).find("testsuite")
    return int(suite.get("failures")), int(suite.get("errors"))


def started(*words, **streams):
    return subprocess.Popen([sys.executable, "-m", "hums", *map(str, words)], **streams)


@pytest.mark.parametrize(
    ("expect", "form", "closed", "statuses"),
    [
        ("no alarm", "csv", ["stdout"], {1}),
        pytest.param("no alarm", "table", ["stdout"], {1}, marks=pytest.mark.slow),
        pytest.param("no alarm", "json", ["stdout", "stderr"], {1}, marks=pytest.mark.slow),
        pytest.param("no alarm", "csv", ["stdout", "stderr"], {1, 2}, marks=pytest.mark.slow),
        pytest.param("alarm", "csv", ["stdout"], {0}, marks=pytest.mark.slow),
    ],
)
def test_a_reader_that_goes_away_hides_no_failure(check, expect, form, closed, statuses):
    reader, writer = os.pipe()
    os.close(reader)
    child = started(*check[:-2], "--expect", expect, "--format", form, **dict.fromkeys(closed, writer))
    os.close(writer)
    assert child.wait(120) in statuses


@pytest.mark.parametrize(
    "slip",
    [
        ["--target", "library", "--cflags", "--no-such-flag"],
        ["--target", "serial:nowhere"],
        ["--power-cuts", "-1"],
        ["missing.csv"],
    ],
    ids=["build", "link", "usage", "input"],
)
def test_a_check_that_cannot_be_made_replaces_the_last_pass(cli, check, slip):
    cli(*check)
    assert totals(check) == (0, 0)
    cli(check[0], *slip, *check[1:], status=2)
    assert totals(check) == (0, 1)


def test_an_input_named_as_the_report_is_left_alone(cli, check, tmp_path):
    check[-1].write_text("no alarm\n")
    cli(*check, "--expect", check[-1], status=2)
    assert check[-1].read_text() == "no alarm\n"


def test_two_detectors_give_two_names(cli, check):
    names = set()
    for detector in ("ramp", "classic"):
        cli(*check, "--detector", detector)
        case = ElementTree.parse(check[-1]).find(".//testcase")
        names.add(case.get("classname"))
    assert names == {"hums.host", "hums.host.classic"}


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(MemoryError, 2, "out of memory"), (KeyboardInterrupt, 130, "interrupted"), (KeyError, 70, "Traceback")],
)
def test_only_a_failed_check_exits_1(cli, check, monkeypatch, error, status, message):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(replay, "verify", fail)
    assert message in cli(*check, status=status).stderr
    assert totals(check) == (0, 1)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it needs glibc's exit handlers")
def test_a_library_that_exits_1_for_want_of_memory_is_no_failed_check():
    program = (
        "import ctypes, hums.cli as cli; "
        "cli._LazyGroup.get_command = lambda *arguments: ctypes.CDLL(None).exit(1); cli.main(['replay'])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, "memory" in done.stderr) == (2, True)


def test_ctrl_c_in_the_emulator_s_hook_is_no_crash_of_the_firmware():
    def interrupt(*arguments):
        raise KeyboardInterrupt

    cpu = new_cpu("cortex-m0")
    cpu.mem_map(0, 4096)
    cpu.hook_add(UC_HOOK_BLOCK, interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(cpu, 1, 8)


def soon(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return found


def text_of(path):
    try:
        return Path(path).read_text()
    except OSError:
        return ""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it finds the child in /proc")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_signal_leaves_no_qemu_and_no_pass(tool, cli, check, tmp_path, number, status):
    tool("qemu-system-arm")
    cli(*check)
    check[1] = tmp_path / "long.csv"
    check[1].write_text("minutes,tmf\n" + "".join(f"{100 * use},{280 + use % 17}\n" for use in range(50_000)))
    child = started(*check, "--target", "qemu", env=os.environ | {"TMPDIR": str(tmp_path)})

    def children():
        pids = text_of(f"/proc/{child.pid}/task/{child.pid}/children").split()
        found = {text_of(f"/proc/{pid}/comm")[:2]: pid for pid in pids}
        return found if {"qe", "sh"} <= found.keys() else None

    try:
        qemu = soon(children)["qe"]
        child.send_signal(number)
        assert child.wait(60) == status
    finally:
        child.kill()
    assert soon(lambda: not text_of(f"/proc/{qemu}/cmdline"))
    assert totals(check) == (0, 1)
