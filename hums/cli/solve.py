"""`hums solve`: the best service policy, with the onset known and with the real detectors."""

from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import built, print_solution, solution_keys, solver_options
from hums.cli.printing import print_json, print_table
from hums.policy.stopping import Policy

_MOST_DELAYS = 8


@click.command("solve")
@click.argument("source", metavar="MODEL")
@solver_options
@options.plot
@options.as_json
def command(source: str, plot: Path | None, as_json: bool, **settings: object) -> None:
    """Find the best service policy of MODEL, a model file or a bundled name."""
    _, solution = built(source, **settings)
    if plot:
        from hums.report.policy_plot import plot_policy

        plot_policy(solution.policy, plot)
    if as_json:
        print_json(solution_keys(solution))
        return
    print_solution(solution)
    _print_delays(solution.policy)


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
