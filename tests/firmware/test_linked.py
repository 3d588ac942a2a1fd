"""`elf:PATH`, on images linked as a user would link them: another script, other flags, part of the core."""

import re
import shutil
import struct
import subprocess

import numpy as np
import pytest

from firmware_sim.bench.replay import verify
from firmware_sim.size.footprint import image_of
from firmware_sim.targets import processor
from firmware_sim.targets.flash import Geometry
from firmware_sim.targets.linked.core import LAYOUTS
from firmware_sim.toolchain.compilers import host_compiler, run, zig
from firmware_sim.toolchain.project import public_functions
from hums.device.builder.build import build
from hums.device.builder.export import export
from hums.device.replay.run import replay
from hums.errors import HumsError

SCRIPT = """MEMORY {
    FLASH (rx) : ORIGIN = 0x08004000, LENGTH = 256K
    CCM (rwx) : ORIGIN = 0x10000000, LENGTH = 16K
    RAM (rw) : ORIGIN = 0x24000000, LENGTH = 64K
}
SECTIONS {
    .fast : { *(.text.hums_power_on) } > CCM AT > FLASH
    .text : { *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : { *(.data*) } > RAM AT > FLASH
    .bss : { *(.bss*) } > RAM
}
"""
MAIN = """#include "hums_journal.h"
#include "hums_tables.h"
hums_state state;
hums_reading reading;
hums_verdict verdict;
const uint8_t *slot;
void start(void)
{
    const hums_tables *tables;
    while (*(volatile uint32_t *)0x40023800U == 0U) {} /* A clock that never comes up in an emulator. */
    hums_tables_open(&tables, BLOB, HUMS_TABLES_SIZE);
    hums_init(&state, HUMS_RAMP);
    hums_power_on(&state, tables, &reading, &verdict);
}
"""
ZIG = ["-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0", "-Os", "-g"]
ENTRY = r"(void hums_power_on\([^{]*\{)"


@pytest.fixture(scope="module")
def linked(bundle, tool, tmp_path_factory):
    """Links an image with zig, or with gcc if it is given flags, and gives the target's name."""

    def link(*flags, core=bundle, keep=(), blob="hums_tables_blob"):
        folder = tmp_path_factory.mktemp("user")
        (folder / "user.ld").write_text(f"EXTERN({' '.join(['start', *keep])})\n{SCRIPT}")
        (folder / "main.c").write_text(MAIN)
        compiler = [tool("arm-none-eabi-gcc"), "-mthumb", "-nostdlib", *flags] if flags else zig("cc", *ZIG)
        layout = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-Wl,-e,start"]
        inputs = [f"-I{core}", f"-DBLOB={blob}", folder / "main.c", *sorted(core.glob("*.c"))]
        output = ["-T", folder / "user.ld", "-o", folder / "app.elf", *(["-lgcc"] if flags else [])]
        run([*compiler, "-ffreestanding", *layout, *inputs, *output])
        return f"elf:{folder / 'app.elf'}"

    return link


@pytest.fixture(scope="module")
def bare(linked):
    return linked()


def named(result, words):
    return set(re.findall(r"(hums_\w+)\(\)", "".join(line for line in result.warnings if words in line)))


def test_an_image_that_only_monitors_is_checked_and_what_it_lacks_is_named(bare, rough, camera_tables):
    result = verify(rough, camera_tables, target=bare)
    assert result.passed, str(result)
    assert (result.events, result.erases) == (len(rough), None)
    assert np.array_equal(result.verdicts["status"], replay(rough, camera_tables)["status"])
    assert np.isnan(result.verdicts["rul_p50"]).all()
    ran = {"hums_tables_open", "hums_init", "hums_power_on"}
    assert named(result, "not in the image") == set(public_functions()) - ran
    with pytest.raises(HumsError, match="no journal to cut"):
        verify(rough, camera_tables, target=bare, power_cuts=1)


def test_an_image_s_own_journal_and_recorder_are_run_through_power_cuts(linked, rough, camera_tables):
    target, ring = linked(keep=public_functions()), Geometry(page_size=512, pages=3)
    for geometry in (Geometry(2048, 2, 8), Geometry(2048, 3, 128, blank_check=True)):
        result = verify(rough, camera_tables, target=target, power_cuts=20, geometry=geometry)
        assert result.passed, str(result)
        assert (result.cuts, named(result, "not in the image")) == (20, set())
        assert result.erases > 10
        assert "hums_recorder_open" in named(result, "not run")
    ours, theirs = (verify(rough, camera_tables, target=name, recorder=ring) for name in ("host", target))
    assert ours.units == theirs.units


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "-mcpu=cortex-m0plus -O0",
        "-mcpu=cortex-m3 -O3 -fvisibility=hidden",
        "-mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16 -O2",
        "-mcpu=cortex-m33 -mfloat-abi=hard -Os -fno-short-enums",
    ],
)
def test_other_processors_and_flags_give_the_same_bits(linked, rough, camera_tables, flags):
    keep = ("hums_serialise", "hums_parse", "hums_service", "hums_mission_risk", "hums_remaining_life")
    result = verify(rough, camera_tables, target=linked(*flags.split(), keep=keep))
    assert result.passed, str(result)
    assert named(result, "not").isdisjoint(keep)


def test_a_wrong_image_makes_the_command_exit_1(cli, linked, bundle, changed_bundle, camera_logbook):
    wrong = changed_bundle("hums_*.c", ENTRY, r"\1 state->rejected += state->uses == 7U;")
    model = bundle / "hums_tables.bin"
    result = cli("replay", camera_logbook, "--model", model, "--target", linked(core=wrong), status=1)
    assert "use 8, state.rejected: expected 0, got 1" in result.stderr
    assert "not in the image, so not checked" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        ("(void)*(volatile uint32_t *)((uintptr_t)state | 1U);", "UC_ERR_EXCEPTION) in hums_power_on()"),
        ("*(volatile uint8_t *)(uintptr_t)tables = 0U;", "UC_ERR_WRITE_PROT"),
        ("for (;;) {}", "hangs in hums_power_on()"),
    ],
)
def test_a_crash_fails_and_says_where(
    linked, short, camera_tables, changed_bundle, monkeypatch, fault, symptom
):
    monkeypatch.setattr(processor, "_HUNG_AFTER", 0.3)
    wrong = changed_bundle("hums_*.c", ENTRY, rf"\1 if (state->uses == 2U) {{ {fault} }}")
    found = verify(short, camera_tables, target=linked(core=wrong)).units[0].difference
    assert found.use == 3
    assert symptom in found.got


def test_hardware_that_is_not_emulated_is_no_verdict(linked, short, camera_tables, changed_bundle):
    divider = changed_bundle("hums_*.c", ENTRY, r"\1 *(volatile uint32_t *)0xD0000060U = 1U;")
    with pytest.raises(HumsError, match=r"cannot be checked.*hardware at 0xd0000060"):
        verify(short, camera_tables, target=linked(core=divider))


def test_a_core_of_another_release_is_recognised(linked, short, camera_tables, changed_bundle):
    larger = changed_bundle("hums.h", r"\} hums_state;", "uint32_t more; } hums_state;")
    internal = larger / "hums_internal.h"
    internal.write_text(internal.read_text().replace("? 1 : -1", "? 1 : 2"))
    with pytest.raises(HumsError, match="another release"):
        verify(short, camera_tables, target=linked(core=larger))


def patched(target, folder, change):
    path = folder / "patched.elf"
    with open(target.removeprefix("elf:"), "rb") as file:  # noqa: PTH123
        path.write_bytes(change(file.read()))
    return f"elf:{path}"


@pytest.mark.parametrize("offset", [0, 400, -1], ids=["magic", "body", "CRC"])
def test_damaged_tables_in_the_image_fail(bare, short, camera_tables, tmp_path, offset):
    damaged = bytearray(camera_tables.blob)
    damaged[offset] ^= 1
    target = patched(bare, tmp_path, lambda image: image.replace(camera_tables.blob, damaged))
    assert "refuses the tables" in verify(short, camera_tables, target=target).units[0].difference.got


@pytest.mark.slow
def test_the_right_tables_are_found_among_several_or_else_lent(
    linked, bare, bundle, short, camera_tables, examples, tmp_path
):
    other = build(examples["aircon"])
    with pytest.raises(HumsError, match=f"other tables .CRC {camera_tables.crc:08X}"):
        verify(short, other, target=bare)
    export(other, shutil.copytree(bundle, tmp_path / "both"), name="aircon")
    both = linked(core=tmp_path / "both", keep=["aircon_tables_blob"])
    for tables in (camera_tables, other):
        result = verify(short, tables, target=both)
        assert result.units[0].difference is None
        assert not any("holds no tables" in line for line in result.warnings)
    lent = verify(short, camera_tables, target=linked(blob="slot"))
    assert lent.passed
    assert any("holds no tables" in line for line in lent.warnings)


@pytest.mark.slow
def test_an_image_must_correct_for_the_model_s_conditions(linked, conditioned, tmp_path):
    export(conditioned[1], tmp_path)
    assert verify(*conditioned, target=linked(core=tmp_path, keep=["hums_correct"])).passed
    with pytest.raises(HumsError, match="has no hums_correct"):
        verify(*conditioned, target=linked(core=tmp_path))


def test_a_file_that_cannot_be_run_is_refused_with_the_reason(bare, short, camera_tables, tmp_path):
    changes = {
        "not a whole ELF": lambda image: camera_tables.blob,
        "not a whole ELF file;": lambda image: image[: len(image) // 2],
        "object or a library": lambda image: image[:16] + b"\x01" + image[17:],
        "no symbols": lambda image: image.replace(b".symtab", b".gone__"),
        "no function hums_power_on": lambda image: image.replace(b"hums_power_on\0", b"your_power_on\0"),
    }
    for message, change in changes.items():
        with pytest.raises(HumsError, match=message):
            verify(short, camera_tables, target=patched(bare, tmp_path, change))
    (tmp_path / "host.c").write_text("int main(void) { return 0; }")
    run([*host_compiler(), tmp_path / "host.c", "-o", tmp_path / "host"])
    for name, message in (("host", "Cortex-M"), ("missing", "cannot be read"), ("", "cannot be read")):
        with pytest.raises(HumsError, match=message):
            verify(short, camera_tables, target=f"elf:{tmp_path / name}")


@pytest.mark.slow
def test_link_time_optimisation_is_named_as_the_cause(linked, short, camera_tables):
    target = linked("-mcpu=cortex-m4", "-Os", "-flto", "-fno-inline")
    assert b"hums_power_on" in subprocess.check_output(["arm-none-eabi-nm", target.removeprefix("elf:")])
    with pytest.raises(HumsError, match="without -flto"):
        verify(short, camera_tables, target=target)


def test_the_layouts_are_the_compiler_s(bundle):
    image = image_of(sorted(bundle.glob("hums_*.c")), public_functions(), "cortex-m0", "zig")
    for name, layout in LAYOUTS.items():
        sizes = [struct.calcsize(code) for code in layout.codes.values()]
        members = {member: (sum(sizes[:place]), sizes[place]) for place, member in enumerate(layout.codes)}
        assert members == {member: found[:2] for member, found in image.members(name).items()}, name
