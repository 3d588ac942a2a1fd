"""Compilers, and the packages of the `firmware` extra."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from hums.errors import HumsError

PROCESSORS = ("cortex-m0", "cortex-m4")
COMPILERS = ("zig", "gcc")

#: The reference firmware's sources.
FIRMWARE = Path(__file__).parents[1] / "firmware"

_FOR_FIRMWARE = ("-std=c99", "-Os", "-g", "-ffreestanding", "-ffunction-sections", "-fdata-sections")
_LONGEST_BUILD = 600  # Seconds. The first use of zig also builds its run-time library.


def require(*modules: str) -> None:
    """Refuse to go on without these modules of the `firmware` extra."""
    if not all(map(find_spec, modules)):
        raise HumsError('this needs the firmware extra; in a clone of hums, run: pip install ".[firmware]"')


def program(name: str, package: str) -> str:
    """The path of a program that pip cannot install."""
    if path := shutil.which(name):
        return path
    raise HumsError(f"{name} is not on the PATH; install it (on Debian: apt install {package})")


def zig(*arguments: str) -> list[str]:
    require("ziglang")
    return [sys.executable, "-m", "ziglang", *arguments]


def cross_compiler(processor: str, compiler: str) -> list[str]:
    """The command that compiles and links freestanding C for a Cortex-M."""
    if processor not in PROCESSORS:
        raise HumsError(f"processor {processor!r} is unknown; use {' or '.join(PROCESSORS)}")
    if compiler not in COMPILERS:
        raise HumsError(f"compiler {compiler!r} is unknown; use {' or '.join(COMPILERS)}")
    if compiler == "gcc":
        gcc = program("arm-none-eabi-gcc", "gcc-arm-none-eabi")
        return [gcc, "-mthumb", f"-mcpu={processor}", "-nostdlib", *_FOR_FIRMWARE]
    # Not -nostdlib: zig links no libc for this target, and the flag would drop its arithmetic helpers.
    target = ("-target", "thumb-freestanding-eabi", f"-mcpu={processor.replace('-', '_')}")
    return zig("cc", *target, "-fno-unwind-tables", *_FOR_FIRMWARE)


def host_compiler() -> list[str]:
    """The command that compiles for this machine: $CC, or else cc, or else zig."""
    if chosen := shlex.split(os.environ.get("CC", "")):
        return chosen
    return ["cc"] if shutil.which("cc") else zig("cc")


def link(
    inputs: Iterable[str | Path], script: Path, output: Path, *, entry: str, processor: str, compiler: str
) -> Path:
    """Build an ELF image for a Cortex-M, without the functions that nothing calls."""
    libraries = ["-lgcc"] if compiler == "gcc" else []
    # zig ignores a script's ENTRY().
    layout = ["-T", str(script), f"-Wl,-e,{entry}", "-Wl,--gc-sections"]
    run([*cross_compiler(processor, compiler), *layout, *inputs, *libraries, "-o", output])
    return output


def run(command: Sequence[str | Path], cwd: Path | None = None) -> None:
    """Run a compiler, and turn its failure into an error that quotes it."""
    try:
        done = subprocess.run(
            command, cwd=cwd, capture_output=True, text=True, errors="replace", timeout=_LONGEST_BUILD
        )
    except subprocess.TimeoutExpired:
        raise HumsError(f"the compiler did not finish in {_LONGEST_BUILD} s") from None
    except OSError as error:
        raise HumsError(f"{command[0]}: cannot be run ({error.strerror}); name a C compiler in CC") from None
    if done.returncode:
        raise HumsError("the build failed:\n" + "\n".join(done.stderr.strip().splitlines()[:20]))
