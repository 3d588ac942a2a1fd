"""`hums fit`: a whole model from logbooks."""

from pathlib import Path

import click

from hums.cli import options as shared
from hums.cli.intervals import confidence
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.fit.estimates import counted
from hums.fit.fleet_model import ModelFit, fit_model
from hums.io.logbook import read_logbooks
from hums.io.model_file import load_model
from hums.io.read_options import ReadOptions


@click.command("fit")
@click.argument("logs", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=shared.OUTPUT_FILE, help="The model file to write.")
@click.option(
    "--base", metavar="MODEL", help="Keep this model's graph, prices, and whatever the logs cannot determine."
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
    with progress_bar("Fitting") as progress:
        fleet = read_logbooks(logs, options, progress=lambda done: progress(0.1 * done))
        try:
            fit = fit_model(
                fleet,
                base=given,
                name=output.stem,
                confidence=confidence,
                seed=seed,
                progress=lambda done: progress(0.1 + 0.9 * done),
            )
        except HumsError as error:
            raise HumsError(f"{logs[0]}{' and others' * (len(logs) > 1)}: {error}") from None
    warn(fit.warnings)
    if plot:
        from hums.report.fit_plot import plot_fit

        plot_fit(fit, plot)
    fit.save(output)
    if as_json:
        print_json(fit)
    else:
        _print(fit, output)


def _print(fit: ModelFit, output: Path) -> None:
    causes = ", ".join(f"{count:,} {cause}" for cause, count in fit.failures.items())
    click.echo(
        f"{counted(fit.rows, 'row')} of {counted(fit.units, 'unit')}: {counted(fit.onsets, 'onset')}, "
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
    click.echo(
        f"\nOn these logs the model catches {alarms.caught:,} of {counted(alarms.climbs, 'clear climb')}, "
        f"with {counted(alarms.false, 'false alarm')}.\n"
        f"Wrote {output}; `hums export {output} -o DIR` is next."
    )


def _number(value: float | str) -> str:
    """Estimates are already rounded to the digits that they deserve."""
    return value if isinstance(value, str) else f"{value:.10g}"
