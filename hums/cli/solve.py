"""`hums solve`: the best service policy, with the onset known and with the real detectors."""

from pathlib import Path
from typing import Any

import click

from hums.cli import options
from hums.cli.building import built, policy_keys, print_solution, solution_keys, solver_options
from hums.cli.printing import print_json, print_table, warn
from hums.device.blob import DoesNotFit
from hums.io.model_file import load_model
from hums.policy.stopping import Policy, solve

_MOST_DELAYS = 8


@click.command("solve")
@click.argument("source", metavar="MODEL")
@solver_options
@options.plot
@options.as_json
def command(source: str, plot: Path | None, as_json: bool, **settings: Any) -> None:
    """Find the best service policy of MODEL, a model file or a bundled name."""
    model = load_model(source)
    try:
        solution = built(model, **settings)[1]
        policy, keys = solution.policy, solution_keys(solution)
    except DoesNotFit as error:
        # The policy for a known onset is still worth having.
        del settings["false_alarms"]
        solution, policy = None, solve(model, **settings)
        keys = {
            **policy_keys(policy),
            "warnings": [*policy.warnings, f"no figures for the detectors: {error}"],
        }
        warn(keys["warnings"])
    if plot:
        from hums.report.policy_plot import plot_policy

        plot_policy(policy, plot)
    if as_json:
        print_json(keys)
        return
    if solution:
        print_solution(solution)
    else:
        click.echo(
            f"Onset known: {policy.objective} {policy.value:.5g}, service at {policy.service_age:.5g} h."
        )
    _print_delays(policy)


def _print_delays(policy: Policy) -> None:
    waits = [each for each in policy.after_degradation if each.onset <= policy.service_age]
    waiting = [index for index, each in enumerate(waits) if each.delay > 0]
    if not waiting:
        if waits:
            click.echo("\nOnce degraded, service at once.")
        return
    waits = waits[: waiting[-1] + 2]
    shown = sorted({round(step * (len(waits) - 1) / (_MOST_DELAYS - 1)) for step in range(_MOST_DELAYS)})
    click.echo()
    print_table(
        ("Degraded at (h)", "Service after (h)"),
        [(round(waits[index].onset, 1), round(waits[index].delay, 1) or "at once") for index in shown],
    )
