"""From the command line to a model's tables, and back to a few lines about them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hums.cli import options
from hums.cli.printing import print_table, progress_bar, warn
from hums.device.build import Solution, build
from hums.device.tables import Tables, load_tables
from hums.errors import HumsError
from hums.io.model_file import load_model
from hums.model import Model
from hums.policy.objectives import Reward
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
    return options.objective(method(points(options.false_alarms(options.seed(command)))))


def built(model: Model, **settings: Any) -> tuple[Tables, Solution]:
    with progress_bar("Solving") as progress:
        tables = build(model, progress=progress, **settings)
    assert tables.solution
    warn(tables.solution.warnings)
    return tables, tables.solution


def tables_of(source: str, **settings: Any) -> Tables:
    """The tables of a model, or those in a `.bin` file that `hums export` wrote."""
    if Path(source).suffix.lower() != ".bin":
        return built(load_model(source), **settings)[0]
    if given := [name for name, value in settings.items() if value is not None]:
        raise HumsError(f"{source} is already solved; give --{given[0].replace('_', '-')} to `hums export`")
    return load_tables(source)


def policy_keys(policy: Policy) -> dict[str, Any]:
    return {
        key: getattr(policy, key)
        for key in ("objective", "method", "value", "service_age", "after_degradation")
    }


def solution_keys(solution: Solution) -> dict[str, Any]:
    return {
        **policy_keys(solution.policy),
        "exact_value": solution.exact_value,
        "table_loss": solution.table_loss,
        "risk_error": solution.risk_error,
        "value_with_detector": solution.ramp.value,
        "ramp": solution.ramp,
        "classic": solution.classic,
        "fixed_age": solution.fixed_age,
        "warnings": solution.warnings,
    }


def _age(hours: float) -> float:
    """Whole hours, unless lives are so short that the fraction matters."""
    return round(hours) if hours >= 100 else float(f"{hours:.3g}")


def print_solution(solution: Solution) -> None:
    policy, fixed = solution.policy, solution.fixed_age
    better = "higher" if Reward.of(solution.model).sign > 0 else "lower"
    click.echo(f"Objective: {policy.objective} ({better} is better)\n")
    print_table(
        ("Policy", "Value", "Service age (h)", "False alarms /10,000 uses", "Median delay (h)"),
        [
            (f"Onset known ({policy.method})", policy.value, _age(policy.service_age), None, None),
            *(
                (
                    name,
                    own.value,
                    _age(own.service_age),
                    f"{own.false_alarms:.2g}",
                    round(own.median_delay_hours, 1),
                )
                for name, own in (("Ramp detector", solution.ramp), ("Classic detector", solution.classic))
            ),
            ("Fixed age, no monitor", fixed.value, _age(fixed.service_age), None, None),
        ],
    )
    click.echo(
        f"\nWith the onset known, the exact optimum is {solution.exact_value:.6g}; "
        f"the rounded table loses {solution.table_loss:.4%} of it."
    )
