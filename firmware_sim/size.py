"""What the core costs on a Cortex-M: bytes of code, tables, state and stack, and instructions."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from firmware_sim.toolchain import link, require
from hums.aliases import Progress
from hums.device.export import export
from hums.device.sources import CORE
from hums.device.tables import Tables

if TYPE_CHECKING:
    from firmware_sim.image import Image

#: The most that each figure may be on a Cortex-M0, with the camera's tables.
BUDGETS = {
    "monitor_code": 3072,
    "all_code": 6144,
    "tables": 2048,
    "state": 192,
    "stack": 256,
    "power_on": 1500,
}

_MONITOR = ("hums_tables_open", "hums_init", "hums_power_on")
_SCRIPT = """EXTERN({})
SECTIONS {{
    .text 0 : {{ *(.text .text.*) *(.rodata .rodata.*) }}
    /DISCARD/ : {{ *(.ARM.exidx*) }}
}}
"""


@dataclass(frozen=True)
class Bytes:
    #: Linked by the table check, `hums_init` and `hums_power_on`, with constants and compiler helpers.
    monitor_code: int
    #: Likewise for every public function.
    all_code: int
    tables: int
    state: int
    #: The working memory of a `hums_journal`.
    journal: int
    #: A static bound on the deepest public function, without the caller's flash callbacks.
    stack: int
    #: The most that was seen in use, by painting the stack.
    stack_painted: int


@dataclass(frozen=True)
class Instructions:
    """The most that a search reached. They are measured maxima, not proven bounds."""

    #: Under either detector.
    power_on: int
    power_on_and_life: int
    #: Under the classic detector alone.
    classic_power_on: int
    risk: int
    service: int
    table_check: int
    #: On two sound pages of 1 KiB, without the flash callbacks.
    restore: int
    save: int


@dataclass(frozen=True)
class Footprint:
    target: str
    compiler: str
    bytes: Bytes
    instructions: Instructions
    #: The bound on each public function's stack.
    stacks: dict[str, int]


def footprint(
    tables: Tables,
    *,
    target: str = "cortex-m0",
    compiler: str = "zig",
    trials: int = 6000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Footprint:
    """Build the core at -Os and measure it. More `trials` make a longer search for the worst case."""
    require("unicorn", "elftools")
    from firmware_sim.thumb import stack_bound
    from firmware_sim.worst_case import Subject, worst_cases

    public = public_functions()
    with TemporaryDirectory() as scratch:
        sources = [path for path in export(tables, scratch) if path.match("hums_*.c")]
        monitor, whole = (image_of(sources, roots, target, compiler) for roots in (_MONITOR, public))
    stacks = {name: stack_bound(whole, name) for name in public}
    subject = Subject(whole, target, tables)
    subject.probe.paint_stack()
    instructions = Instructions(**worst_cases(subject, trials, seed, progress or (lambda done: None)))
    sizes = Bytes(
        monitor_code=len(monitor.rom),
        all_code=len(whole.rom),
        tables=len(tables.blob),
        state=whole.size_of("hums_state"),
        journal=whole.size_of("hums_journal"),
        stack=max(stacks.values()),
        stack_painted=subject.probe.stack_used(),
    )
    return Footprint(target, compiler, sizes, instructions, stacks)


def public_functions() -> tuple[str, ...]:
    headers = "".join(path.read_text("utf-8") for path in sorted((CORE / "include").glob("*.h")))
    return tuple(re.findall(r"^\w+ (hums_\w+)\(", headers, re.MULTILINE))


def image_of(sources: Iterable[Path], roots: tuple[str, ...], processor: str, compiler: str) -> "Image":
    """These functions and all that they need, linked with nothing else."""
    from firmware_sim.image import Image

    with TemporaryDirectory() as scratch:
        script, output = Path(scratch, "roots.ld"), Path(scratch, "roots.elf")
        script.write_text(_SCRIPT.format(" ".join(roots)))
        return Image(link(sources, script, output, entry=roots[0], processor=processor, compiler=compiler))
