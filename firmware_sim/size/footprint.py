"""What the core costs on a Cortex-M: bytes of code, tables, state and stack, and instructions."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import TYPE_CHECKING

from firmware_sim.toolchain.compilers import cross_compiler, link, require, run
from firmware_sim.toolchain.project import public_functions
from hums.aliases import Progress
from hums.api.reprs import short_repr
from hums.checks import checked_seed, checked_whole
from hums.device.builder.export import export
from hums.device.tables import Tables
from hums.errors import HumsError

if TYPE_CHECKING:
    from firmware_sim.toolchain.image import Image

#: The most that each figure may be on a Cortex-M0, with the camera's tables.
BUDGETS = {
    "monitor_code": 5 * 1024,
    "all_code": 9 * 1024,
    "recorder_code": 1536,
    "tables": 3 * 1024,
    "state": 224,
    "stack": 384,
    "power_on": 4000,
    "boot": 100_000,
}

_MONITOR = ("hums_tables_open", "hums_init", "hums_power_on")
#: Calls that an image links only if it makes them, by the start of their names. Each has a figure of its own.
_OPTIONAL = {
    "conditions_code": "hums_correct",
    "running_code": "hums_running",
    "recorder_code": "hums_recorder_",
}
#: The compiler's flags that leave out every part that hums.h has a switch for.
LEAN = ("-DHUMS_WITH_THRESHOLD=0", "-DHUMS_WITH_FORMAT_1=0", "-DHUMS_WITH_CLASSIC=0")
_SCRIPT = """EXTERN({})
SECTIONS {{
    .text 0 : {{ *(.text .text.*) *(.rodata .rodata.*) }}
    /DISCARD/ : {{ *(.ARM.exidx*) }}
}}
"""


@dataclass(frozen=True)
class Bytes:
    """Flash and RAM, which are exact for one compiler."""

    #: Linked by the table check, `hums_init` and `hums_power_on`, with constants and compiler helpers.
    monitor_code: int
    #: Likewise for every public function but `hums_correct`, `hums_running` and the recorder's.
    all_code: int
    tables: int
    state: int
    #: The working memory of a `hums_journal`.
    journal: int
    #: A static bound on the deepest public function, without the caller's flash callbacks.
    stack: int
    #: The most that was seen in use, by painting the stack.
    stack_painted: int
    #: What the recorder's functions add to `all_code`, and the working memory of a `hums_recorder`.
    recorder_code: int
    recorder: int
    #: What `hums_correct` adds to `all_code`, and what `hums_running` does.
    conditions_code: int
    running_code: int
    #: Every public function together.
    whole_code: int
    #: `monitor_code` and `all_code` with each ``HUMS_WITH_`` switch at 0.
    lean_monitor_code: int
    lean_all_code: int


@dataclass(frozen=True)
class Instructions:
    """The most that a search reached. They are measured maxima, not proven bounds."""

    #: Under either detector.
    power_on: int
    power_on_and_life: int
    #: Under the classic detector alone.
    classic_power_on: int
    risk: int
    #: The costliest of `hums_service`, `hums_new_cooler` and `hums_no_fault_found`.
    service: int
    table_check: int
    #: On two sound pages of 1 KiB, without the flash callbacks.
    restore: int
    save: int
    #: The table check, a restore, a power-on with its remaining life, and a save, each at its most.
    boot: int
    #: Opening the recorder and recording a power-on, on the same flash as `save`.
    recorder: int
    running: int


@short_repr
@dataclass(frozen=True)
class Footprint:
    """The result of `footprint`."""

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
    """Build the core at -Os for a Cortex-M, and measure its bytes and its instructions.

    Parameters
    ----------
    tables
        From `hums.build` or `hums.load_tables`.
    target
        ``cortex-m0`` or ``cortex-m4``.
    compiler
        ``zig`` or ``gcc``.
    trials, seed
        The length of the search for each call's worst case, and its random draws.
    progress
        Called with the share that is done.

    Returns
    -------
    Footprint
        `bytes`, `instructions`, and in `stacks` a bound for each public function.

    Examples
    --------
    >>> import firmware_sim, hums
    >>> measured = firmware_sim.footprint(hums.build(hums.load_model("camera")), trials=0)
    >>> measured.bytes.monitor_code < measured.bytes.all_code
    True
    """
    if not isinstance(tables, Tables):
        raise HumsError(f"expected tables, not {type(tables).__name__}; get them from hums.build(model)")
    trials, seed = checked_whole("trials", trials, 0), checked_seed(seed)
    require("unicorn", "elftools")
    from firmware_sim.size.subject import Subject
    from firmware_sim.size.worst_case import worst_cases
    from firmware_sim.toolchain.thumb import stack_bound

    with TemporaryDirectory() as scratch:
        export(tables, scratch)
        whole, code = _images(sorted(Path(scratch).glob("hums_*.c")), target, compiler)
    stacks = {name: stack_bound(whole, name) for name in public_functions()}
    subject = Subject(whole, target, tables)
    subject.probe.paint_stack()
    instructions = Instructions(**worst_cases(subject, trials, seed, progress or (lambda done: None)))
    sizes = Bytes(
        tables=len(tables.blob),
        state=whole.size_of("hums_state"),
        journal=whole.size_of("hums_journal"),
        stack=max(stacks.values()),
        stack_painted=subject.probe.stack_used(),
        recorder=whole.size_of("hums_recorder"),
        **code,
    )
    return Footprint(target, compiler, sizes, instructions, stacks)


def _images(sources: list[Path], target: str, compiler: str) -> tuple["Image", dict[str, int]]:
    """The image of every public function, and the members of `Bytes` that measure code."""
    public = public_functions()
    core = tuple(name for name in public if not name.startswith(tuple(_OPTIONAL.values())))
    full, lean = (_objects(sources, flags, target, compiler) for flags in ((), LEAN))

    def size(objects: list[Path], roots: tuple[str, ...]) -> int:
        return len(image_of(objects, roots, target, compiler).rom)

    whole = image_of(full, public, target, compiler)
    sizes = {
        "monitor_code": size(full, _MONITOR),
        "all_code": size(full, core),
        "whole_code": len(whole.rom),
        "lean_monitor_code": size(lean, _MONITOR),
        "lean_all_code": size(lean, core),
    }
    for key, start in _OPTIONAL.items():
        calls = tuple(name for name in public if name.startswith(start))
        sizes[key] = size(full, core + calls) - sizes["all_code"]
    return whole, sizes


def _objects(sources: list[Path], flags: tuple[str, ...], target: str, compiler: str) -> list[Path]:
    """Compile into a new folder beside the sources, so that many images cost one compilation."""
    folder = Path(mkdtemp(dir=sources[0].parent))
    run([*cross_compiler(target, compiler), *flags, "-c", *sources], cwd=folder)
    return sorted(folder.glob("*.o"))


def image_of(sources: Iterable[Path], roots: tuple[str, ...], processor: str, compiler: str) -> "Image":
    """These functions and all that they need, linked with nothing else."""
    from firmware_sim.toolchain.image import Image

    with TemporaryDirectory() as scratch:
        script, output = Path(scratch, "roots.ld"), Path(scratch, "roots.elf")
        script.write_text(_SCRIPT.format(" ".join(roots)))
        return Image(link(sources, script, output, entry=roots[0], processor=processor, compiler=compiler))
