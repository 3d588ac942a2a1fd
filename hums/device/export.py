"""Writes the C bundle: the core, one model's tables, build files and an example."""

import re
import shutil
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from hums.aliases import FilePath
from hums.device.sources import CORE
from hums.device.tables import Tables, decimals, setting
from hums.io.output import whole_folder

_BYTES_PER_LINE = 16


def export(tables: Tables, folder: FilePath) -> tuple[Path, ...]:
    """Write a bundle that compiles alone, and list its files. Other files in `folder` are left alone."""
    templates = Environment(
        loader=PackageLoader("hums.device"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    blob = tables.blob
    values = {
        # Only characters that can neither end a comment nor form a trigraph.
        "name": re.sub(r"[^A-Za-z0-9 .,()+_-]", "_", tables.name)[:48],
        "format": setting(tables, "format"),
        "size": len(blob),
        "crc": f"0x{tables.crc:08X}",
        "decimals": decimals(tables),
        "lines": [
            ", ".join(f"0x{byte:02X}" for byte in blob[start : start + _BYTES_PER_LINE])
            for start in range(0, len(blob), _BYTES_PER_LINE)
        ],
    }
    with whole_folder(folder) as bundle:
        # Headers go beside the sources, so that the bundle needs no include path.
        for source in CORE.rglob("*"):
            if source.is_file():
                copy = bundle / (source.name if source.parent.name == "include" else source.relative_to(CORE))
                copy.parent.mkdir(exist_ok=True)
                shutil.copyfile(source, copy)
        for name in ("hums_tables.h", "hums_tables.c"):
            (bundle / name).write_bytes(templates.get_template(f"{name}.j2").render(values).encode())
        (bundle / "hums_tables.bin").write_bytes(blob)
        written = sorted(path.relative_to(bundle) for path in bundle.rglob("*") if path.is_file())
    return tuple(Path(folder, path) for path in written)
