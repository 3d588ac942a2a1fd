"""`hums superposed`."""

from pathlib import Path

import click

from hums.cli import options as shared
from hums.cli.printing import cell, print_json, print_table, progress_bar, warn
from hums.io.histories import write_histories
from hums.maintenance.approximations import SuperposedComparison, approximate_superposition
from hums.maintenance.superposed import Superposition


def _scales(ctx: click.Context, param: click.Parameter, text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a list of numbers, such as 1,1,2') from None


@click.command("superposed")
@click.option(
    "--scales", required=True, callback=_scales, metavar="A,B,...", help="Weibull scale of each component."
)
@click.option("--shape", required=True, type=shared.POSITIVE, help="Weibull shape of all components.")
@click.option("--failures", type=int, default=100_000, show_default=True, help="Failures to simulate.")
@click.option("-o", "--output", type=shared.OUTPUT_FILE, help="Write them as a CSV file for `hums repair`.")
@shared.seed
@shared.plot
@shared.as_json
def command(
    scales: list[float],
    shape: float,
    failures: int,
    output: Path | None,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Approximate a system whose components are replaced as they fail, with no record of which one failed.

    Gives the stationary law of the gap between failures, and compares five simple models with it: Poisson,
    stationary interval, a Frank copula, ARA∞ and Brown-Proschan.
    """
    with progress_bar("Fitting") as progress:
        system = Superposition(scales, shape)
        result = approximate_superposition(system, failures=failures, seed=seed, progress=progress)
    if plot:
        from hums.report.superposed_plot import plot_approximations

        plot_approximations(result, plot)
    if output:
        write_histories([result.history], output)
    warn(result.warnings)
    (print_json if as_json else _print)(result)


def _print(result: SuperposedComparison) -> None:
    quantiles = ", ".join(f"{name} {cell(value)}" for name, value in result.quantiles.items())
    click.echo(f"Stationary gap: mean {cell(result.mean)}, deviation {cell(result.deviation)}, {quantiles}\n")
    rows = [
        ["exact", result.mean, _rounded(result.correlation), None, ""],
        ["simulated", result.simulated_mean, _rounded(result.simulated_correlation), None, ""],
    ]
    for model in result.approximations:
        parameters = ", ".join(f"{name} {value:.4g}" for name, value in model.parameters.items())
        rows.append(
            [model.name, model.mean, _rounded(model.correlation), f"{model.level_set_score:.1f}", parameters]
        )
    print_table(["model", "mean gap", "correlation", "level-set score", "parameters"], rows)
    click.echo("\nCorrelation is between successive gaps. A score of 0 is as good as knowing every age.")


def _rounded(correlation: float | None) -> str | None:
    return None if correlation is None else f"{correlation:z.3f}"
