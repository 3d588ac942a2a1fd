"""The fleet report as one HTML page. Figures are worded here; the page's script formats only charts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2

from hums.aliases import Floats
from hums.device.layout import CONSTANTS
from hums.device.tables import setting
from hums.interpretation import counted
from hums.planning.plan import Planner
from hums.planning.results import ACTIONS
from hums.process.wear import typical_life
from hums.report import words
from hums.report.html.series import Packer
from hums.report.reasons import FleetReport, UnitReport

#: Each status has a word and a shape as well as a colour. The worst comes first.
_STATUSES = {
    "fault": "■ Fault",
    "degraded": "▲ Alarm",
    "no reading": "? Blind",
    "watch": "◆ Watch",
    "failed": "✕ Failed",
    "learning": "○ Learning",
    "serviced": "○ Serviced",
    "healthy": "● Healthy",
}
_ADVICE = {"service before": "Before mission", "service after": "After mission", None: words.NOTHING}
#: Rows that get a small chart of their latest readings.
_MOST_TRENDS = 100
#: That chart's box, its margin and the distance between its points, in pixels.
_TREND_WIDTH, _TREND_HEIGHT, _TREND_MARGIN, _TREND_STEP = 120, 28, 2, 2
#: Rows that a list shows until it is expanded.
_SHOWN = 8


@dataclass(frozen=True)
class _Column:
    """One column of the table of all units."""

    title: str
    #: What to sort by; None goes last.
    value: Callable[[UnitReport], Any]
    text: Callable[[Any], str]
    numeric: bool = True
    #: Whether a narrow screen has room for it. An opened unit shows every column.
    essential: bool = False


def render(
    report: FleetReport,
    planner: Planner,
    packer: Packer,
    series: Mapping[str, str],
    trends: Mapping[str, Floats],
    title: str,
) -> str:
    times, signal = words.Times(report.time_unit), planner.model.signal if planner.model else None
    wear = planner.model.wear if planner.model else None
    columns = _columns(report, times)
    listed = [unit for unit in report.units if unit.action != "none"]
    data = {
        "columns": [
            {"title": each.title, "numeric": each.numeric, "essential": each.essential} for each in columns
        ],
        "steps": list(packer.steps.items()),
        "signal": signal.name if signal else "Reading",
        "signalUnit": signal.unit if signal else "",
        "threshold": wear.threshold if wear else None,
        "timeUnit": report.time_unit,
        "reference": packer.reference,
        "cusumLimit": setting(planner.tables, "cusum_limit") / CONSTANTS["ONE"],
        "units": [_entry(unit, columns, times, series[unit.unit]) for unit in report.units],
    }
    ranked = sorted((unit for unit in report.units if unit.mission), key=_rank)
    return _template(times).render(
        title=title,
        report=report,
        notice=wear.warning * typical_life(planner.model) if planner.model and wear else None,
        crc=f"{planner.tables.crc:08x}",
        statuses=_STATUSES,
        advice=_ADVICE,
        places={unit.unit: place for place, unit in enumerate(report.units)},
        listed=listed,
        trends={unit.unit: _polyline(trends[unit.unit]) for unit in listed[:_MOST_TRENDS]},
        shown=_SHOWN,
        always_shown=[unit.unit for unit in listed if unit.status == "no reading"][:_SHOWN],
        riskiest=ranked[:_SHOWN] + [unit for unit in ranked[_SHOWN:] if _goes_first(unit)],
        missions=[unit.mission for unit in ranked],
        has_life="rul_p50" in packer.steps,
        stale_days=planner.calendar.stale_days if planner.calendar else None,
        interpretation=planner.fleet.interpretation,
        data=data,
    )


def _template(times: words.Times) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hums.report.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    filters = (words.number, words.percent, words.day, times.hours, times.due, counted)
    environment.filters.update({each.__name__: each for each in filters})
    environment.filters["badge"] = _badge
    return environment.get_template("fleet.html.j2")


def _badge(unit: UnitReport) -> str:
    """A key of `_STATUSES`: an alarm for a gross fault stands out from one for wear."""
    return "fault" if unit.status == "degraded" and unit.has_gross_fault else unit.status


def _rank(unit: UnitReport) -> int:
    return unit.mission.rank if unit.mission else 0


def _goes_first(unit: UnitReport) -> bool:
    return bool(unit.mission and unit.mission.advice == "service before")


def _columns(report: FleetReport, times: words.Times) -> list[_Column]:
    statuses = list(_STATUSES)

    def status_text(place: int) -> str:
        return _STATUSES[statuses[place]]

    def action_text(place: int) -> str:
        return words.NOTHING if ACTIONS[place] == "none" else ACTIONS[place].capitalize()

    def day_text(text: str | None) -> str:
        return text or words.NOTHING

    columns = [
        _Column("Unit", lambda unit: unit.unit, str, numeric=False, essential=True),
        _Column(
            "Status", lambda unit: statuses.index(_badge(unit)), status_text, numeric=False, essential=True
        ),
        _Column("Action", lambda unit: ACTIONS.index(unit.action), action_text, numeric=False),
        _Column("Potential", lambda unit: unit.potential, words.percent),
        _Column("Counter", lambda unit: unit.hours, times.hours),
        _Column("Age", lambda unit: unit.age, times.hours),
        _Column("Uses", lambda unit: unit.uses, words.number),
        _Column("Service due", lambda unit: unit.due_in, times.due, essential=True),
    ]
    optional = [
        _Column("Due on", lambda unit: unit.due_date and words.day(unit.due_date), day_text),
        _Column("Last seen", lambda unit: unit.last_seen and words.day(unit.last_seen), day_text),
        _Column("Life left", lambda unit: unit.rul_p50, times.hours),
        _Column("Mission risk", lambda unit: unit.mission and unit.mission.during_if_started, words.percent),
        _Column(
            "Service", lambda unit: unit.mission and unit.mission.advice, _ADVICE.__getitem__, numeric=False
        ),
    ]
    return columns + [each for each in optional if any(each.value(unit) is not None for unit in report.units)]


def _entry(unit: UnitReport, columns: list[_Column], times: words.Times, series: str) -> dict[str, Any]:
    values = [column.value(unit) for column in columns]
    notes = {}
    if unit.due_hours is not None:
        notes["Service due"] = f"at {times.hours(unit.due_hours)} on the counter"
    if unit.due_date and unit.hours_a_day:
        notes["Due on"] = f"at {times.hours(unit.hours_a_day)} a day"
    if unit.stale:
        notes["Last seen"] = "stale"
    if unit.rul_p50 is not None:
        notes["Life left"] = f"{words.number(unit.rul_p10)} to {times.hours(unit.rul_p90)}"
    if unit.rejected:
        notes["Uses"] = f"{unit.rejected:,} rejected"
    if unit.mission:
        notes["Mission risk"] = f"rank {unit.mission.rank:,}"
    return {
        "status": _badge(unit),
        "action": unit.action,
        "before": int(_goes_first(unit)),
        "stale": int(unit.stale),
        "reason": unit.reason,
        "missionReason": unit.mission_reason,
        "uses": unit.uses,
        "values": [round(value, 6) if isinstance(value, float) else value for value in values],
        "cells": [column.text(value) for column, value in zip(columns, values, strict=True)],
        "notes": [notes.get(column.title, "") for column in columns],
        "series": series,
    }


def _polyline(trend: Floats) -> str:
    """Points for values from 0 to 1, with the latest at the right."""
    right, bottom = _TREND_WIDTH - _TREND_MARGIN, _TREND_HEIGHT - _TREND_MARGIN
    height = bottom - _TREND_MARGIN
    return " ".join(
        f"{right - _TREND_STEP * back},{bottom - height * value:.0f}"
        for back, value in enumerate(trend[::-1])
    )
