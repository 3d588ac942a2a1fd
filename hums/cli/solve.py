"""`hums solve`: the service policy that the device will follow, and what others are worth."""

from pathlib import Path
from typing import Any

import click

from hums.cli import options
from hums.cli.building import policy_keys, print_solution, solution_keys, solver_options
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.device.solving import solve_for_device
from hums.io.model_file.document import load_model
from hums.policy.stopping import Policy

_MOST_DELAYS = 8


@click.command("solve")
@click.argument("source", metavar="MODEL")
@solver_options
@options.plot
@options.as_json
def command(source: str, plot: Path | None, as_json: bool, **settings: Any) -> None:
    """Find the best service policy of MODEL, a model file or a bundled name."""
    model = load_model(source)
    with progress_bar("Solving") as progress:
        solved = solve_for_device(model, cache=options.cache_wanted(), progress=progress, **settings)
    policy, solution = solved.policy, solved.solution
    warn(solved.warnings)
    if plot:
        from hums.report.plots.policy import plot_policy

        plot_policy(policy, plot, solution, unit=model.time.label)
    if as_json:
        keys = solution_keys(solution) if solution else policy_keys(policy, model)
        print_json({**keys, "warnings": solved.warnings})
        return
    unit = model.time.label
    if solution:
        print_solution(solution)
    else:
        age = f"{policy.service_age:.5g} {unit}"
        click.echo(f"Onset known: {policy.objective} {policy.two_level_value:.5g}, service at {age}.")
    if not solution:
        _print_delays(policy, policy.service_age, unit, 1.0)
    elif not (solution.wear or solution.follows_table):
        _print_delays(policy, solution.ramp.service_age, unit, solution.ramp.delay_share)


def _print_delays(policy: Policy, service_age: float, unit: str, share: float) -> None:
    waits = [each for each in policy.after_degradation if each.onset <= service_age]
    waiting = [index for index, each in enumerate(waits) if each.delay > 0]
    if not waiting:
        if waits:
            click.echo("\nOnce degraded, service at once.")
        return
    waits = waits[: waiting[-1] + 2]
    shown = sorted({round(step * (len(waits) - 1) / (_MOST_DELAYS - 1)) for step in range(_MOST_DELAYS)})
    click.echo()
    print_table(
        (f"Degraded at ({unit})", f"Service after ({unit})"),
        [(_time(waits[index].onset), _time(share * waits[index].delay) or "at once") for index in shown],
    )
    if share < 1:
        click.echo(
            f"These are {share:.0%} of the delays for a known onset, since the detector dates it late."
        )


def _time(hours: float) -> float:
    """To a tenth, unless the unit is so large that this says too little."""
    return round(hours, 1) if hours >= 10 else float(f"{hours:.2g}")
