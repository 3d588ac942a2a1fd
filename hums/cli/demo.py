"""`hums demo`: the whole job, on the one real logbook."""

from importlib.resources import as_file, files
from pathlib import Path

import click
import numpy as np

from firmware_sim.synthetic import simulate_fleet
from hums.cli import options
from hums.cli.building import built, print_solution, solution_keys
from hums.cli.printing import print_json
from hums.device.export import export
from hums.device.monitor import replay
from hums.device.summary import summarize
from hums.fleet import NO_EVENT, Fleet
from hums.io.logbook import read_logbooks
from hums.io.model_file import load_model
from hums.io.output import whole_folder
from hums.model import Model
from hums.report.fleet_mission import Mission
from hums.report.fleet_report import write_report
from hums.report.replay_output import write_csv
from hums.report.replay_plot import plot_replay


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="hums-demo")
@options.as_json
def command(folder: Path, as_json: bool) -> None:
    """Solve the camera model, export it, and replay a real camera's logbook. DIR is hums-demo by default."""
    model = load_model("camera")
    tables, solution = built(model)
    with whole_folder(folder) as staged, as_file(files("hums.data")) as data:
        for name in ("camera.toml", "camera-logbook.tsv"):
            if not (folder / name).exists():  # It may hold the user's edits.
                (staged / name).write_bytes((data / name).read_bytes())
        export(tables, staged / "bundle")
        fleet = read_logbooks(data / "camera-logbook.tsv")
        rows = replay(fleet, tables)
        with (staged / "replay.csv").open("wb") as stream:
            write_csv(fleet, rows, stream)
        plot_replay(fleet, rows, tables, staged / "replay.png")
        write_report(
            _among_simulated(fleet, model),
            tables,
            staged / "report.html",
            mission=Mission(length=100),
            title="Demo fleet: one real camera among simulated ones",
        )
        written = sorted(str(folder / path.name) for path in staged.iterdir())
    (ramp,), (classic,) = summarize(fleet, rows), summarize(fleet, replay(fleet, tables, detector="classic"))
    if as_json:
        print_json({"solution": solution_keys(solution), "ramp": ramp, "classic": classic, "files": written})
        return
    print_solution(solution)
    click.echo(f"\nA real camera (Baysse 2013) failed after use {ramp.uses}. Replayed through the C core:")
    for name, unit in (("ramp", ramp), ("classic", classic)):
        verdict = f"alarms at use {unit.first_alarm_use}" if unit.first_alarm_use else "never alarms"
        click.echo(f"  the {name} detector {verdict}; P(degraded) ends at {unit.p_degraded:.3f}")
    click.echo("\nWrote:\n" + "\n".join(f"  {path}" for path in written))


def _among_simulated(real: Fleet, model: Model) -> Fleet:
    """The real camera, some units of all ages, and a few caught early in their climb."""
    aged = simulate_fleet(model, 36, hours=(20, 11_000), service_every=9_000)[0]
    worn = simulate_fleet(model, 3, onset_after=(300, 900), degraded_uses=12)[0]
    worn.event[:] = NO_EVENT
    parts = (real, aged, worn)
    uses = np.concatenate([np.diff(part.offsets) for part in parts])
    use, minutes, temperature, signal, event = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("use", "minutes", "temperature", "signal", "event")
    )
    names = ("real camera", *(f"simulated-{index:02}" for index in range(1, len(uses))))
    return Fleet(names, np.append(0, np.cumsum(uses)), use, minutes, temperature, signal, event, aged.causes)
