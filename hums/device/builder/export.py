"""Writes the C bundle: the core, one model's tables, build files and an example."""

import re
import shutil
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from hums.aliases import FilePath
from hums.device.conditions import table_conditions
from hums.device.sources import CORE
from hums.device.tables import Tables, decimals, setting
from hums.errors import HumsError
from hums.io.output import whole_folder

DEFAULT_NAME = "hums"

_BYTES_PER_LINE = 16
#: C99 lets a linker ignore all but 31 characters of a symbol, and "_tables_blob" takes 12.
_LONGEST_NAME = 19
#: Of the model's name in a comment, so that the line stays readable.
_LONGEST_TITLE = 48


def export(tables: Tables, folder: FilePath, *, name: str = DEFAULT_NAME) -> tuple[Path, ...]:
    """Write a C bundle that compiles alone: the core, the tables, build files and an example.

    Parameters
    ----------
    tables
        From `build` or `load_tables`.
    folder
        Where to write. Other files in it are left alone.
    name
        The prefix of the tables' files, symbol and macros: ``NAME_tables.c``, ``NAME_tables_blob`` and
        ``NAME_TABLES_SIZE``. Tables exported under different names link into one image.

    Returns
    -------
    tuple of Path
        The files written.

    Examples
    --------
    >>> import hums
    >>> tables = hums.build(hums.load_model("camera"))
    >>> [file.name for file in hums.export(tables, "bundle", name="cooler") if "cooler" in file.name]
    ['cooler_tables.bin', 'cooler_tables.c', 'cooler_tables.h']
    """
    if not isinstance(tables, Tables):
        raise HumsError(f"expected tables, not {type(tables).__name__}; get them from hums.build(model)")
    check_name(name)
    with whole_folder(folder) as bundle:
        _copy_core(bundle)
        _write_tables(tables, bundle, name)
        if name != DEFAULT_NAME:
            _rename_tables(bundle / "example" / "main.c", name)
        written = sorted(path.relative_to(bundle) for path in bundle.rglob("*") if path.is_file())
    return tuple(Path(folder, path) for path in written)


def check_name(name: str) -> None:
    """Macros take the name in capitals, so two names that differed only in case would collide."""
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_]*", name) or len(name) > _LONGEST_NAME:
        raise HumsError(
            f"the name {name!r} cannot start a C symbol; use up to {_LONGEST_NAME} small letters, digits "
            "and underscores, with a letter first"
        )


def _copy_core(bundle: Path) -> None:
    for source in CORE.rglob("*"):
        if source.is_file():
            # Headers go beside the sources, so that the bundle needs no include path.
            copy = bundle / (source.name if source.parent.name == "include" else source.relative_to(CORE))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)


def _write_tables(tables: Tables, bundle: Path, name: str) -> None:
    templates = Environment(
        loader=PackageLoader("hums.device.builder"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    blob = tables.blob
    values = {
        "name": name,
        "model": _title(tables.name),
        "format": setting(tables, "format"),
        "size": len(blob),
        "crc": f"0x{tables.crc:08X}",
        "decimals": decimals(tables),
        "conditions": _condition_macros(tables),
        "time_unit": re.sub(r"[^\w /-]", "_", tables.time.unit, flags=re.ASCII),
        "ticks": f"{tables.time.ticks:.10g}",
        "lines": [
            ", ".join(f"0x{byte:02X}" for byte in blob[start : start + _BYTES_PER_LINE])
            for start in range(0, len(blob), _BYTES_PER_LINE)
        ],
    }
    for suffix in ("h", "c"):
        text = templates.get_template(f"hums_tables.{suffix}.j2").render(values)
        (bundle / f"{name}_tables.{suffix}").write_bytes(text.encode())
    (bundle / f"{name}_tables.bin").write_bytes(blob)


def _title(text: str) -> str:
    """Only characters that can neither end a comment nor form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 .,()+_-]", "_", text)[:_LONGEST_TITLE]


def _condition_macros(tables: Tables) -> list[tuple[str, list[str], int]]:
    """For each condition: its header, a distinct C name for each category, and a covariate's decimals."""
    conditions = []
    for condition in table_conditions(tables):
        names = [re.sub(r"[^A-Z0-9]+", "_", each.upper()).strip("_")[:24] for each in condition.categories]
        if "" in names or len(set(names)) < len(names):
            names = [f"{place}_{each}".strip("_") for place, each in enumerate(names)]
        conditions.append((_title(condition.header), names, condition.decimals))
    return conditions


def _rename_tables(example: Path, name: str) -> None:
    """Make the example, and the command that builds it, use the tables of this name."""
    text = example.read_bytes().decode()
    text = re.sub(r"\bhums(?=_tables(\.h|_blob)\b)", name, text)
    text = re.sub(r"\bHUMS(?=_TABLES_(SIZE|CRC|DECIMALS)\b)", name.upper(), text)
    if not name.startswith("hums_"):
        text = text.replace("hums_*.c", f"hums_*.c {name}_tables.c")
    example.write_bytes(text.encode())
