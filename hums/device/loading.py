"""Tables from a model, a model's file or name, or an exported blob."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hums.aliases import FilePath, Progress
from hums.device.tables import Tables, load_tables
from hums.errors import HumsError

if TYPE_CHECKING:
    from hums.model import Model

#: The tables of the last model that was solved with no settings, by the model's repr.
_last_built: dict[str, Tables] = {}


def as_tables(
    source: "Tables | Model | FilePath",
    *,
    cache: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Tables:
    """The tables that `source` is, holds or solves to. Whatever takes tables takes any such source.

    Parameters
    ----------
    source
        Tables, a model, a model's file or bundled name, a `.bin` file, or a folder that `export` wrote.
    cache
        Whether to keep solved tables in the cache that the commands use.
    progress, **settings
        As for `build`. Tables that are already solved take no settings.

    Returns
    -------
    Tables

    Examples
    --------
    >>> import hums
    >>> tables = hums.as_tables("camera")
    >>> _ = hums.export(tables, "bundle")
    >>> hums.as_tables("bundle/hums_tables.bin").crc == tables.crc
    True
    """
    solved = source if isinstance(source, Tables) else _blob(source)
    if solved is not None:
        if given := [name for name, value in settings.items() if value is not None]:
            name = solved.name if isinstance(solved, Tables) else solved
            raise HumsError(f"{name} is already solved; give --{given[0].replace('_', '-')} to `hums export`")
        return solved if isinstance(solved, Tables) else load_tables(solved)
    # The solvers are imported only past this point, since a replay from the cache must start quickly.
    from hums.device.cache.tables import cached_build, cached_tables

    if cache and isinstance(source, str | os.PathLike):
        return cached_tables(source, progress=progress, **settings)
    from hums.device.builder.build import build
    from hums.io.model_file.document import load_model
    from hums.model import Model

    model = load_model(source) if isinstance(source, str | os.PathLike) else source
    if not isinstance(model, Model):
        raise HumsError(f"expected tables, a model, a path or a bundled name, not {type(source).__name__}")
    if cache or progress or settings:
        return (cached_build if cache else build)(model, progress=progress, **settings)
    # A loop that makes a `Monitor("camera")` for each unit must not solve the model each time.
    key = repr(model)
    if (tables := _last_built.get(key)) is None:
        tables = build(model)
        _last_built.clear()
        _last_built[key] = tables
    return tables


def _blob(source: object) -> Path | None:
    """The exported file that a path names. A bare name is a bundled model's before it is a folder's."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if path.suffix.lower() == ".bin":
        return path
    is_bundled = (Path(__file__).parents[1] / "data" / f"{path}.toml").is_file() and not path.is_absolute()
    blobs = [] if is_bundled else list(path.glob("*_tables.bin"))
    return blobs[0] if len(blobs) == 1 else None
