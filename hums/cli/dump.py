"""`hums dump`: decode the journal and the recorder in a flash dump."""

import re
from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import tables_of
from hums.cli.ending import ExitStatus, end_with
from hums.cli.printing import print_json, print_table, warn
from hums.device.dump.reading import Dump, read_dump
from hums.device.tables import Tables, load_tables
from hums.interpretation import counted

_LABELS = {
    "status": "Status",
    "detector": "Detector",
    "hours": "Hour counter (h)",
    "age_hours": "Virtual age (h)",
    "uses": "Power-ons",
    "rejected": "Rejected readings",
    "episodes": "Episodes of watch",
    "services": "Services",
    "service_hours": "Last service (h)",
    "p_degraded": "Belief (p_degraded)",
    "due_hours": "Service due (h)",
    "level": "Learned level",
    "rise": "Rise",
    "noise": "Noise",
}
_LARGEST_CAUSE = 255
_COLUMNS = ("sequence", "uses", "hours", "age_hours", "status", "services", "p_degraded", "level", "rise")


def _tables(model: str | None, path: Path | None) -> Tables | None:
    if model is not None and path is not None:
        raise click.UsageError("give --model or --tables, not both")
    if model is not None:
        return tables_of(model)
    return None if path is None else load_tables(path)


def _causes(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[int, str]:
    causes = {}
    for pair in pairs:
        parts = re.fullmatch(r"([0-9]{1,3})=(\w.*)", pair)
        if parts is None or int(parts[1]) > _LARGEST_CAUSE:
            raise click.BadParameter(f"{pair!r} is not a number up to 255 and a name, as in 2=compressor")
        causes[int(parts[1])] = parts[2]
    return causes


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--model", metavar="MODEL", help="The unit's model, to show its estimates and check its state.")
@click.option("--tables", type=click.Path(path_type=Path), help="Its hums_tables.bin, instead of --model.")
@click.option("-o", "--output", type=options.OUTPUT_FILE, help="Write the recorded events as a CSV logbook.")
@click.option(
    "--cause",
    "causes",
    metavar="NUMBER=NAME",
    multiple=True,
    callback=_causes,
    help="Name a recorded cause of failure in that logbook. Repeatable.",
)
@options.no_cache
@options.as_json
def command(
    file: Path,
    model: str | None,
    tables: Path | None,
    output: Path | None,
    causes: dict[int, str],
    as_json: bool,
) -> None:
    """Decode a unit's journal and recorder from a flash dump: binary, Intel HEX, S-records or TI-TXT."""
    options.check_outputs([file, tables], output)
    dump = read_dump(file, tables=_tables(model, tables))
    if dump.audit and dump.audit.outcome == "differs":
        end_with(ExitStatus.CHECK_FAILED)
    warn(dump.warnings)
    if output:
        dump.write_logbook(output, causes=causes)
    if as_json:
        print_json(dump)
        return
    if dump.latest:
        known = {name: value for name, value in vars(dump.latest).items() if value is not None}
        print_table(None, [(label, known[name]) for name, label in _LABELS.items() if name in known])
        click.echo()
    _show_recording(dump, output)
    if dump.latest:
        _show_history(dump)


def _show_recording(dump: Dump, output: Path | None) -> None:
    if (kept := dump.recording) is None or dump.audit is None:
        return
    click.echo(
        f"Recorder: {counted(kept.power_ons, 'power-on')} from use {kept.first_use:,}, "
        f"{counted(kept.services, 'service')}, {counted(kept.failures, 'failure')}; {kept.torn:,} torn"
    )
    click.echo(f"Stored state: {dump.audit.outcome}; {dump.audit.detail}")
    click.echo(f"Wrote {output}\n" if output else "Give -o FILE.csv to write the events as a logbook\n")


def _show_history(dump: Dump) -> None:
    click.echo(f"Records, oldest first: {len(dump.history)} whole, {dump.torn} torn")
    columns = [name for name in _COLUMNS if any(getattr(state, name) is not None for state in dump.history)]
    print_table(
        ["address", *columns],
        ([f"{state.address:#x}", *(getattr(state, name) for name in columns)] for state in dump.history),
    )
