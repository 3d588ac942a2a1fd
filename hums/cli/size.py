"""`hums size`: what the core costs on a Cortex-M."""

import click

from firmware_sim.size.footprint import BUDGETS, LEAN, Footprint, footprint
from firmware_sim.toolchain.compilers import PROCESSORS
from hums.cli import options as shared
from hums.cli.building import tables_of
from hums.cli.printing import print_json, print_table, progress_bar

_BYTES = {
    "monitor_code": "Code, monitor only",
    "lean_monitor_code": "  in a lean build",
    "all_code": "Code with life, service, journal",
    "lean_all_code": "  in a lean build",
    "conditions_code": "Code, conditions on top",
    "running_code": "Code, running time on top",
    "recorder_code": "Code, the recorder on top",
    "whole_code": "Code, every call",
    "tables": "Tables",
    "state": "State",
    "journal": "Journal's working memory",
    "recorder": "Recorder's working memory",
    "stack": "Stack, static bound",
    "stack_painted": "Stack, most seen by painting",
}
_INSTRUCTIONS = {
    "power_on": "Power-on",
    "power_on_and_life": "Power-on and remaining life",
    "classic_power_on": "Power-on, classic detector",
    "risk": "Mission risk",
    "running": "A unit that stays on",
    "service": "Service, new cooler or inspection",
    "table_check": "Table check",
    "restore": "Restore (2 pages of 1 KiB)",
    "save": "Save (without the flash callbacks)",
    "boot": "A whole boot",
    "recorder": "Recording a power-on, on top",
}


@click.command("size")
@click.argument("model", default="camera")
@click.option("--target", type=click.Choice(PROCESSORS), default="cortex-m0", show_default=True)
@shared.compiler
@click.option(
    "--trials",
    type=click.IntRange(0, 10**7),
    default=6000,
    show_default=True,
    help="Cases tried in the search for the most instructions.",
)
@shared.seed
@shared.as_json
def command(model: str, target: str, compiler: str, trials: int, seed: int, as_json: bool) -> None:
    """Measure the core, built at -Os, with the tables of MODEL (a model, or an exported .bin file)."""
    tables = tables_of(model)
    with progress_bar("Searching for the worst case") as progress:
        result = footprint(
            tables, target=target, compiler=compiler, trials=trials, seed=seed, progress=progress
        )
    if as_json:
        print_json(result)
        return
    click.echo(f"{tables.name} on {target}, built by {compiler} at -Os, compiler helpers included\n")
    _show(result, "Bytes", _BYTES, vars(result.bytes))
    _show(result, "Instructions", _INSTRUCTIONS, vars(result.instructions))
    click.echo(f"A lean build is compiled with {' '.join(LEAN)}.")
    click.echo("Instructions are the most that a search of states and readings reached, not proven bounds.")


def _show(result: Footprint, unit: str, labels: dict[str, str], figures: dict[str, int]) -> None:
    rows = []
    for key, label in labels.items():
        budget = BUDGETS.get(key.removeprefix("lean_")) if result.target == "cortex-m0" else None
        note = ""
        if budget is not None:
            note = f"{'within' if figures[key] <= budget else 'OVER'} the budget of {budget}"
        rows.append((f"{label:<34}", f"{figures[key]:>12}", note))
    print_table(("", f"{unit:>12}", ""), rows)
    click.echo()
