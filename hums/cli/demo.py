"""`hums demo`: the whole job, on the one real logbook."""

from importlib.resources import as_file, files
from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import built, print_solution, solution_keys
from hums.cli.printing import print_json
from hums.device.export import export
from hums.device.monitor import replay
from hums.device.summary import summarize
from hums.io.logbook import read_logbooks
from hums.io.output import whole_folder
from hums.report.replay_output import write_csv
from hums.report.replay_plot import plot_replay


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="hums-demo")
@options.as_json
def command(folder: Path, as_json: bool) -> None:
    """Solve the camera model, export it, and replay a real camera's logbook. DIR is hums-demo by default."""
    tables, solution = built("camera")
    with whole_folder(folder) as staged, as_file(files("hums.data")) as data:
        for name in ("camera.toml", "camera-logbook.tsv"):
            (staged / name).write_bytes((data / name).read_bytes())
        export(tables, staged / "bundle")
        fleet = read_logbooks(staged / "camera-logbook.tsv")
        rows = replay(fleet, tables)
        with (staged / "replay.csv").open("wb") as stream:
            write_csv(fleet, rows, stream)
        plot_replay(fleet, rows, tables, staged / "replay.png")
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
