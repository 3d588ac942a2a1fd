"""The reference firmware as a project: its sources, and images built from them."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from firmware_sim.toolchain.compilers import FIRMWARE, link, require
from hums.aliases import FilePath
from hums.device.builder.export import DEFAULT_NAME, export
from hums.device.sources import CORE
from hums.device.tables import Tables
from hums.io.output import whole_folder


def write_firmware(
    tables: Tables, folder: FilePath, *, image: bool = False, compiler: str = "zig"
) -> tuple[Path, ...]:
    """Write the reference firmware's sources with these tables, to port to a board, and list the files.

    Parameters
    ----------
    tables
        From `hums.build` or `hums.load_tables`. Their bundle goes in ``folder/hums``.
    folder
        Where to write. Other files in it, such as your own port, are left alone.
    image
        Also build it for the BBC micro:bit v1, as microbit.elf and microbit.bin.
    compiler
        For the image: ``zig`` or ``gcc``.

    Returns
    -------
    tuple of Path
        The files written.

    Examples
    --------
    >>> import firmware_sim, hums
    >>> files = firmware_sim.write_firmware(hums.build(hums.load_model("camera")), "bench")
    >>> [file.name for file in files if file.parent.name == "ports"]
    ['microbit.c']
    """
    with whole_folder(folder) as project:
        ignored = shutil.ignore_patterns("simulator.c")
        shutil.copytree(FIRMWARE, project, ignore=ignored, copy_function=shutil.copyfile, dirs_exist_ok=True)
        export(tables, project / "hums")
        if image:
            require("elftools")
            from firmware_sim.toolchain.image import Image

            elf = build_image(project / "hums", "microbit", project / "microbit.elf", "cortex-m0", compiler)
            elf.with_suffix(".bin").write_bytes(Image(elf).rom)
        written = sorted(path.relative_to(project) for path in project.rglob("*") if path.is_file())
    return tuple(Path(folder, path) for path in written)


def public_functions() -> tuple[str, ...]:
    headers = "".join(path.read_text("utf-8") for path in sorted((CORE / "include").glob("*.h")))
    return tuple(re.findall(r"^\w+ (hums_\w+)\(", headers, re.MULTILINE))


def sources(bundle: Path, port: str | None, *, start: bool) -> list[str | Path]:
    """A compiler's arguments for the firmware. With `start`, it has start-up code and a main loop."""
    names = ["bench.c", "frame.c", *(["main.c", "startup.c"] if start else [])]
    names += [f"ports/{port}.c"] if port else []
    core = sorted({*bundle.glob("hums_*.c"), *bundle.glob("*_tables.c")})
    return [f"-I{bundle}", f"-I{FIRMWARE}", *core, *(FIRMWARE / name for name in names)]


def tables_flags(bundle: Path, tables: Tables, scratch: Path) -> list[str]:
    """More arguments for the compiler, if the bundle holds these tables under a name of the user's."""
    crc = f"0x{tables.crc:08X}"
    headers = sorted(bundle.glob("*_tables.h"))
    matching = [header for header in headers if crc in header.read_text("utf-8", "replace")]
    # With no match any will do: the board then announces which tables it holds.
    names = [header.name.removesuffix("_tables.h") for header in matching or headers]
    if not names or DEFAULT_NAME in names:
        return []
    name, folder = names[0], scratch / "named"
    folder.mkdir()
    (folder / "hums_tables.h").write_text(
        f'#include "{name}_tables.h"\n'
        f"#define hums_tables_blob {name}_tables_blob\n"
        f"#define HUMS_TABLES_SIZE {name.upper()}_TABLES_SIZE\n"
    )
    return [f"-I{folder}"]


def build_image(
    bundle: Path, port: str, output: Path, processor: str, compiler: str, flags: Sequence[str] = ()
) -> Path:
    """The reference firmware, for a board with the RAM of a micro:bit, as the emulated ones have too."""
    script = output.with_name(f".{output.stem}.ld")
    script.write_text((FIRMWARE / "cortex-m.ld").read_text().replace("LENGTH = 2K", "LENGTH = 16K"))
    inputs = [*flags, *sources(bundle, port, start=True)]
    try:
        return link(inputs, script, output, entry="reset", processor=processor, compiler=compiler)
    finally:
        script.unlink()
