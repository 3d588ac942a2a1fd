"""How the fleet report words its figures."""

from hums.device.codes import Status
from hums.fleet import UNKNOWN_CAUSE
from hums.model import Signal
from hums.report.fleet_units import UnitRun

NOTHING = "–"


def number(value: float | None) -> str:
    """Whole from 10 up, and to one decimal below."""
    if value is None:
        return NOTHING
    return f"{value:,.0f}" if abs(value) >= 9.95 else f"{round(value, 1) + 0:g}"


def hours(value: float | None) -> str:
    return NOTHING if value is None else f"{number(value)}\N{NO-BREAK SPACE}h"


def percent(share: float | None) -> str:
    """Never 0% or 100%, which no estimate can claim."""
    if share is None:
        return NOTHING
    if not 0.001 <= share <= 0.999:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.0%}" if 0.1 <= share < 0.99 else f"{share:.1%}"


def due(due_in: float | None) -> str:
    if due_in is None:
        return NOTHING
    return f"in {hours(due_in)}" if due_in > 0 else f"{hours(-due_in)} ago" if due_in <= -1 else "now"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def reason(run: UnitRun, signal: Signal | None, window: float) -> str:
    """Why the unit has its status and its action, in a sentence or two."""
    last_use, alarm = int(run.rows["use"][-1]), run.alarm
    if run.failure:
        cause = "" if run.failure == UNKNOWN_CAUSE else f" ({run.failure})"
        warning = "with no alarm"
        if alarm is not None:
            warning = f"{hours(max(run.hours - alarm['hours'], 0))} after its alarm"
        return f"Failed{cause} on use {last_use:,}, {warning}."
    parts = []
    if alarm is not None:
        parts.append(f"Alarm since use {alarm['use']:,}{_rise(run, signal)}.")
    elif run.state["status"] == Status.WATCH:
        parts.append(f"Suspicious trend{_rise(run, signal)}.")
        parts.append("Waiting for an alarm is not worth the risk." if run.due_in <= 0 else "It may clear.")
    elif run.due_in <= window:
        verb = "Has reached" if run.due_in <= 0 else "Is nearing"
        parts.append(f"{verb} its service age, at {hours(run.last['due_hours'])} on the counter.")
    if run.serviced:
        parts.append(f"Serviced after use {last_use:,}; its level will be learned again.")
    elif run.unread == len(run.rows):
        parts.append("Every reading was rejected, so its health is unknown.")
    elif run.blind:
        parts.append(
            f"The last {run.unread:,} readings were rejected; its health was last judged at "
            f"{hours(run.rows['hours'][-run.unread - 1])} on the counter."
        )
    elif run.status == "learning":
        parts.append("Too few readings since new, or since its service, to judge.")
    return " ".join(parts) or "No sign of wear."


def _rise(run: UnitRun, signal: Signal | None) -> str:
    rise = float(run.last["rise"])
    if signal is None or rise <= 0:
        return ""
    size = f"{rise:,.0f}" if rise >= 10 else f"{rise:.2g}"
    amount = f"{size}\N{NO-BREAK SPACE}{signal.unit}".strip()
    return f": {signal.name} is {amount} {'above' if signal.sign > 0 else 'below'} its own level"
