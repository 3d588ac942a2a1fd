"""`hums backtest`: a fitted model, scored on units that it has not seen."""

from pathlib import Path

import click

from hums.cli import options as shared
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.device.conditions import reading_conditions
from hums.errors import HumsError
from hums.evaluation.backtest import Backtest, backtest
from hums.interpretation import counted
from hums.io.logbook.reader import read_logbooks
from hums.io.model_file.document import load_model
from hums.io.table.options import ReadOptions
from hums.model import Time


@click.command("backtest")
@click.argument("logs", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--threshold", type=shared.Finite(), metavar="X", help="A unit has failed when it reads X.")
@click.option("--base", metavar="MODEL", help="As for `hums fit`.")
@click.option(
    "--folds",
    type=click.IntRange(min=2),
    default=5,
    show_default=True,
    help="Groups of units, held out in turn.",
)
@read_options
@shared.seed
@shared.plot
@shared.as_json
def command(
    logs: tuple[Path, ...],
    threshold: float | None,
    base: str | None,
    folds: int,
    options: ReadOptions,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Fit on some units of LOGS, replay the others through the C core, and score the result.

    Beside it stand a service at the best fixed age, and one at a fixed level of the raw reading.
    """
    shared.check_outputs(logs, plot)
    given = load_model(base) if base else None
    if given:
        options = reading_conditions(options, [each.header for each in given.conditions])
    with progress_bar("Backtesting") as progress:
        fleet = read_logbooks(logs, options)
        try:
            result = backtest(
                fleet, threshold=threshold, base=given, folds=folds, seed=seed, progress=progress
            )
        except HumsError as error:
            raise HumsError(f"{logs[0]}{' and others' if len(logs) > 1 else ''}: {error}") from None
    warn(result.warnings)
    if plot:
        from hums.report.plots.backtest import plot_backtest

        plot_backtest(result, plot)
    if as_json:
        print_json(result)
    else:
        _print(result)


def _print(result: Backtest) -> None:
    unit, scores = Time(result.time_unit).label, (result.monitor, result.age_alone, result.plain_threshold)
    level = "" if result.threshold is None else f", wearing to {result.threshold:.5g}"
    click.echo(
        f"{counted(result.units, 'unit')} in {result.folds} folds{level}: "
        f"{counted(len(result.cycles), 'cycle')} held out, with {counted(result.failures, 'failure')}\n"
    )
    lines = (
        ("Failures before the due date", "failures_before_due", "{:,}"),
        ("Share of life used", "life_used", "{:.1%}"),
        (f"Median warning time ({unit})", "warning_time", None),
        ("False alarms", "false_alarms", "{:,}"),
        ("Unfailed cycles ended early", "cut_short", "{:,}"),
        (f"Error of the life left ({unit})", "error", None),
        ("  in the last fifth, over the life", "late_error", "{:.1%}"),
        ("Within the 10-90% interval", "coverage", "{:.0%}"),
    )
    print_table(
        ("", "Monitor", "Age alone", "Plain threshold"),
        [
            (
                name,
                *(None if (value := getattr(each, key)) is None else _figure(value, form) for each in scores),
            )
            for name, key, form in lines
        ],
    )
    click.echo(
        f"\nAn alarm is false if the unit then worked for over {_figure(result.false_alarm_after)} {unit}."
    )


def _figure(value: float, form: str | None = None) -> str:
    """Without a `form` it is a time: to four digits, and never with an exponent if it is large."""
    return (form or ("{:,.0f}" if value >= 1000 else "{:.4g}")).format(value)
