"""`hums dump`: decode the journal in a flash dump."""

from pathlib import Path

import click

from hums.cli import options
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.device.journal import read_dump
from hums.device.tables import Tables, load_tables

_LABELS = {
    "status": "Status",
    "detector": "Detector",
    "hours": "Hour counter (h)",
    "age_hours": "Virtual age (h)",
    "uses": "Power-ons",
    "rejected": "Rejected readings",
    "episodes": "Watches that cleared",
    "services": "Services",
    "service_hours": "Last service (h)",
    "p_degraded": "P(degraded)",
    "due_hours": "Service due (h)",
    "level": "Learned level",
    "rise": "Rise",
    "noise": "Noise",
}
_COLUMNS = ("sequence", "uses", "hours", "age_hours", "status", "services", "p_degraded", "level", "rise")


def _tables(model: str | None, path: Path | None) -> Tables | None:
    if model is None:
        return None if path is None else load_tables(path)
    from hums.device.build import build
    from hums.io.model_file import load_model

    with progress_bar("Solving") as progress:
        return build(load_model(model), progress=progress)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--model", metavar="MODEL", help="The unit's model, to show its learned level and due date.")
@click.option("--tables", type=click.Path(path_type=Path), help="Its hums_tables.bin, instead of --model.")
@options.as_json
def command(file: Path, model: str | None, tables: Path | None, as_json: bool) -> None:
    """Decode the journal in a flash dump: raw binary, Intel HEX, S-records or TI-TXT."""
    if model is not None and tables is not None:
        raise click.UsageError("give --model or --tables, not both")
    dump = read_dump(file, tables=_tables(model, tables))
    warn(dump.warnings)
    if as_json:
        print_json(dump)
        return
    known = {name: value for name, value in vars(dump.latest).items() if value is not None}
    print_table(None, [(label, known[name]) for name, label in _LABELS.items() if name in known])
    click.echo(f"\nRecords, oldest first: {len(dump.history)} whole, {dump.torn} torn")
    columns = [name for name in _COLUMNS if any(getattr(state, name) is not None for state in dump.history)]
    print_table(
        ["address", *columns],
        ([f"{state.address:#x}", *(getattr(state, name) for name in columns)] for state in dump.history),
    )
