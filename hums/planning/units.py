"""What to do with one unit, from where its logbook leaves it."""

from hums.device.codes import Reason
from hums.device.replay.summary import GROSS_FAULTS, rounded_time
from hums.device.replay.units import UnitRun
from hums.planning.dates import UnitDates
from hums.planning.results import ACTIONS, Action, UnitPlan

#: The lower ends of the bands of potential. The first and last cuts are those of Baysse (2013).
BANDS = {"good": 0.75, "doubtful": 0.25, "poor": 0.05, "critical": -1.0}


def plan_unit(run: UnitRun, dates: UnitDates, window: float, *, has_life: bool) -> UnitPlan:
    """All but the mission, which is ranked over the whole fleet."""
    state = run.state
    in_service = not state.failure
    is_judged = state.status in ("healthy", "watch", "degraded")
    # A blind monitor would count from a reading long past, and a unit that stays warm has no life to count.
    stays_warm = state.status == "degraded" and state.reason == Reason.NO_COOL_DOWN
    knows_life = has_life and in_service and not state.blind and not stays_warm
    p10, p50, p90 = (
        rounded_time(run.verdict[name]) if knows_life else None for name in ("rul_p10", "rul_p50", "rul_p90")
    )
    return UnitPlan(
        unit=run.name,
        status=state.status,
        action=_action(run, dates, window),
        uses=len(run.rows),
        rejected=state.rejected,
        hours=rounded_time(run.hours),
        age=rounded_time(run.age),
        potential=round(1 - float(run.verdict["p_degraded"]), 5) if is_judged else None,
        alarm_use=None if state.alarm is None or state.serviced else int(state.alarm["use"]),
        due_hours=rounded_time(run.verdict["due_hours"]) if in_service else None,
        due_in=rounded_time(run.due_in) if in_service else None,
        rul_p10=p10,
        rul_p50=p50,
        rul_p90=p90,
        mission=None,
        finding=state.finding or None,
        failure=state.failure,
        last_seen=dates.last_seen,
        stale=dates.stale,
        hours_a_day=dates.hours_a_day,
        due_date=dates.due_date,
    )


def _action(run: UnitRun, dates: UnitDates, window: float) -> Action:
    status, finding = run.state.status, run.state.finding
    if status == "failed":
        return "repair"
    if run.due_in <= 0:
        return "pull now"
    if status == "degraded":
        return "pull soon"
    if status == "no reading":
        return "check sensor"
    if run.due_in <= window:
        return "pull soon"
    if status == "watch" or finding in GROSS_FAULTS:
        return "watch"
    if finding in ("counter", "thermometer"):
        return "check sensor"
    return "fetch log" if dates.stale else "none"


def band(unit: UnitPlan) -> str:
    if unit.potential is None:
        return "failed" if unit.status == "failed" else "not judged"
    return next(name for name, lowest in BANDS.items() if unit.potential > lowest)


def urgency(unit: UnitPlan) -> tuple[int, bool, bool, float, float]:
    """Sorts by action; then gross faults, alarms, the least potential and the earliest service go first."""
    # Among healthy units, small differences of potential are noise, and the date matters more.
    potential = (unit.potential or 0) if unit.status in ("degraded", "watch") else 1
    calm = unit.status != "degraded"
    return ACTIONS.index(unit.action), not unit.has_gross_fault, calm, round(potential, 2), unit.due_in or 0
