"""`hums repair`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hums.cli import intervals
from hums.cli import options as shared
from hums.cli.printing import cell, print_json, print_table, progress_bar, warn
from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.io.histories import read_histories, write_histories
from hums.io.table.reader import ReadOptions
from hums.maintenance.repair.effects import EFFECTS, PARAMETERS, RepairModel
from hums.maintenance.repair.estimation import RepairFit, RepairRanking, fit_repair, rank_repairs
from hums.maintenance.repair.forecast import NextFailure
from hums.maintenance.repair.simulation import MOST_SIMULATED, simulate_repairs

_SHARE = shared.Finite(min=0, max=1)
_MOST_ROWS = 20
_EFFECTS = "\b\nEffects:\n" + "\n".join(f"  {name:<24}{effect.summary}" for name, effect in EFFECTS.items())


@click.command("repair", epilog=_EFFECTS)
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option(
    "--effect", type=click.Choice(list(EFFECTS)), metavar="EFFECT", help="Without it, rank all by AIC."
)
@click.option("--unit", help="Fit this unit alone, instead of pooling the fleet.")
@click.option("--shape", type=shared.POSITIVE, help="Fix the Weibull shape.")
@click.option("--scale", type=shared.POSITIVE, help="Fix the Weibull scale.")
@click.option("--repair-efficiency", type=_SHARE, help="Fix it: 0 is as bad as old, 1 as good as new.")
@click.option("--preventive-efficiency", type=_SHARE, help="Fix it, on the same scale.")
@intervals.confidence
@click.option(
    "--within", type=shared.POSITIVE, help="Give each unit's risk of failing in this much more time."
)
@click.option(
    "--simulate", type=shared.OUTPUT_FILE, help="Write histories drawn from the model to a CSV file."
)
@click.option("--units", type=click.IntRange(min=1), help="Units to simulate.  [default: 1]")
@click.option("--until", type=shared.POSITIVE, help="How long each simulated unit runs.")
@click.option("--pm-every", type=shared.POSITIVE, help="Time between simulated preventive actions.")
@read_options
@shared.seed
@shared.plot
@shared.as_json
def command(
    file: Path | None,
    effect: str | None,
    unit: str | None,
    confidence: float,
    within: float | None,
    simulate: Path | None,
    units: int | None,
    until: float | None,
    pm_every: float | None,
    options: ReadOptions,
    seed: int,
    plot: Path | None,
    as_json: bool,
    **parameters: Any,
) -> None:
    """Fit models of imperfect maintenance, and predict each unit's next failure.

    FILE has the columns unit (optional), time and event. An event is failure, pm, start (failures were not
    recorded before), end or new; or -1, 1 and 0 for failure, pm and end. To simulate, FILE may be replaced
    by --effect and every parameter.
    """
    shared.check_outputs([file], simulate, plot)
    fixed = {name: value for name, value in parameters.items() if value is not None}
    if fixed and not effect:
        raise click.UsageError("Fixing a parameter needs --effect.")
    if (simulate and not until) or (not simulate and (units or until or pm_every)):
        raise click.UsageError(
            "--simulate FILE and --until TIME go together; --units and --pm-every need both."
        )
    if file:
        histories = read_histories(file, unit=unit, options=options)
        warn(histories.warnings)
        ranking = None
        try:
            with progress_bar("Fitting") as progress:
                asked: dict[str, Any] = {"confidence": confidence, "within": within, "progress": progress}
                if effect:
                    fit = fit_repair(histories.units, effect, fixed=fixed, **asked)
                else:
                    ranking = rank_repairs(histories.units, **asked)
                    fit = ranking.fits[0]
        except HumsError as error:
            raise HumsError(f"{file}: {error}") from None
        model = fit.model
    elif simulate and effect and {"shape", "scale"} <= set(fixed) and not (plot or unit or within):
        model = RepairModel(effect, **fixed)
    else:
        raise click.UsageError(
            "Give a FILE; or, only to simulate, --simulate, --effect, --shape and --scale."
        )
    written = _simulate(model, simulate, units or 1, until, pm_every, seed) if simulate and until else None
    if not file:
        print_json(written) if as_json else print_table(None, (written or {}).items())
        return
    if plot:
        from hums.report.plots.repair import plot_intensity

        plot_intensity(fit, histories.units, plot)
    warn(fit.warnings)
    (_print_json if as_json else _print)(fit, ranking)


def _simulate(
    model: RepairModel, path: Path, units: int, until: float, pm_every: float | None, seed: int
) -> dict[str, Any]:
    if pm_every and until / pm_every > MOST_SIMULATED:
        raise HumsError(f"more than {MOST_SIMULATED:,} preventive actions; raise --pm-every")
    plan = pm_every * np.arange(1, np.ceil(until / pm_every)) if pm_every else ()
    with progress_bar("Simulating") as progress:
        drawn = simulate_repairs(model, end=until, preventive=plan, units=units, seed=seed, progress=progress)
    write_histories(drawn, path)
    return {"file": str(path), "units": units, "failures": sum(len(history.failures) for history in drawn)}


def _print_json(fit: RepairFit, ranking: RepairRanking | None) -> None:
    def keys(fit: RepairFit, *without: str) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(fit) if field.repr and field.name not in without]
        return {name: getattr(fit, name) for name in names}

    result = keys(fit)
    if ranking:
        result["ranking"] = [keys(each, "actions", "next_failure") for each in ranking.fits]
        result["left_out"] = ranking.left_out
    print_json(result)


def _print(fit: RepairFit, ranking: RepairRanking | None) -> None:
    if ranking:
        _print_ranking(ranking)
    click.echo(f"{fit.effect}: {EFFECTS[fit.effect].summary}")
    click.echo(
        f"{fit.units} unit(s), {fit.failures} failure(s); "
        f"log-likelihood {fit.log_likelihood:.4f}, AIC {fit.aic:.2f}\n"
    )
    rows = [
        [name.replace("_", " "), value, " to ".join(map(cell, fit.intervals.get(name, ()))) or "fixed"]
        for name in PARAMETERS
        if (value := getattr(fit, name)) is not None
    ]
    rows.insert(2, ["alpha", fit.alpha, ""])
    if fit.stationary_mean is not None:
        rows.append(["long-run mean gap, with no pm", fit.stationary_mean, ""])
    print_table(["", "estimate", f"{100 * fit.confidence:g}% interval"], rows)
    if fit.actions:
        actions = [[each.unit, each.time, each.event, f"{each.efficiency:.2f}"] for each in fit.actions]
        _print_some(
            "Chance that each action renewed its unit", ["unit", "time", "event", "efficiency"], actions
        )
    print_next_failures("Wait for the next failure, with no preventive action", fit.next_failure)


def print_next_failures(title: str, waits: Sequence[NextFailure]) -> None:
    header = ["unit", "from", "virtual age", "mean", "p10", "p50", "p90"]
    if waits[0].risk is not None:
        header.append("risk")
    rows = [dataclasses.astuple(each)[: len(header)] for each in sorted(waits, key=lambda each: each.p50)]
    _print_some(f"{title}; soonest first", header, rows)


def _print_ranking(ranking: RepairRanking) -> None:
    print_table(
        ["effect", "AIC", "above best", "log-likelihood", "shape", "scale", "repair", "preventive"],
        [
            [
                fit.effect,
                f"{fit.aic:.2f}",
                f"{fit.aic - ranking.fits[0].aic:.2f}",
                f"{fit.log_likelihood:.3f}",
                *(getattr(fit, name) for name in PARAMETERS),
            ]
            for fit in ranking.fits
        ],
    )
    for effect, reason in ranking.left_out.items():
        click.echo(f"Left out, {effect}: {reason}")
    click.echo()


def _print_some(title: str, header: list[str], rows: list[Any]) -> None:
    click.echo(f"\n{title}")
    print_table(header, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        click.echo(f"... and {len(rows) - _MOST_ROWS} more, which --json lists.")
