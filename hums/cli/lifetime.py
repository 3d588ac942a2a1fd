"""`hums lifetime`: lifetime laws from censored data."""

from pathlib import Path

import click

from hums.cli import options as shared
from hums.cli.intervals import confidence, with_interval
from hums.cli.printing import print_json, print_table, warn
from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.fit.lifetime import LifetimeFit, fit_lifetime
from hums.io.lifetimes import read_lifetimes
from hums.io.read_options import ReadOptions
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
@confidence
@read_options
@shared.plot
@shared.as_json
def command(
    file: Path, law: str, confidence: float, options: ReadOptions, plot: Path | None, as_json: bool
) -> None:
    """Fit a lifetime law to each cause of failure.

    \b
    The roles of FILE's columns:
      time   age at failure, or at the end of observation
      event  1 or 0, a word such as failed or censored, or the cause
      entry  age at which observation began (optional)
      count  units that the row stands for (optional)
    """
    data = read_lifetimes(file, options)
    try:
        fit = fit_lifetime(data, law=law, confidence=confidence)
    except HumsError as error:
        raise HumsError(f"{file}: {error}") from None
    warn(fit.warnings)
    if plot:
        from hums.report.lifetime_plot import plot_lifetime

        plot_lifetime(fit, plot)
    if as_json:
        print_json(fit)
    else:
        _print(fit, compared=law == "best")


def _print(fit: LifetimeFit, compared: bool) -> None:
    causes = fit.causes.values()
    rows = [
        ("Law", *(cause.law for cause in causes)),
        (f"Failures in {fit.units} units", *(cause.failures for cause in causes)),
        (
            f"Shape ({100 * fit.confidence:g}% interval)",
            *(with_interval(c.shape, c.shape_interval) for c in causes),
        ),
        ("Scale", *(with_interval(cause.scale, cause.scale_interval) for cause in causes)),
        ("10% fail by (B10)", *(cause.b10 for cause in causes)),
        ("Median", *(cause.median for cause in causes)),
        ("Log-likelihood", *(f"{cause.log_likelihood:.4f}" for cause in causes)),
        ("AIC", *(f"{cause.aic:.2f}" for cause in causes)),
    ]
    for law in LAWS if compared else ():
        scores = (f"+{c.aic_by_law[law] - c.aic:.2f}" if law in c.aic_by_law else None for c in causes)
        rows.append((f"  {law}", *scores))
    print_table(("Cause", *fit.causes), rows)
    if fit.unfitted:
        print_table(None, [("Not fitted:", ", ".join(fit.unfitted))])
