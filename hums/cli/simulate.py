"""`hums simulate`."""

from pathlib import Path
from typing import Any

import click

from hums.cli import options
from hums.cli.conditions import with_conditions
from hums.cli.printing import print_json, print_table, progress_bar, warn
from hums.io.model_file.document import load_model
from hums.synthetic.fleet import EARLY_ONSET, write_fleet


@click.command("simulate")
@click.argument("source", metavar="MODEL")
@click.option("--units", type=int, required=True, help="Units in the fleet.")
@click.option("-o", "--output", type=options.OUTPUT_FILE, required=True, help="The logbook, as NAME.csv.")
@click.option("--hours", type=options.POSITIVE, help="Stop observing a unit at this counter reading.")
@click.option("--staggered", is_flag=True, help="Observe each unit for a random share of --hours.")
@click.option(
    "--service-every", type=options.POSITIVE, help="Hours from the start of a cycle to its service."
)
@click.option("--cycles", type=int, help="Cycles per unit, each ended by a service or a repaired failure.")
@click.option("--onset-after", type=int, help="Force the onset after this many healthy uses.")
@click.option("--early-onset", is_flag=True, help="Force the onset within the first 30 uses.")
@click.option("--degraded-uses", type=int, help="Stop this many uses after a forced onset, with no failure.")
@with_conditions
@options.seed
@options.as_json
def command(
    source: str, units: int, output: Path, staggered: bool, early_onset: bool, as_json: bool, **settings: Any
) -> None:
    """Write synthetic logbooks to NAME.csv, and the truth behind them to NAME.truth.csv.

    Units start new and run until they fail, unless an option says otherwise. Sizes are in the units of
    the model's signal. The limits are 10 million units, 1,000 cycles and 500 million rows.
    """
    model = load_model(source)
    if staggered:
        if settings["hours"] is None:
            raise click.UsageError("--staggered needs --hours, the longest that a unit is observed.")
        settings["hours"] = (1 / model.time.ticks, settings["hours"])
    if early_onset:
        if settings["onset_after"] is not None:
            raise click.UsageError("Give --early-onset or --onset-after, not both.")
        settings["onset_after"] = EARLY_ONSET
    with progress_bar(f"Simulating {model.name}") as progress:
        written = write_fleet(model, units, output, progress=progress, **settings)
    warn(written.warnings)
    if as_json:
        print_json(written)
        return
    counts = {"Units": written.units, "Uses": written.rows, "Onsets": written.onsets}
    counts |= {f"Failures, {cause}": count for cause, count in written.failures.items()}
    counts |= {"Services": written.services, "Censored": written.censored}
    files = [("Logbook", written.logbook), ("Truth", written.truth)]
    print_table(None, files + [(name, f"{count:,}") for name, count in counts.items()])
