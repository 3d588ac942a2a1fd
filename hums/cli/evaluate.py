"""`hums evaluate`."""

import math
from pathlib import Path
from typing import Any

import click

from hums.cli import options
from hums.cli.conditions import with_conditions
from hums.cli.printing import cell, print_json, print_table, progress_bar, warn
from hums.evaluation.comparison import DEFAULT_UNITS, Evaluation, evaluate
from hums.evaluation.sums import Rate
from hums.io.model_file.document import load_model
from hums.policy.objectives import Reward


@click.command("evaluate")
@click.argument("source", metavar="MODEL")
@click.option("--units", type=int, default=DEFAULT_UNITS, show_default=True, help="Units under each policy.")
@click.option("--cycles", type=int, default=1, show_default=True, help="Services or repairs of each unit.")
@options.objective
@options.false_alarms
@click.option(
    "--visit-price", type=options.NON_NEGATIVE, help="Of an inspection.  [default: a tenth of a service]"
)
@click.option(
    "--visit-interval",
    type=options.POSITIVE,
    help="Hours between inspections.  [default: the best; if visits are free, a tenth of the fixed age]",
)
@with_conditions
@options.seed
@options.plot
@options.as_json
def command(source: str, plot: Path | None, as_json: bool, **settings: Any) -> None:
    """Compare service policies on the same simulated lives, the detectors in closed loop on the C core.

    The limits are 40 to 10 million units, 1,000 cycles and 2,000 million uses in all.
    """
    model = load_model(source)
    with progress_bar(f"Evaluating {model.name}") as progress:
        result = evaluate(model, progress=progress, **settings)
    warn(result.warnings)
    if plot:
        from hums.report.plots.evaluation import plot_evaluation

        plot_evaluation(result, plot)
    if as_json:
        print_json(result)
        return
    better = "higher" if Reward.of(model, result.objective).sign > 0 else "lower"
    cycles = "one cycle" if result.cycles == 1 else f"{result.cycles:,} cycles"
    if result.run_in_cycles:
        cycles += f" after {result.run_in_cycles:,} that let the virtual age settle"
    click.echo(
        f"{cell(result.model)}: {result.objective} ({better} is better), {result.units:,} units, {cycles}\n"
    )
    _print_policies(result, model.failure_modes)
    if not model.wear:
        click.echo()
        _print_detectors(result)
    fleet = "with" if result.field else "with no"
    click.echo(f"\nEvery figure is simulated, on a fleet {fleet} harmless change.")
    if result.predicted_for_field and not result.field and not model.wear:
        click.echo(
            "The detectors' predictions are for a fleet with it: add --field to compare like with like."
        )
    click.echo("A figure after ± is one standard error; a range is a 95% interval.")
    if model.wear:
        click.echo(
            "Both detectors follow the measured wear. It has no onset for inspection or onset-known to see."
        )
    else:
        click.echo("Rates are per 10,000 healthy uses. Delay counts the first degraded use as 1.")
    if math.isfinite(result.inspection.interval):
        price = result.inspection.visit_price
        each = f"cost {cell(price)} each" if price else "are free"
        click.echo(
            f"Inspections come every {cell(result.inspection.interval)} {model.time.label} and {each}."
        )


def _print_policies(result: Evaluation, causes: tuple[str, ...]) -> None:
    header = ["Policy", "Value", "Predicted", "Against fixed age", "Service age", "Services"]
    rows = [
        [
            name,
            _within(each.value, each.standard_error),
            each.predicted,
            None if name == "fixed-age" else _within(each.gain, each.gain_error, "+"),
            each.service_age,
            each.services,
            *each.failures.values(),
        ]
        for name, each in result.policies.items()
    ]
    print_table(header + [f"Failed: {cause}" for cause in causes], rows)


def _print_detectors(result: Evaluation) -> None:
    rows = [
        [
            name,
            _rate(seen.false_alarms),
            _rate(each.early_calls),
            _within(seen.delay, seen.delay_error),
            f"{seen.missed} of {seen.onsets}",
        ]
        for name, each in result.policies.items()
        if (seen := each.detection) and each.early_calls
    ]
    print_table(["Detector", "False alarms", "Called in under watch", "Delay, uses", "Missed"], rows)


def _within(value: float | None, error: float | None, sign: str = "") -> str:
    """A value, to the two digits of its error."""
    if value is None or error is None or not 1e-12 * abs(value) < error < math.inf:
        return cell(value)
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:{sign}.{places}f} ± {error:.{places}f}"


def _rate(rate: Rate) -> str:
    return f"{rate.per_10000:.3g} ({rate.interval[0]:.3g} to {rate.interval[1]:.3g})"
