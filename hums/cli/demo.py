"""`hums demo`: the whole job, on the one real logbook."""

from importlib.resources import as_file, files
from pathlib import Path

import click
import numpy as np

from hums.cli import options
from hums.cli.building import built, print_solution, solution_keys
from hums.cli.printing import print_json
from hums.device.builder.export import export
from hums.device.replay.run import replay
from hums.device.replay.summary import summarize
from hums.fleet import NO_EVENT, Fleet
from hums.io.logbook.reader import read_logbooks
from hums.io.model_file.document import load_model
from hums.io.output import whole_folder
from hums.model import Model
from hums.planning.mission import Mission
from hums.report.html.writer import write_report
from hums.report.plots.replay import plot_replay
from hums.report.replay_output import write_csv
from hums.synthetic.fleet import simulate_fleet

#: The report's simulated units, chosen to show each kind of advice. Most are of any age, serviced late;
_AGED_UNITS, _AGED_HOURS, _SERVICE_HOURS = 36, (20, 11_000), 9_000
#: a few are about as far into a climb as the detector needs to see it.
_CLIMBING_UNITS, _HEALTHY_USES, _CLIMB_USES = 3, (300, 900), 16
_MISSION = Mission(length=100)


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="hums-demo")
@options.no_cache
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
            mission=_MISSION,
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
        click.echo(f"  the {name} detector {verdict}; its belief ends at {unit.p_degraded:.3f}")
    click.echo("\nWrote:\n" + "\n".join(f"  {path}" for path in written))


def _among_simulated(real: Fleet, model: Model) -> Fleet:
    """The real camera, some units of all ages, and a few caught early in their climb."""
    aged = simulate_fleet(model, _AGED_UNITS, hours=_AGED_HOURS, service_every=_SERVICE_HOURS)[0]
    climbing = simulate_fleet(model, _CLIMBING_UNITS, onset_after=_HEALTHY_USES, degraded_uses=_CLIMB_USES)[0]
    climbing.event[:] = NO_EVENT  # They are still in service.
    parts = (real, aged, climbing)
    uses = np.concatenate([np.diff(part.offsets) for part in parts])
    use, minutes, temperature, signal, event = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("use", "minutes", "temperature", "signal", "event")
    )
    names = ("real camera", *(f"simulated-{index:02}" for index in range(1, len(uses))))
    return Fleet(names, np.append(0, np.cumsum(uses)), use, minutes, temperature, signal, event, aged.causes)
