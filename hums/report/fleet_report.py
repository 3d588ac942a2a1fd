"""The fleet report, after Baysse (2013), section 5.1."""

from hums.aliases import FilePath, Floats, Progress
from hums.device.codes import DetectorName
from hums.device.tables import Tables, decimals, setting
from hums.errors import HumsError
from hums.fleet import Fleet
from hums.io.output import whole_file
from hums.model import Model
from hums.policy.readings import checked_number
from hums.report.fleet_figures import FleetReport, UnitReport, assess
from hums.report.fleet_mission import Mission
from hums.report.fleet_page import render
from hums.report.fleet_series import Packer
from hums.report.fleet_units import UnitRun

MOST_UNITS = 50_000
_WINDOWS_IN_HORIZON = 50


def write_report(
    fleet: Fleet,
    tables: Tables,
    path: FilePath,
    *,
    model: Model | None = None,
    detector: DetectorName = "ramp",
    mission: Mission | None = None,
    window: float | None = None,
    title: str = "Fleet report",
    seed: int = 0,
    progress: Progress | None = None,
) -> FleetReport:
    """Write one self-contained HTML file, and give its figures.

    The forecast and the mission advice need the `model`, which tables read from a file do not carry.
    `window` is the operating hours of each unit to plan for: by default a fiftieth of the horizon.
    """
    check_name(path)
    _check(fleet, tables, model, mission, seed)
    model = model or (tables.solution.model if tables.solution else None)
    horizon = setting(tables, "longest_step") / 60
    if window is None:
        window = float(f"{horizon / _WINDOWS_IN_HORIZON:.1g}")
    window = checked_number("the window, in hours,", window, 0.01, horizon)
    packer, report_done = Packer(fleet, tables, detector), progress or (lambda done: None)
    series: dict[str, str] = {}
    trends: dict[str, Floats] = {}

    def visit(run: UnitRun, unit: UnitReport) -> None:
        series[run.name] = packer.pack(run, urgent=run.alarmed or unit.status == "watch")
        if unit.action != "none":
            trends[run.name] = packer.trend(run)
        report_done(0.7 * run.span.stop / len(fleet))

    with whole_file(path) as scratch:
        report = assess(fleet, tables, model, detector, mission, window, seed, visit)
        page = render(report, tables, model.signal if model else None, packer, series, trends, str(title))
        scratch.write_bytes(page.encode(errors="replace"))
    report_done(1)
    return report


def check_name(path: FilePath) -> None:
    """A slip such as `-o log.csv` must not overwrite a logbook."""
    if not str(path).lower().endswith((".html", ".htm")):
        raise HumsError(f"{path}: a report's name must end in .html")


def _check(fleet: Fleet, tables: Tables, model: Model | None, mission: Mission | None, seed: int) -> None:
    for value, kinds, wanted in (
        (fleet, Fleet, "a fleet; get one from hums.read_logbooks()"),
        (tables, Tables, "tables; get them from hums.build(model)"),
        (model, Model | None, "a model; get one from hums.load_model()"),
        (mission, Mission | None, "a mission, such as hums.Mission(start=0, length=100)"),
    ):
        if not isinstance(value, kinds):
            raise HumsError(f"got {type(value).__name__}, but expected {wanted}")
    if not isinstance(seed, int) or seed < 0:
        raise HumsError(f"seed must be a whole number, 0 or more, not {seed!r}")
    if not len(fleet):
        raise HumsError("the fleet has no readings; give at least one logbook with rows")
    if len(fleet.units) > MOST_UNITS:
        raise HumsError(f"{len(fleet.units):,} units are too many for one page; give at most {MOST_UNITS:,}")
    if len(set(fleet.units)) < len(fleet.units):
        raise HumsError("two units of the fleet have the same name; rename one")
    if model and (
        abs(model.horizon * 60 - setting(tables, "longest_step")) > 1
        or model.signal.decimals != decimals(tables)
        or (tables.solution and model.name != tables.name)
    ):
        raise HumsError(
            f'the tables "{tables.name}" were not built from the model "{model.name}"; use hums.build(model)'
        )
