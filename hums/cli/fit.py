"""`hums fit`: a whole model from logbooks."""

from pathlib import Path

import click

from hums.cli import options as shared
from hums.cli.intervals import confidence
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.device.conditions import reading_conditions
from hums.errors import HumsError
from hums.fit.model.alarms import PER_USES, Alarms
from hums.fit.model.fleet_model import fit_model
from hums.fit.model.results import ModelFit
from hums.fit.wear.estimation import WearEvidence
from hums.interpretation import counted
from hums.io.logbook.reader import read_logbooks
from hums.io.model_file.document import load_model
from hums.io.table.options import ReadOptions


@click.command("fit")
@click.argument("logs", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=shared.OUTPUT_FILE, help="The model file to write.")
@click.option(
    "--base", metavar="MODEL", help="Keep this model's graph, prices, and whatever the logs cannot determine."
)
@click.option(
    "--threshold",
    type=shared.Finite(),
    metavar="X",
    help="Fit gradual wear: a unit has failed when it reads X.",
)
@confidence
@read_options
@shared.seed
@shared.plot
@shared.as_json
def command(
    logs: tuple[Path, ...],
    output: Path,
    base: str | None,
    threshold: float | None,
    confidence: float,
    options: ReadOptions,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Fit a whole model to LOGS, which are logbooks or folders of them.

    The model is ready for `hums export`. Its comments give each value's interval and origin.
    """
    shared.check_outputs(logs, output, plot)
    given = load_model(base) if base else None
    options = reading_conditions(options, [each.header for each in given.conditions] if given else [])
    with progress_bar("Fitting") as progress:
        fleet = read_logbooks(logs, options, progress=lambda done: progress(0.1 * done))
        try:
            fit = fit_model(
                fleet,
                base=given,
                threshold=threshold,
                name=output.stem,
                confidence=confidence,
                seed=seed,
                progress=lambda done: progress(0.1 + 0.9 * done),
            )
        except HumsError as error:
            others = " and others" if len(logs) > 1 else ""
            raise HumsError(f"{logs[0]}{others}: {error}") from None
    warn(fit.warnings)
    if plot and isinstance(fit.evidence, WearEvidence):
        from hums.report.plots.wear import plot_wear

        plot_wear(fit.model, fit.evidence, plot)
    elif plot:
        from hums.report.plots.fit import plot_fit

        plot_fit(fit, plot)
    fit.save(output)
    if as_json:
        print_json(fit)
    else:
        _print(fit, output)


def _print(fit: ModelFit, output: Path) -> None:
    onsets = "" if fit.model.wear else f"{counted(round(fit.onsets), 'onset')}, "
    causes = ", ".join(f"{count:,} {cause}" for cause, count in fit.failures.items())
    click.echo(
        f"{counted(fit.rows, 'row')} of {counted(fit.units, 'unit')}: {onsets}"
        f"{counted(fit.services, 'service')}, {counted(sum(fit.failures.values()), 'failure')}"
        f"{f' ({causes})' if causes else ''}\n"
    )
    print_table(
        ("Transition", "From", "To", "Law"),
        [(number, *section) for number, section in enumerate(fit.transitions, 1)],
    )
    click.echo()
    rows = [
        (key, _number(e.value), e.interval and " to ".join(map(_number, e.interval)), e.basis, e.note)
        for key, e in fit.estimates.items()
    ]
    print_table(("Key", "Value", f"{100 * fit.confidence:g}% interval", "Basis", ""), rows)
    alarms = fit.alarms
    caught = (
        f"calls in {alarms.caught:,} of {counted(alarms.climbs, 'worn-out unit')} in time"
        if fit.model.wear
        else f"catches {alarms.caught:,} of {counted(alarms.climbs, 'clear climb')}"
    )
    if not alarms.climbs:
        caught = "meets no worn-out unit" if fit.model.wear else "meets no clear climb"
    click.echo(f"\nOn these logs the model {caught}, with {counted(alarms.false, 'false alarm')}.")
    if alarms.faults:
        click.echo(f"It also raises the alarm for {counted(alarms.faults, 'gross fault')}.")
    if alarms.simulated is not None:
        click.echo()
        print_table(
            ("False alarms", f"Per {PER_USES:,} uses", f"{100 * fit.confidence:g}% interval", ""),
            _rates(alarms),
        )
        click.echo()
    click.echo(f"Wrote {output}; `hums export {output} -o DIR` is next.")


def _rates(alarms: Alarms) -> list[tuple[object, ...]]:
    basis = f"{counted(alarms.healthy_uses, 'healthy use')}, "
    basis += "each unit held out of the threshold's choice" if alarms.held_out else "no unit to hold out"
    interval = alarms.measured_interval and " to ".join(map(_number, alarms.measured_interval))
    measured = None if alarms.measured is None else _number(alarms.measured)
    return [
        ("Measured on these logs", measured, interval, basis),
        ("Simulated", _number(alarms.simulated or 0), None, "on readings drawn from the fitted model"),
    ]


def _number(value: float | str) -> str:
    """Estimates are already rounded to the digits that they deserve."""
    return value if isinstance(value, str) else f"{value:.10g}"
