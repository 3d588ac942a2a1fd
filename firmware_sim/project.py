"""The reference firmware as a project: its sources, and images built from them."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from firmware_sim.toolchain import FIRMWARE, link, require
from hums.aliases import FilePath
from hums.device.export import export
from hums.device.tables import Tables
from hums.io.output import whole_folder


def write_firmware(
    tables: Tables, folder: FilePath, *, image: bool = False, compiler: str = "zig"
) -> tuple[Path, ...]:
    """Write the reference firmware's sources with these tables, to port to a board, and list the files.

    With `image`, also build it for the BBC micro:bit v1, as microbit.elf and microbit.bin.
    """
    with whole_folder(folder) as project:
        ignored = shutil.ignore_patterns("simulator.c")
        shutil.copytree(FIRMWARE, project, ignore=ignored, copy_function=shutil.copyfile, dirs_exist_ok=True)
        export(tables, project / "hums")
        if image:
            require("elftools")
            from firmware_sim.image import Image

            elf = build_image(project / "hums", "microbit", project / "microbit.elf", "cortex-m0", compiler)
            elf.with_suffix(".bin").write_bytes(Image(elf).rom)
        written = sorted(path.relative_to(project) for path in project.rglob("*") if path.is_file())
    return tuple(Path(folder, path) for path in written)


def sources(bundle: Path, port: str | None, *, start: bool) -> list[str | Path]:
    """A compiler's arguments for the firmware. With `start`, it has start-up code and a main loop."""
    names = ["bench.c", "frame.c", *(["main.c", "startup.c"] if start else [])]
    names += [f"ports/{port}.c"] if port else []
    return [f"-I{bundle}", f"-I{FIRMWARE}", *sorted(bundle.glob("hums_*.c")), *(FIRMWARE / n for n in names)]


def build_image(
    bundle: Path, port: str, output: Path, processor: str, compiler: str, flags: Sequence[str] = ()
) -> Path:
    inputs = [*flags, *sources(bundle, port, start=True)]
    return link(
        inputs, FIRMWARE / "cortex-m.ld", output, entry="reset", processor=processor, compiler=compiler
    )
