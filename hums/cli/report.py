"""`hums report`: a fleet at a glance, in one HTML file."""

from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import tables_of
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.device.codes import DetectorName
from hums.io.logbook import read_logbooks
from hums.io.read_options import ReadOptions
from hums.report.fleet_figures import FleetReport
from hums.report.fleet_mission import Mission
from hums.report.fleet_report import check_name, write_report
from hums.report.fleet_words import counted, due, number, percent

_LISTED = 10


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
    with progress_bar("Reading") as progress:
        fleet = read_logbooks(logs, options, progress=progress)
    # The tables keep their default seed, so that they are those of `hums export`.
    tables = tables_of(model)
    with progress_bar("Reporting") as progress:
        report = write_report(
            fleet,
            tables,
            output,
            detector=detector,
            mission=mission,
            window=window,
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
    todo = [f"{action}: {count:,}" for action, count in report.actions.items() if count and action != "none"]
    mean = "" if report.mean_potential is None else f", mean potential {percent(report.mean_potential)}"
    click.echo(f"{counted(len(report.units), 'unit')}{mean}; {', '.join(todo) or 'nothing to do'}")
    if listed := [unit for unit in report.units if unit.action != "none"]:
        click.echo()
        print_table(
            ("Unit", "Action", "Service due", "Why"),
            [(unit.unit, unit.action, due(unit.due_in), unit.reason) for unit in listed[:_LISTED]],
        )
        if len(listed) > _LISTED:
            click.echo(f"and {len(listed) - _LISTED:,} more")
    if report.forecast:
        last = report.forecast.periods[-1]
        services, failures = (
            f"{number(count.mean)} {name} ({count.low:,} to {count.high:,})"
            for name, count in (("services", last.services), ("failures", last.failures))
        )
        click.echo(f"\nOver the next {report.window:g} h of each unit, expect {services} and {failures}.")
    if advice := [unit.mission.advice for unit in report.units if unit.mission and unit.mission.advice]:
        click.echo(f"Service {counted(advice.count('service before'), 'unit')} before the mission.")
