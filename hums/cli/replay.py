"""`hums replay`: logbooks through the device core, on any target."""

import shlex
import sys
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from hums.cli import options as shared
from hums.cli.building import tables_of
from hums.cli.printing import json_text, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.device.codes import STATUS_NAMES, DetectorName
from hums.device.monitor import Rows, replay
from hums.device.summary import rejection_warnings, summarize
from hums.errors import HumsError
from hums.fleet import Fleet
from hums.io.logbook import read_logbooks
from hums.io.read_options import ReadOptions
from hums.model import Objective
from hums.report.replay_output import json_rows, write_csv

if TYPE_CHECKING:
    from firmware_sim.verification import Verification

_MOST_ROWS = 200


@click.command("replay")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True, type=click.Path(path_type=Path))
@shared.model
@shared.detector
@shared.objective
@shared.false_alarms
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), help="[default: table]")
@shared.as_json
@shared.plot
@click.option(
    "--target",
    default="host",
    show_default=True,
    help="host, library, cortex-m0, cortex-m4, qemu or serial:PORT. Any other than host is compared with it.",
)
@click.option("--power-cuts", type=click.IntRange(min=0), default=0, help="Tear this many writes or erases.")
@click.option("--junit", type=shared.OUTPUT_FILE, help="Write the comparison as JUnit XML.")
@shared.compiler
@click.option("--bundle", type=click.Path(path_type=Path), help="Build this exported folder, as it stands.")
@click.option("--cflags", default="", help="More flags for the compiler.")
@click.option("--baud", type=click.IntRange(min=1), default=115_200, show_default=True)
@click.option(
    "--timeout", type=shared.POSITIVE, default=2.0, show_default=True, help="Seconds to wait for a board."
)
@shared.seed
@read_options
def command(
    logs: tuple[Path, ...],
    model: str,
    detector: DetectorName,
    objective: Objective | None,
    false_alarms: float | None,
    form: str | None,
    as_json: bool,
    plot: Path | None,
    junit: Path | None,
    cflags: str,
    options: ReadOptions,
    **bench: Any,
) -> None:
    """Run the device core over logbooks. --model also takes an exported hums_tables.bin."""
    if as_json and form not in (None, "json"):
        raise click.UsageError(f"--json contradicts --format {form}; give one of them.")
    shared.check_outputs([*logs, Path(model)] if Path(model).is_file() else logs, junit, plot)
    with progress_bar("Reading") as progress:
        fleet = read_logbooks(logs, options, progress=progress)
    warn(fleet.warnings)
    tables = tables_of(model, objective=objective, false_alarms=false_alarms)
    with progress_bar("Replaying") as progress:
        rows = replay(fleet, tables, detector=detector, progress=progress)
    warn(rejection_warnings(fleet, rows))

    verification = None
    if bench["target"] != "host" or bench["power_cuts"] or bench["bundle"] or cflags or junit:
        from firmware_sim.bench import verify
        from firmware_sim.verification import write_junit

        with progress_bar(f"Comparing {bench['target']}") as progress:
            verification = verify(
                fleet, tables, detector=detector, flags=_words(cflags), progress=progress, **bench
            )
        if junit:
            write_junit(verification, junit)
    if plot:
        from hums.report.replay_plot import plot_replay

        plot_replay(fleet, rows, tables, plot)

    if form == "csv":
        write_csv(fleet, rows, sys.stdout.buffer)
    elif form == "json" or as_json:
        _print_json(fleet, rows, detector, verification)
    else:
        _print_tables(fleet, rows)
    if verification:
        click.echo(verification, err=True)
        if not verification.passed:
            sys.exit(1)


def _words(flags: str) -> list[str]:
    try:
        return shlex.split(flags)
    except ValueError:
        raise HumsError("--cflags has a quote that is not closed") from None


def _print_json(fleet: Fleet, rows: Rows, detector: str, verification: "Verification | None") -> None:
    """One object, whose rows are streamed."""
    head = {
        "detector": detector,
        "units": summarize(fleet, rows),
        "verification": verification,
        "warnings": fleet.warnings,
    }
    click.echo(json_text(head).removesuffix("\n}") + ',\n  "rows": [', nl=False)
    for index, row in enumerate(json_rows(fleet, rows)):
        sys.stdout.write(f"{',' if index else ''}\n    {row}")
    click.echo("\n  ]\n}")


def _print_tables(fleet: Fleet, rows: Rows) -> None:
    if len(fleet.units) == 1:
        shown = np.arange(len(rows))
        if len(rows) > _MOST_ROWS:
            shown = np.union1d(np.flatnonzero(np.diff(rows["status"], prepend=-1)), shown[-1:])
            click.echo("Changes of status; --format csv gives every power-on.")
        lives = [name for name in rows.dtype.names or () if name.startswith("rul_")]
        print_table(
            ("use", "hours", "reading", "status", "p_degraded", "cusum", "due_hours", *lives),
            (
                (
                    row["use"],
                    f"{row['hours']:.1f}",
                    reading,
                    STATUS_NAMES[row["status"]],
                    f"{row['p_degraded']:.3f}",
                    f"{row['cusum']:.2f}",
                    *(f"{row[name]:.0f}" for name in ("due_hours", *lives)),
                )
                for row, reading in zip(rows[shown], fleet.signal[shown], strict=True)
            ),
        )
        click.echo()
    units = summarize(fleet, rows)
    print_table(tuple(vars(units[0])), map(astuple, units))
