"""From the command line to a model's tables, and back to a few lines about them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from hums.cli import options
from hums.cli.printing import print_table, progress_bar, warn
from hums.device.cache.tables import cached_build
from hums.device.loading import as_tables
from hums.device.tables import Tables

# `hums replay` imports this module, and must not pay for the solvers when its tables are cached.
if TYPE_CHECKING:
    from hums.device.builder.build import Solution
    from hums.model import Model
    from hums.policy.stopping import Policy


def solver_options(command: Callable[..., None]) -> Callable[..., None]:
    """The keyword arguments of `hums.build`."""
    method = click.option(
        "--method",
        type=click.Choice(["quantized", "exact"]),
        default="quantized",
        show_default=True,
        help="Optimal quantization, or a fine deterministic grid.",
    )
    points = click.option("--points", type=int, help="Points in each quantization grid.")
    return options.objective(method(points(options.false_alarms(options.seed(options.no_cache(command))))))


def built(model: Model, **settings: Any) -> tuple[Tables, Solution]:
    from hums.device.builder.build import build

    with progress_bar("Solving") as progress:
        tables = (cached_build if options.cache_wanted() else build)(model, progress=progress, **settings)
    assert tables.solution
    warn(tables.solution.warnings)
    return tables, tables.solution


def tables_of(source: str, **settings: Any) -> Tables:
    """The tables of a model, or those in a `.bin` file that `hums export` wrote."""
    with progress_bar("Solving") as progress:
        tables = as_tables(source, cache=options.cache_wanted(), progress=progress, **settings)
    warn(tables.solution.warnings if tables.solution else ())
    return tables


def policy_keys(policy: Policy, model: Model) -> dict[str, Any]:
    keys = (
        "objective",
        "method",
        "value",
        "service_age",
        "after_degradation",
        "two_level_value",
        "beyond_horizon",
    )
    return {**{key: getattr(policy, key) for key in keys}, "time_unit": model.time.unit}


def solution_keys(solution: Solution) -> dict[str, Any]:
    return {
        **policy_keys(solution.policy, solution.model),
        "exact_value": solution.exact_value,
        "table_loss": solution.table_loss,
        "risk_error": solution.risk_error,
        "value_with_detector": solution.ramp.value,
        "ramp": solution.ramp,
        "classic": solution.classic,
        "fixed_age": solution.fixed_age,
        "beats_fixed_age": solution.beats_fixed_age,
        "false_alarms_source": "simulated",
        "wear": solution.wear,
        "warnings": solution.warnings,
    }


def _age(hours: float) -> float:
    """Whole hours, unless lives are so short that the fraction matters."""
    return round(hours) if hours >= 100 else float(f"{hours:.3g}")


def _delay(hours: float) -> float | str:
    return "never" if math.isinf(hours) else _age(hours)


def print_solution(solution: Solution) -> None:
    from hums.policy.objectives import Reward

    model, policy, fixed = solution.model, solution.policy, solution.fixed_age
    reward, unit = Reward.of(model), model.time.label
    better = "higher" if reward.sign > 0 else "lower"
    scope = ", over endless cycles of imperfect service" if reward.repeats else ""
    click.echo(f"Objective: {policy.objective} ({better} is better){scope}\n")

    def age(hours: float) -> float | str:
        return f"{_age(hours)} (horizon)" if hours >= model.horizon else _age(hours)

    if wear := solution.wear:
        print_table(
            ("Policy", "Value", f"Service age ({unit})", "Fail first", "Wear life used"),
            [
                (
                    "By measured wear",
                    wear.value,
                    f"{_age(wear.service_age)} (median)",
                    f"{wear.failures:.1%}",
                    f"{wear.life_used:.1%}",
                ),
                ("Fixed age, no monitor", fixed.value, age(fixed.service_age), None, None),
            ],
        )
        click.echo(
            "\nThe first row is simulated from the model itself; `hums backtest` tries it on real units."
        )
        return
    ramp_name = (
        "Ramp detector, without its table" if solution.follows_table else "Ramp detector (the default)"
    )
    detectors = {ramp_name: solution.ramp, "Classic detector": solution.classic}
    rows = [
        (name, own.value, age(own.service_age), f"{own.false_alarms:.2g}", _delay(own.median_delay_hours))
        for name, own in detectors.items()
    ]
    print_table(
        ("Policy", "Value", f"Service age ({unit})", "False alarms /10,000 uses", f"Median delay ({unit})"),
        [
            *rows,
            ("Fixed age, no monitor", fixed.value, age(fixed.service_age), None, None),
            (f"Onset known ({policy.method})", policy.two_level_value, age(policy.service_age), None, None),
        ],
    )
    gain = abs(solution.ramp.value / fixed.value - 1) if fixed.value else 0
    verdict = f"is {gain:.1%} better than" if solution.beats_fixed_age else "does not beat"
    change = "with its" if model.signal.harmless else "with no"
    followed = f"The device follows the first row, which {verdict} a fixed age."
    if solution.follows_table:
        followed = "The device follows its table by age and rise; `hums backtest` says what that is worth."
    click.echo(
        f"\n{followed}\n"
        f"False alarms and delays are simulated, on the model's own signal {change} harmless change.\n"
        f"No detector can reach the last row. Its exact optimum is {solution.exact_value:.6g}, "
        f"and the rounded table loses {solution.table_loss:.4%} of it."
    )
