"""`hums replay`: logbooks through the device core, on any target."""

import math
import os
import shlex
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from hums.cli import options as shared
from hums.cli.building import tables_of
from hums.cli.ending import ExitStatus, end_with
from hums.cli.printing import json_text, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.device.codes import REASON_NAMES, STATUS_NAMES, DetectorName
from hums.device.conditions import reading_for
from hums.device.replay.run import replay, replay_verdicts
from hums.device.replay.summary import summarize
from hums.device.replay.warnings import replay_warnings
from hums.device.rows import Rows
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, Fleet
from hums.interpretation import counted
from hums.io.logbook.reader import read_logbooks
from hums.io.table.options import ReadOptions
from hums.report.replay_output import json_rows, write_csv

if TYPE_CHECKING:
    from firmware_sim.bench.verification import Verification
    from hums.model import Objective

_MOST_ROWS = 200
_RESULTS = {True: "pass", False: "FAIL"}
_LINE_LEVELS = click.Choice(["on", "off", "pulse"])


def _withdrawn(ctx: click.Context, param: click.Parameter, junit: Path | None) -> Path | None:
    """Before anything else can fail, so that no error leaves an earlier run's pass in place."""
    if junit:
        from firmware_sim.bench.junit import withdraw_report

        withdraw_report(junit)
    return junit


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
    help="host, or one to compare with it: library, cortex-m0, cortex-m4, qemu, elf:PATH or serial:URL.",
)
@click.option(
    "--expect",
    metavar="WORDS|FILE",
    help='Judge each unit: "no alarm", "alarm between uses 75 and 86", or a file of UNIT: WORDS lines.',
)
@click.option("--power-cuts", type=click.IntRange(min=0), default=0, help="Tear this many writes or erases.")
@click.option(
    "--junit",
    type=shared.OUTPUT_FILE,
    callback=_withdrawn,
    is_eager=True,
    help="Write the check as JUnit XML.",
)
@click.option(
    "--dumps",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Also run the recorder, and write each unit's flash as DIR/UNIT.bin for `hums dump`.",
)
@shared.compiler
@click.option("--bundle", type=click.Path(path_type=Path), help="Build this exported folder, as it stands.")
@click.option("--cflags", default="", help="More flags for the compiler.")
@click.option("--baud", type=click.IntRange(min=1), default=115_200, show_default=True)
@click.option(
    "--timeout", type=shared.POSITIVE, default=2.0, show_default=True, help="Seconds to wait for a board."
)
@click.option("--dtr", type=_LINE_LEVELS, help="Set or pulse the serial port's DTR.  [default: on]")
@click.option("--rts", type=_LINE_LEVELS, help="Set or pulse the serial port's RTS.  [default: on]")
@shared.seed
@read_options
def command(
    logs: tuple[Path, ...],
    model: str,
    detector: DetectorName,
    objective: "Objective | None",
    false_alarms: float | None,
    form: str | None,
    as_json: bool,
    plot: Path | None,
    junit: Path | None,
    cflags: str,
    options: ReadOptions,
    **bench: Any,
) -> None:
    """Run the C core over logbooks. --model also takes an exported hums_tables.bin."""
    if as_json and form not in (None, "json"):
        raise click.UsageError(f"--json contradicts --format {form}; give one of them.")
    settings = [Path(text) for text in (model, bench["expect"], bench["target"].removeprefix("elf:")) if text]
    inputs = [*logs, *filter(os.path.isfile, settings)]
    shared.check_outputs(inputs, junit, plot)
    if bench["dumps"]:
        shared.check_outputs(inputs, *bench["dumps"].glob("*.bin"))
    asked = (bench[name] for name in ("power_cuts", "bundle", "dtr", "rts", "dumps"))
    checking = bench["target"] != "host" or bench["expect"] is not None or any([*asked, cflags, junit])
    if checking:
        end_with(ExitStatus.NOT_DONE)

    verification = None
    with _reported_in(junit):
        tables = tables_of(model, objective=objective, false_alarms=false_alarms)
        with progress_bar("Reading") as progress:
            fleet = read_logbooks(logs, reading_for(options, tables), progress=progress)
        with progress_bar("Replaying") as progress:
            a_line_a_unit = len(fleet.units) > 1 and form in (None, "table") and not (as_json or plot)
            run = replay_verdicts if a_line_a_unit else replay
            rows = run(fleet, tables, detector=detector, progress=progress)
        warn(replay_warnings(fleet, tables, rows))
        if checking:
            verification = _verify(fleet, tables, junit, detector=detector, flags=_words(cflags), **bench)
    if plot:
        from hums.report.plots.replay import plot_replay

        plot_replay(fleet, rows, tables, plot)

    try:
        if form == "csv":
            write_csv(fleet, rows, sys.stdout.buffer)
        elif form == "json" or as_json:
            _print_json(fleet, rows, detector, verification)
        else:
            _print_tables(fleet, rows, tables, verification)
    finally:  # Even if the reader of the rows has gone.
        if verification:
            click.echo(verification, err=True)


def _reported_in(junit: Path | None) -> AbstractContextManager[None]:
    if junit is None:
        return nullcontext()
    from firmware_sim.bench.junit import error_unless_finished

    return error_unless_finished(junit)


def _verify(
    fleet: Fleet, tables: Tables, junit: Path | None, dumps: Path | None, **settings: Any
) -> "Verification":
    from firmware_sim.bench.dumps import cause_options, dump_names, recorder_for, write_dumps
    from firmware_sim.bench.junit import write_junit
    from firmware_sim.bench.replay import verify

    names = dump_names(fleet.units) if dumps else []
    recorder = recorder_for(fleet, settings["power_cuts"]) if dumps else None
    with progress_bar(f"Comparing {settings['target']}") as progress:
        verification = verify(fleet, tables, recorder=recorder, progress=progress, **settings)
    warn(verification.warnings)
    if dumps:
        write_dumps(verification, names, dumps)
        causes = f"; `hums dump` names their failures with {words}" if (words := cause_options(fleet)) else ""
        click.echo(f"Wrote {counted(len(names), 'dump')} to {dumps}{causes}", err=True)
    if junit:
        write_junit(verification, junit)
    end_with(ExitStatus.DONE if verification.passed else ExitStatus.CHECK_FAILED)
    return verification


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


def _print_tables(fleet: Fleet, rows: Rows, tables: Tables, verification: "Verification | None") -> None:
    if tables.time.unit != "hours":
        click.echo(f"Hours and remaining lives are in the model's unit of time: {tables.time.unit}.")
    # A finer counter than one of minutes means that fractions of the unit matter.
    places = max(0, math.ceil(math.log10(tables.time.ticks / 60)))
    if len(fleet.units) == 1:
        shown = np.arange(len(rows))
        if len(rows) > _MOST_ROWS:
            changed = (np.diff(rows["status"], prepend=-1) != 0) | (np.diff(rows["reason"], prepend=-1) != 0)
            shown = shown[changed | (fleet.event != NO_EVENT) | (shown == shown[-1])]
            click.echo("Changes of status or reason, and events; --format csv gives every power-on.")
        lives = [name for name in rows.dtype.names or () if name.startswith("rul_")]
        print_table(
            ("use", "hours", "reading", "status", "p_degraded", "cusum", "due_hours", *lives, "reason"),
            (
                (
                    row["use"],
                    f"{row['hours']:.{places + 1}f}",
                    reading,
                    "failed" if event >= FIRST_CAUSE else STATUS_NAMES[row["status"]],
                    f"{row['p_degraded']:.3f}",
                    f"{row['cusum']:.2f}",
                    *(f"{row[name]:.{places}f}" for name in ("due_hours", *lives)),
                    REASON_NAMES[row["reason"]],
                )
                for row, reading, event in zip(
                    rows[shown], fleet.signal[shown], fleet.event[shown], strict=True
                )
            ),
        )
        click.echo()
    units = summarize(fleet, rows)
    print_table(tuple(vars(units[0])), (tuple(vars(unit).values()) for unit in units))
    if verification and any(unit.expected for unit in verification.units):
        click.echo()
        print_table(
            ("unit", "expected", "alarm at use", "result"),
            (
                (unit.unit, unit.expected, ", ".join(map(str, unit.alarms)) or None, _RESULTS[unit.passed])
                for unit in verification.units
            ),
        )
