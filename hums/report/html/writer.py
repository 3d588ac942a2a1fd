"""The fleet report: a plan, its reasons and each unit's history, in one file."""

from datetime import date

from hums.aliases import FilePath, Floats, Progress
from hums.device.codes import DetectorName
from hums.device.replay.units import UnitRun
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.fleet import Fleet
from hums.io.output import whole_file
from hums.model import Model
from hums.planning.dates import STALE_DAYS
from hums.planning.mission import Mission
from hums.planning.plan import Planner
from hums.planning.results import UnitPlan
from hums.report.html.page import render
from hums.report.html.series import Packer
from hums.report.reasons import FleetReport, Reasons
from hums.report.words import Times

#: A page with more is too slow to open.
MOST_UNITS = 50_000


def write_report(
    fleet: Fleet,
    tables: Tables,
    path: FilePath,
    *,
    model: Model | None = None,
    detector: DetectorName = "ramp",
    mission: Mission | None = None,
    window: float | None = None,
    as_of: date | None = None,
    stale_days: float = STALE_DAYS,
    title: str = "Fleet report",
    seed: int = 0,
    progress: Progress | None = None,
) -> FleetReport:
    """Write the plan of `plan_fleet` as one self-contained HTML file.

    Parameters
    ----------
    fleet, tables, model, detector, mission, window, as_of, stale_days, seed, progress
        As for `plan_fleet`.
    path
        The file to write, whose name ends in .html.
    title
        The page's heading.

    Returns
    -------
    FleetReport
        The plan, in which each unit also has its `reason` and `mission_reason` in words.

    Examples
    --------
    >>> import hums
    >>> from importlib.resources import files
    >>> fleet = hums.read_logbooks(files("hums.data") / "camera-logbook.tsv")
    >>> report = hums.write_report(fleet, hums.build(hums.load_model("camera")), "fleet.html")
    >>> report.units[0].reason.startswith("Alarm since use")
    True
    """
    check_name(path)
    planner = Planner.checked(fleet, tables, model, detector, mission, window, as_of, stale_days, seed)
    if len(fleet.units) > MOST_UNITS:
        raise HumsError(f"{len(fleet.units):,} units are too many for one page; give at most {MOST_UNITS:,}")
    day = planner.calendar.as_of if planner.calendar else None
    reasons = Reasons(planner.model, Times(planner.time_unit), planner.window, day)
    packer = Packer(planner.fleet, tables, detector, planner.horizon)
    series: dict[str, str] = {}
    trends: dict[str, Floats] = {}

    def visit(run: UnitRun, unit: UnitPlan) -> None:
        reasons.note(run, unit)
        series[run.name] = packer.pack(run, urgent=run.state.alarm is not None or unit.status == "watch")
        if unit.action != "none":
            trends[run.name] = packer.trend(run)

    with whole_file(path) as scratch:
        report = reasons.added_to(planner.plan(progress, visit))
        page = render(report, planner, packer, series, trends, str(title))
        scratch.write_bytes(page.encode(errors="replace"))
    return report


def check_name(path: FilePath) -> None:
    """A slip such as `-o log.csv` must not overwrite a logbook."""
    if not str(path).lower().endswith((".html", ".htm")):
        raise HumsError(f"{path}: a report's name must end in .html")
