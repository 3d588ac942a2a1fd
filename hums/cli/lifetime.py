"""`hums lifetime`: lifetime laws from censored data."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import click

from hums.cli import options as shared
from hums.cli.intervals import confidence, with_interval
from hums.cli.printing import cell, print_json, print_table, warn
from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.fit.lifetime.estimation import fit_lifetime
from hums.fit.lifetime.results import CauseFit, LifetimeFit
from hums.io.lifetimes import read_lifetimes
from hums.io.table.options import ReadOptions
from hums.laws import LAWS


@click.command("lifetime")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--law",
    type=click.Choice([*LAWS, "best"]),
    default="weibull",
    show_default=True,
    help="With best, every law is tried and each cause gets the one of lowest AIC.",
)
@click.option("--shape", type=shared.POSITIVE, help="A known shape: bound life from few failures, or none.")
@click.option(
    "--at", multiple=True, type=shared.POSITIVE, metavar="AGE", help="Give the reliability here. Repeatable."
)
@click.option(
    "--quantile",
    multiple=True,
    type=shared.Finite(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="Give the age by which this share fails, such as 0.01. Repeatable.",
)
@confidence
@click.option("-o", "--output", type=shared.OUTPUT_FILE, help="Write the laws as a model file.")
@click.option("--base", metavar="MODEL", help="With -o: put the laws into this model.")
@click.option(
    "--mode", multiple=True, metavar="[CAUSE=]MODE", help="With -o: the mode that a cause is. Repeatable."
)
@click.option("--hours-per-time", type=shared.POSITIVE, help="With -o: operating hours in one unit of time.")
@click.option("--service-price", type=shared.POSITIVE, help="With -o: the price of a planned service.")
@click.option("--failure-price", type=shared.POSITIVE, help="With -o: the price of a failure.")
@read_options
@shared.plot
@shared.as_json
def command(
    file: Path,
    law: str,
    shape: float | None,
    at: tuple[float, ...],
    quantile: tuple[float, ...],
    confidence: float,
    output: Path | None,
    options: ReadOptions,
    plot: Path | None,
    as_json: bool,
    **for_model: Any,
) -> None:
    """Fit a lifetime law to each cause of failure.

    \b
    The roles of FILE's columns:
      time   age at failure, at the inspection that found it, or at the end of observation
      event  1 or 0, a word such as failed or censored, left, right or interval, or the cause
      since  last age at which a failed unit was seen working (optional)
      entry  age at which observation began (optional)
      count  units that the row stands for (optional)
    """
    shared.check_outputs([file], output, plot)
    if not output and (stray := [name for name, value in for_model.items() if value]):
        raise click.UsageError(f"--{stray[0].replace('_', '-')} needs --output.")
    data = read_lifetimes(file, options)
    try:
        fit = fit_lifetime(data, law=law, confidence=confidence, shape=shape, quantiles=quantile, at=at)
    except HumsError as error:
        raise HumsError(f"{file}: {error}") from None
    warn(fit.warnings)
    if output:
        _write_model(fit, output, **for_model)
    if plot:
        from hums.report.plots.lifetime import plot_lifetime

        plot_lifetime(fit, plot)
    if as_json:
        keys = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit) if field.repr}
        print_json(keys | {"output": output and str(output)})
    else:
        _print(fit, compared=law == "best")
        if output:
            click.echo(f"\nWrote {output}, for `hums solve` and `hums export`.")


def _write_model(fit: LifetimeFit, path: Path, base: str | None, mode: tuple[str, ...], **given: Any) -> None:
    from hums.fit.lifetime.model import lifetime_model
    from hums.io.model_file.document import load_model, save_model

    causes, modes = [*fit.causes, *fit.unfitted], {}
    for cause, equals, name in (each.rpartition("=") for each in mode):
        if not equals and len(causes) > 1:
            raise click.UsageError(f"write --mode CAUSE={name}, with a cause among {', '.join(causes)}.")
        modes[cause.strip() if equals else causes[0]] = name
    made = lifetime_model(fit, base=load_model(base) if base else None, modes=modes, **given)
    warn(made.warnings)
    save_model(made.model, path, comments=made.comments)


def _print(fit: LifetimeFit, compared: bool) -> None:
    columns = [_column(fit, cause, compared) for cause in fit.causes.values()]
    labels = dict.fromkeys(label for column in sorted(columns, key=len, reverse=True) for label in column)
    print_table(("Cause", *fit.causes), [(label, *(each.get(label) for each in columns)) for label in labels])
    if len(fit.causes) > 1 and fit.at:
        click.echo("\nAll causes together")
        print_table(
            None, [(f"Reliability at {e.age:g}", with_interval(e.reliability, e.interval)) for e in fit.at]
        )
    if fit.unfitted:
        print_table(None, [("Not fitted:", ", ".join(fit.unfitted))])


def _column(fit: LifetimeFit, cause: CauseFit, compared: bool) -> dict[str, Any]:
    """One cause's cells, by the label of their row."""

    def bounded(value: float, interval: tuple[float, float]) -> str:
        return with_interval(value, interval) if cause.failures else f"at least {cell(interval[0])}"

    level = f"{100 * fit.confidence:g}%"
    cells = {
        "Law": cause.law,
        f"Failures in {fit.units} units": cause.failures,
        f"Shape ({level} interval)": with_interval(cause.shape, cause.shape_interval),
        "Scale": bounded(cause.scale, cause.scale_interval),
        "10% fail by (B10)": bounded(cause.b10, cause.b10_interval),
        "Median": bounded(cause.median, cause.median_interval),
    }
    cells |= {f"{100 * e.probability:.10g}% fail by": bounded(e.age, e.interval) for e in cause.quantiles}
    cells |= {f"Reliability at {e.age:g}": bounded(e.reliability, e.interval) for e in cause.at}
    if not cause.failures:
        return cells
    if cause.b10_lower_bound is not None:
        cells[f"B10 is at least ({level}, one-sided)"] = cause.b10_lower_bound
    cells |= {"Log-likelihood": f"{cause.log_likelihood:.4f}", "AIC": f"{cause.aic:.2f}"}
    for law in LAWS if compared else ():
        above = cause.aic_by_law.get(law, math.nan) - cause.aic
        cells[f"  {law}"] = None if math.isnan(above) else f"+{above:.2f}"
    return cells
