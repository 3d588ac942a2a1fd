"""The contract's awkward processors: big-endian, RISC-V, and those whose int has 16 bits."""

import ctypes
import re
import subprocess
from pathlib import Path
from random import Random

import pytest
import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import mips_const, riscv_const

from firmware_sim.bench.script import requests
from firmware_sim.targets.host import Reference
from firmware_sim.targets.wire import FrameReader, frame
from firmware_sim.toolchain.compilers import run, zig
from firmware_sim.toolchain.project import sources
from hums.device.replay.run import fleet_events

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-ffreestanding"]
PORT = Path(__file__).with_name("stream_port.c")


@pytest.fixture(scope="module")
def dialogue(rough, camera_tables):
    """A stream of requests under both detectors, and the bodies of the host's answers."""
    events, reference = fleet_events(rough, camera_tables), Reference(camera_tables)
    asked = [request for detector in (0, 1) for _, request in requests(events, detector, Random(detector))]
    return b"".join(frame(request.payload(1)) for request in asked), [
        reference.ask(request).body(request.kind) for request in asked
    ]


def bodies(stream):
    return [payload[2:] for payload in FrameReader().feed(bytes(stream))[1:]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "machine", "registers"),
    [
        (
            ["mips-freestanding", "-mcpu=mips32", "-fno-pic", "-mno-abicalls", "-G0"],
            (unicorn.UC_ARCH_MIPS, unicorn.UC_MODE_MIPS32 | unicorn.UC_MODE_BIG_ENDIAN),
            [getattr(mips_const, f"UC_MIPS_REG_{name}") for name in ("A0", "A1", "A2", "SP", "RA", "V0")],
        ),
        (
            ["riscv32-freestanding", "-mcpu=generic_rv32+m+c"],
            (unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32),
            [getattr(riscv_const, f"UC_RISCV_REG_{name}") for name in ("A0", "A1", "A2", "SP", "RA", "A0")],
        ),
    ],
    ids=["big-endian MIPS", "RV32"],
)
def test_other_processors_give_the_same_bits_with_no_library(
    bundle, dialogue, tmp_path, target, machine, registers
):
    inputs = [*sources(bundle, None, start=False), PORT]
    run(
        [
            *zig("cc", "-target", *target, *STRICT, "-Os", "-nostdlib", "-Wl,-e,stream"),
            *inputs,
            "-o",
            tmp_path / "elf",
        ]
    )
    cpu, (stream, expected) = unicorn.Uc(*machine), dialogue
    inbox, outbox, stack = 0x100000, 0x200000, 0x400000
    cpu.mem_map(0, stack + 0x1000)
    with (tmp_path / "elf").open("rb") as file:
        elf = ELFFile(file)
        assert elf.little_endian == (machine[0] == unicorn.UC_ARCH_RISCV)
        for segment in elf.iter_segments("PT_LOAD"):
            cpu.mem_write(segment["p_vaddr"], segment.data())
    cpu.mem_write(inbox, stream)
    for register, value in zip(registers, (inbox, len(stream), outbox, stack, stack), strict=False):
        cpu.reg_write(register, value)
    cpu.emu_start(elf["e_entry"], stack)
    assert bodies(cpu.mem_read(outbox, cpu.reg_read(registers[-1]) - outbox)) == expected


@pytest.mark.parametrize(
    "target",
    [["avr-freestanding", "-mcpu=atmega328p", "-Wno-avr-rtlib-linking-quirks"], ["msp430-freestanding"]],
    ids=["AVR", "MSP430"],
)
def test_the_core_builds_where_int_has_16_bits(bundle, tmp_path, target):
    (tmp_path / "int.c").write_text("typedef char narrow[sizeof(int) == 2 ? 1 : -1];\n")
    inputs = [tmp_path / "int.c", *bundle.glob("hums_*.c")]
    subprocess.run([*zig("cc", "-target", *target, *STRICT, "-Os", "-c"), *inputs], check=True, cwd=tmp_path)
    assert any(b"hums_journal_save" in path.read_bytes() for path in tmp_path.glob("*.o"))


def with_16_bit_int(bundle, scratch, stream):
    """Unicorn has no such processor. But the width of int is settled once C has become LLVM's intermediate
    code, so that code is made for an MSP430 and then compiled for this machine."""
    front = zig("cc", "-target", "msp430-freestanding", "-ffreestanding", "-O0", "-g0", "-fno-sanitize=all")
    arguments = [*sources(bundle, None, start=False), PORT]
    includes = [word for word in arguments if isinstance(word, str)]
    modules = {scratch / f"{path.stem}.ll": path for path in arguments if isinstance(path, Path)}
    for module, source in modules.items():
        run([*front, *includes, "-S", "-emit-llvm", source, "-o", module])
        text = re.sub(
            r'(?m)^target .*$|"target-\w+"="[^"]*"|^!.*$|, !llvm.loop !\d+|dso_local ', "", module.read_text()
        )
        module.write_text(text)
    run([*zig("cc", "-O0", "-w", "-shared", "-fPIC", "-nostdlib"), *modules, "-o", scratch / "narrow.so"])
    function, answers = ctypes.CDLL(str(scratch / "narrow.so")).stream, ctypes.create_string_buffer(1 << 20)
    function.restype = ctypes.c_void_p
    return bodies(answers[: function(stream, len(stream), answers) - ctypes.addressof(answers)])


@pytest.mark.slow
def test_16_bit_int_arithmetic_gives_the_same_bits(bundle, dialogue, tmp_path):
    assert with_16_bit_int(bundle, tmp_path, dialogue[0]) == dialogue[1]


@pytest.mark.slow
def test_that_check_sees_an_int_that_overflows(changed_bundle, dialogue, tmp_path):
    wide_only = r"\1(((uint16_t)state->uses * 4096U) / 4096U - state->uses) + "
    wrong = changed_bundle("hums_*.c", r"(verdict->cusum = )", wide_only)
    answers = with_16_bit_int(wrong, tmp_path, dialogue[0])
    assert answers[:16] == dialogue[1][:16]
    assert answers != dialogue[1]
