"""`hums risk`: the risk of failing during a mission."""

from pathlib import Path

import click

from hums.cli import options
from hums.cli.printing import print_json, print_table, warn
from hums.io.model_file.document import load_model
from hums.model import STABLE, Objective
from hums.policy.objectives import Reward
from hums.policy.risk import mission_risk


@click.command("risk")
@click.argument("source", metavar="MODEL")
@click.option("--age", type=options.NON_NEGATIVE, required=True, help="The unit's operating hours now.")
@click.option("--start", type=options.NON_NEGATIVE, required=True, help="Its age when the mission starts.")
@click.option("--end", type=options.NON_NEGATIVE, required=True, help="Its age when the mission ends.")
@click.option("--mode", default=STABLE, show_default=True, help="The working mode that it is in now.")
@click.option("--onset", type=options.NON_NEGATIVE, help="Its age on entering that mode.  [default: --age]")
@options.objective
@options.plot
@options.as_json
def command(
    source: str,
    age: float,
    start: float,
    end: float,
    mode: str,
    onset: float | None,
    objective: Objective | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Give the risk of failing during a mission, and the value of servicing before or after it."""
    model = load_model(source)
    risk = mission_risk(model, age=age, start=start, end=end, mode=mode, onset=onset, objective=objective)
    warn(risk.warnings)
    if plot:
        from hums.report.plots.policy import plot_risk

        plot_risk(risk, plot, unit=model.time.label)
    if as_json:
        print_json(risk)
        return
    reward, unit = Reward.of(model, objective), model.time.label
    measure = "net cost" if reward.is_ratio else reward.objective
    better = "higher" if reward.sign > 0 else "lower"
    print_table(
        None,
        [
            ("Unit", f"{model.name}, {mode} at {age:g} {unit}"),
            ("Mission", f"from {start:g} {unit} to {end:g} {unit}"),
            ("Fails during the mission", risk.during),
            ("Fails during it, if it starts", risk.during_if_started),
            ("Fails by its end", risk.by_end),
            (f"Service before: {measure}", risk.value_before),
            (f"Service after: {measure}", risk.value_after),
            ("Advice", f"{risk.advice} the mission ({better} is better)"),
        ],
    )
