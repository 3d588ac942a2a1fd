"""From the command line to a model's tables."""

from pathlib import Path
from typing import Any

from hums.cli.printing import progress_bar, warn
from hums.device.build import Solution, build
from hums.device.tables import Tables, load_tables
from hums.io.model_file import load_model


def built(source: str, **settings: Any) -> tuple[Tables, Solution]:
    model = load_model(source)
    with progress_bar(f"Solving {model.name}") as progress:
        tables = build(model, progress=progress, **settings)
    assert tables.solution
    warn(tables.solution.warnings)
    return tables, tables.solution


def tables_of(source: str, **settings: Any) -> Tables:
    """The tables of a model, or those in a `.bin` file that `hums export` wrote."""
    return load_tables(source) if Path(source).suffix.lower() == ".bin" else built(source, **settings)[0]
