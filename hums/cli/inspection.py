"""`hums inspection`: rates, estimates from visit records, the best interval, and simulated records."""

import math
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hums.cli import intervals
from hums.cli import options as shared
from hums.cli.options import NON_NEGATIVE, OUTPUT_FILE, POSITIVE, Finite
from hums.cli.printing import cell, print_json, print_table, warn
from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.io.law_text import parse_law
from hums.io.table.options import ReadOptions
from hums.laws import Law
from hums.maintenance.inspection.rates import Bounded, inspection_rates
from hums.maintenance.inspection.stages import STAGES, Stages

_HOW = "give --rates, or a law for each of --healthy, --worn and --degraded"


def _law(ctx: click.Context, param: click.Parameter, text: str | None) -> Law | None:
    if text is None:
        return None
    try:
        return parse_law(text)[0]
    except HumsError as error:
        raise click.BadParameter(str(error)) from None


def _stages(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options that describe a unit; the function receives `stages`, which is None without them."""

    @wraps(function)
    def gather(rates: tuple[float, float, float] | None, **named: Any) -> None:
        laws = [named.pop(stage) for stage in STAGES]
        if any(laws) and (rates or not all(laws)):
            raise click.UsageError(_HOW)
        function(stages=Stages.from_rates(*rates) if rates else Stages(*laws) if all(laws) else None, **named)

    decorated: Callable[..., None] = gather
    examples = "weibull:shape=2,scale=1000", "gamma:shape=3,scale=500", "exponential:mean=200"
    for stage, example in zip(STAGES[::-1], examples[::-1], strict=True):
        text = f"Law of the time spent {stage}, such as {example}."
        decorated = click.option(f"--{stage}", metavar="LAW", callback=_law, help=text)(decorated)
    text = "Rates of leaving the three stages, for exponential laws."
    return click.option("--rates", type=POSITIVE, nargs=3, metavar="HEALTHY WORN DEGRADED", help=text)(
        decorated
    )


def _needed(stages: Stages | None) -> Stages:
    if stages is None:
        raise click.UsageError(_HOW)
    return stages


def _print_bounded(title: str, values: Mapping[str, Bounded], confidence: float) -> None:
    click.echo()
    print_table(
        [title, "value", f"{100 * confidence:g}% from", "to"],
        [(name.replace("_", " "), each.value, each.low, each.high) for name, each in values.items()],
    )


def _print_fields(result: Any, *names: str) -> None:
    values = [(name.replace("_", " "), getattr(result, name)) for name in names]
    print_table(None, [(name, "no visits" if value == math.inf else value) for name, value in values])


_interval = click.option("--interval", type=POSITIVE, required=True, help="Time between visits.")


@click.group()
def command() -> None:
    """Study periodic inspection of units that have no monitor.

    A unit goes from healthy to worn to degraded, then fails. A visit replaces it if it is degraded,
    and a failure is replaced at once. Times are in any one unit.

    \b
    hums inspection rates --rates 1e-3 5e-4 1e-4 --interval 1000
    hums inspection simulate --rates 1e-3 5e-4 1e-4 --interval 1000 --duration 1e6 -o visits.csv
    hums inspection fit visits.csv
    hums inspection best camera --visit-price 20
    """


@command.command()
@_stages
@_interval
@click.option("--period", type=POSITIVE, help="Time that the bounds refer to.  [default: 1,000 cycles]")
@intervals.confidence
@shared.as_json
@shared.plot
def rates(
    stages: Stages | None,
    interval: float,
    period: float | None,
    confidence: float,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Give the long-run rates and time shares at one interval."""
    result = inspection_rates(_needed(stages), interval, period=period, confidence=confidence)
    if plot:
        from hums.report.plots.inspection import plot_inspection_rates

        plot_inspection_rates(_needed(stages), interval, plot)
    warn(result.warnings)
    if as_json:
        return print_json(result)
    per_cycle = "visits_per_cycle", "healthy_visits_per_cycle", "worn_visits_per_cycle"
    _print_fields(result, "failure_probability", "mean_cycle", *per_cycle)
    _print_bounded("per unit of time", result.rates, confidence)
    _print_bounded("share of the time", result.time_shares, confidence)
    click.echo(f"\nThe bounds are for what is seen over a period of {cell(result.period)}.")
    click.echo('"visits" counts the one that a failure pre-empts; "visits made" does not.')


@command.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--method",
    type=click.Choice(["likelihood", "asymptotic"]),
    default="likelihood",
    show_default=True,
    help="The asymptotic method needs long records of regular visits.",
)
@intervals.confidence
@read_options
@shared.as_json
def fit(file: Path, method: Any, confidence: float, options: ReadOptions, as_json: bool) -> None:
    """Estimate the three rates from visit records.

    FILE has the roles unit (optional), time (numbers or dates) and state: healthy, worn or degraded
    for what a visit found, failure, new, or end.
    """
    from hums.io.visits import read_visits
    from hums.maintenance.inspection.visits.estimation import fit_visits

    result = fit_visits(read_visits(file, options=options), method=method, confidence=confidence)
    warn(result.warnings)
    if as_json:
        return print_json(result)
    _print_fields(result, "method", "log_likelihood", "observed_time", "mean_interval")
    click.echo("\nFound: " + ", ".join(f"{count} {name}" for name, count in result.counts.items()))
    _print_bounded("rate of leaving" + (", per day" if result.time_unit else ""), result.rates, confidence)
    if result.counts["failure"]:
        values = " ".join(cell(rate.value) for rate in result.rates.values())
        click.echo(f"\nFor `hums inspection rates` and `best`: --rates {values}")


@command.command()
@click.argument("model", required=False)
@_stages
@click.option(
    "--criterion",
    type=click.Choice(["price", "H", "S"], case_sensitive=False),
    help="H: the first visit is too early or too late. S: visits that end in no service.  [default: price]",
)
@click.option("--visit-price", type=NON_NEGATIVE, help="Price of one visit.")
@click.option("--service-price", type=POSITIVE, help="Price of replacing a degraded unit at a visit.")
@click.option("--failure-price", type=POSITIVE, help="Price of replacing a failed unit.")
@shared.objective
@click.option("--interval", type=POSITIVE, help="With MODEL: keep this interval, and choose the service age.")
@shared.as_json
@shared.plot
def best(
    model: str | None,
    stages: Stages | None,
    visit_price: float | None,
    objective: Any,
    interval: float | None,
    as_json: bool,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Find the best interval, for three stages or for a MODEL.

    With a MODEL, a visit services a unit that has left "stable", and so does a fixed age. Prices are
    the model's, plus --visit-price. The objective uptime ignores prices, so fix --interval with it.
    """
    from hums.maintenance.inspection.interval import BestInterval, best_interval
    from hums.maintenance.inspection.model import ModelInspection, best_model_inspection

    result: BestInterval | ModelInspection
    given = {name: value for name, value in settings.items() if value is not None}
    if model is None:
        if stages is None:
            raise click.UsageError(f"name a MODEL, or {_HOW}")
        if objective or interval:
            raise click.UsageError("--objective and --interval go with a MODEL; for stages, use --criterion")
        result = best_interval(stages, visit_price=visit_price, **given)
        shown = "criterion", "interval", "value", "value_without_visits", "failure_probability", "mean_cycle"
    else:
        from hums.io.model_file.document import load_model

        if stages or given:
            raise click.UsageError("a MODEL has its own laws, prices and objective; add only --visit-price")
        loaded = load_model(model)
        if visit_price is None and (objective or loaded.policy.objective) != "uptime":
            raise click.UsageError("give --visit-price, in the same money as the model's prices")
        result = best_model_inspection(
            loaded, visit_price=visit_price or 0.0, objective=objective, interval=interval
        )
        shown = "objective", "visit_price", "interval", "service_age", "value", "value_without_visits"
    if plot:
        from hums.report.plots.inspection import plot_best_interval

        plot_best_interval(result, plot)
    warn(result.warnings)
    return print_json(result) if as_json else _print_fields(result, *shown)


@command.command()
@_stages
@_interval
@click.option("--duration", type=POSITIVE, required=True, help="How long each unit is followed.")
@click.option("--units", type=click.IntRange(min=1), default=1, show_default=True)
@click.option(
    "--jitter", type=Finite(0, 0.5), default=0.0, help="Visits are early or late by up to this share."
)
@click.option("-o", "--output", type=OUTPUT_FILE, required=True, help="The CSV file to write.")
@shared.seed
@shared.as_json
def simulate(stages: Stages | None, output: Path, as_json: bool, **settings: Any) -> None:
    """Write simulated visit records."""
    from hums.io.visits import write_visits
    from hums.maintenance.inspection.visits.simulation import simulate_visits

    visits = simulate_visits(_needed(stages), **settings)
    write_visits(visits, output)
    if as_json:
        return print_json({"output": str(output), "rows": len(visits.time), "units": len(visits.units)})
    click.echo(f"Wrote {len(visits.time):,} rows to {output}")
