"""`hums report`: a fleet at a glance, in one HTML file."""

from datetime import date
from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import tables_of
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.device.codes import DetectorName
from hums.device.conditions import reading_for
from hums.interpretation import counted
from hums.io.logbook.reader import read_logbooks
from hums.io.table.options import ReadOptions
from hums.planning.dates import STALE_DAYS
from hums.planning.forecast import Count
from hums.planning.mission import Mission
from hums.report.html.writer import check_name, write_report
from hums.report.reasons import FleetReport
from hums.report.words import Times, day, number, percent

#: Units that the terminal lists; the page has them all.
_LISTED = 10


def _day(ctx: click.Context, param: click.Parameter, text: str | None) -> date | None:
    if text is None:
        return None
    try:
        return date.today() if text == "today" else date.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a day; give one such as 2024-03-31, or today') from None


@click.command("report")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=options.OUTPUT_FILE, help="The HTML file to write.")
@options.model
@options.detector
@click.option("--mission-length", type=options.POSITIVE, help="Rank units for a mission of this many hours.")
@click.option(
    "--mission-start", type=options.NON_NEGATIVE, help="Operating hours until it starts [default: 0]."
)
@click.option(
    "--window", type=options.POSITIVE, help="Operating hours to plan for [default: the horizon over 50]."
)
@click.option(
    "--as-of", metavar="DAY", callback=_day, help="YYYY-MM-DD or today [default: the logs' newest date]."
)
@click.option(
    "--stale-days",
    type=options.NON_NEGATIVE,
    default=STALE_DAYS,
    show_default=True,
    help="A log with no row for longer is stale.",
)
@click.option("--title", default="Fleet report", show_default=True, help="The page's heading.")
@read_options
@options.seed
@options.as_json
def command(
    logs: tuple[Path, ...],
    output: Path,
    model: str,
    detector: DetectorName,
    mission_length: float | None,
    mission_start: float | None,
    window: float | None,
    as_of: date | None,
    stale_days: float,
    title: str,
    options: ReadOptions,
    seed: int,
    as_json: bool,
) -> None:
    """Write a report on a fleet: which units to pull, its health, and the spares to plan for."""
    check_name(output)
    if mission_length is None and mission_start is not None:
        raise click.UsageError("--mission-start needs --mission-length")
    mission = None if mission_length is None else Mission(start=mission_start or 0, length=mission_length)
    # The tables keep their default seed, so that they are those of `hums export`.
    tables = tables_of(model)
    with progress_bar("Reading") as progress:
        fleet = read_logbooks(logs, reading_for(options, tables), progress=progress)
    with progress_bar("Reporting") as progress:
        report = write_report(
            fleet,
            tables,
            output,
            detector=detector,
            mission=mission,
            window=window,
            as_of=as_of,
            stale_days=stale_days,
            title=title,
            seed=seed,
            progress=progress,
        )
    warn(report.warnings)
    if as_json:
        print_json(report)
    else:
        _print(report)
        click.echo(f"\nWrote {output}")


def _print(report: FleetReport) -> None:
    times = Times(report.time_unit)
    todo = [f"{action}: {count:,}" for action, count in report.actions.items() if count and action != "none"]
    when = f" as of {day(report.as_of)}" if report.as_of else ""
    mean = "" if report.mean_potential is None else f", mean potential {percent(report.mean_potential)}"
    click.echo(f"{counted(len(report.units), 'unit')}{when}{mean}; {', '.join(todo) or 'nothing to do'}")
    if listed := [unit for unit in report.units if unit.action != "none"]:
        click.echo()
        lines = []
        for unit in listed[:_LISTED]:
            due = times.due(unit.due_in) + (f" ({day(unit.due_date)})" if unit.due_date else "")
            lines.append((unit.unit, unit.action, due, unit.reason))
        print_table(("Unit", "Action", "Service due", "Why"), lines)
        _print_rest(len(listed))
    if report.forecast:
        last = report.forecast.periods[-1]
        services, failures = _expected(last.services, "service"), _expected(last.failures, "failure")
        click.echo(
            f"\nOver the next {times.hours(report.window)} of each unit, expect {services} and {failures}."
        )
    _print_mission(report)


def _expected(count: Count, noun: str) -> str:
    mean = number(count.mean)
    return f"{mean} {noun if mean == '1' else noun + 's'} ({count.low:,} to {count.high:,})"


def _print_mission(report: FleetReport) -> None:
    advised = [(unit.mission, unit) for unit in report.units if unit.mission and unit.mission.advice]
    if not advised:
        return
    first = sorted(
        (each for each in advised if each[0].advice == "service before"), key=lambda each: each[0].rank
    )
    click.echo(f"\nService {counted(len(first), 'unit')} before the mission.")
    if first:
        click.echo()
        lines = [(unit.unit, percent(own.during_if_started), unit.mission_reason) for own, unit in first]
        print_table(("Unit", "Risk", "Why"), lines[:_LISTED])
        _print_rest(len(first))


def _print_rest(count: int) -> None:
    if count > _LISTED:
        click.echo(f"and {count - _LISTED:,} more")
