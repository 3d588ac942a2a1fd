"""`hums superposed`."""

from pathlib import Path

import click
from click.core import ParameterSource

from hums.cli import options as shared
from hums.cli.printing import cell, print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.cli.repair import print_next_failures
from hums.errors import HumsError
from hums.io.histories import read_histories, write_histories
from hums.io.table.options import ReadOptions
from hums.maintenance.superposed.approximations import SuperposedComparison, approximate_superposition
from hums.maintenance.superposed.estimation import SuperposedFit, fit_superposed
from hums.maintenance.superposed.superposition import Superposition

_FOR_KNOWN_COMPONENTS = ("scales", "shape", "failures", "output")
_FOR_BOTH = ("file", "seed", "plot", "as_json")


def _scales(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a list of numbers, such as 1,1,2') from None


@click.command("superposed")
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("--unit", help="Fit this unit of FILE alone, instead of pooling the fleet.")
@click.option("--components", type=int, help="Equal components in each unit.  [default: the likeliest, to 6]")
@click.option(
    "--within", type=shared.POSITIVE, help="Give each unit's risk of failing in this much more time."
)
@click.option(
    "--scales", callback=_scales, metavar="A,B,...", help="Without FILE: each component's Weibull scale."
)
@click.option("--shape", type=shared.POSITIVE, help="Without FILE: the Weibull shape of all components.")
@click.option("--failures", type=int, default=100_000, show_default=True, help="Failures to simulate.")
@click.option("-o", "--output", type=shared.OUTPUT_FILE, help="Write the simulated failures as a CSV file.")
@read_options
@shared.seed
@shared.plot
@shared.as_json
def command(
    file: Path | None,
    unit: str | None,
    components: int | None,
    within: float | None,
    scales: list[float] | None,
    shape: float | None,
    failures: int,
    output: Path | None,
    options: ReadOptions,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Approximate a system whose components are replaced as they fail, with no record of which one failed.

    The five models are Poisson, stationary interval, a Frank copula, ARA∞ and Brown-Proschan. With a FILE of
    observed failures, laid out as for `hums repair`, they are fitted and ranked, and the next failure is
    predicted. With --scales and --shape, they are compared with the exact law of that system.
    """
    shared.check_outputs([file], output, plot)
    _check_usage(file)
    if file:
        histories = read_histories(file, unit=unit, options=options)
        try:
            with progress_bar("Fitting") as progress:
                fit = fit_superposed(
                    histories.units, components=components, within=within, seed=seed, progress=progress
                )
        except HumsError as error:
            raise HumsError(f"{file}: {error}") from None
        if plot:
            from hums.report.plots.superposed import plot_superposed_fit

            plot_superposed_fit(fit, plot)
        warn(fit.warnings)
        return print_json(fit) if as_json else _print_fit(fit)
    if scales is None or shape is None:
        raise click.UsageError("Give a FILE of failures, or the components with --scales and --shape.")
    with progress_bar("Fitting") as progress:
        system = Superposition(scales, shape)
        result = approximate_superposition(system, failures=failures, seed=seed, progress=progress)
    if plot:
        from hums.report.plots.superposed import plot_approximations

        plot_approximations(result, plot)
    if output:
        write_histories([result.history], output)
    warn(result.warnings)
    return print_json(result) if as_json else _print(result)


def _check_usage(file: Path | None) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        name = option.name or ""
        if context.get_parameter_source(name) is not ParameterSource.COMMANDLINE or name in _FOR_BOTH:
            continue
        if file and name in _FOR_KNOWN_COMPONENTS:
            raise click.UsageError(f"{option.opts[-1]} is for a simulated system; leave out it or FILE.")
        if not file and name not in _FOR_KNOWN_COMPONENTS:
            raise click.UsageError(f"{option.opts[-1]} needs a FILE.")


def _print_fit(fit: SuperposedFit) -> None:
    rows = [["observed", None, None, fit.observed_mean, _rounded(fit.observed_correlation), ""]]
    for model in fit.approximations:
        scores = f"{model.aic:.2f}", f"{model.aic - fit.approximations[0].aic:.2f}"
        rows.append([model.name, *scores, model.mean, _rounded(model.correlation), _listed(model.parameters)])
    print_table(["model", "AIC", "above best", "mean gap", "correlation", "parameters"], rows)
    for name, reason in fit.left_out.items():
        click.echo(f"Left out, {name}: {reason}")
    print_next_failures(f"Wait for the next failure, by {fit.best}", fit.next_failure)


def _listed(parameters: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in parameters.items())


def _print(result: SuperposedComparison) -> None:
    quantiles = ", ".join(f"{name} {cell(value)}" for name, value in result.quantiles.items())
    click.echo(f"Stationary gap: mean {cell(result.mean)}, deviation {cell(result.deviation)}, {quantiles}\n")
    rows = [
        ["exact", result.mean, _rounded(result.correlation), None, ""],
        ["simulated", result.simulated_mean, _rounded(result.simulated_correlation), None, ""],
    ]
    for model in result.approximations:
        parameters = _listed(model.parameters)
        rows.append(
            [model.name, model.mean, _rounded(model.correlation), f"{model.level_set_score:.1f}", parameters]
        )
    print_table(["model", "mean gap", "correlation", "level-set score", "parameters"], rows)
    click.echo("\nCorrelation is between successive gaps. A score of 0 is as good as knowing every age.")


def _rounded(correlation: float | None) -> str | None:
    return None if correlation is None else f"{correlation:z.3f}"
