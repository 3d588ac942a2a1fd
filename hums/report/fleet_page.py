"""The fleet report as one HTML page. Figures are worded here; the page's script formats only charts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2

from hums.aliases import Floats
from hums.device.layout import CONSTANTS
from hums.device.tables import Tables, setting
from hums.model import Signal
from hums.report import fleet_words as words
from hums.report.fleet_figures import ACTIONS, FleetReport, UnitReport
from hums.report.fleet_series import Packer

#: Each status has a word and a shape as well as a colour. The worst comes first.
_STATUSES = {
    "degraded": "▲ Alarm",
    "watch": "◆ Watch",
    "no reading": "? No reading",
    "failed": "✕ Failed",
    "learning": "○ Learning",
    "serviced": "○ Serviced",
    "healthy": "● Healthy",
}
_ADVICE = {"service before": "Before mission", "service after": "After mission", None: words.NOTHING}
_MOST_TRENDS = 100
#: Rows that a list shows until it is expanded.
_SHOWN = 8


@dataclass(frozen=True)
class _Column:
    title: str
    #: What to sort by; None goes last.
    value: Callable[[UnitReport], Any]
    text: Callable[[Any], str]
    numeric: bool = True


def render(
    report: FleetReport,
    tables: Tables,
    signal: Signal | None,
    packer: Packer,
    series: Mapping[str, str],
    trends: Mapping[str, Floats],
    title: str,
) -> str:
    columns = _columns(report)
    listed = [unit for unit in report.units if unit.action != "none"]
    data = {
        "columns": [{"title": column.title, "numeric": column.numeric} for column in columns],
        "steps": list(packer.steps.items()),
        "signal": signal.name if signal else "Reading",
        "signalUnit": signal.unit if signal else "",
        "reference": packer.reference,
        "cusumLimit": setting(tables, "cusum_limit") / CONSTANTS["ONE"],
        "units": [_entry(unit, columns, series[unit.unit]) for unit in report.units],
    }
    flying = sorted((unit for unit in report.units if unit.mission), key=_rank)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hums.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    filters = (words.number, words.hours, words.percent, words.due, words.counted)
    environment.filters.update({each.__name__: each for each in filters})
    return environment.get_template("fleet.html.j2").render(
        title=title,
        report=report,
        crc=f"{tables.crc:08x}",
        statuses=_STATUSES,
        advice=_ADVICE,
        places={unit.unit: place for place, unit in enumerate(report.units)},
        listed=listed,
        trends={unit.unit: _polyline(trends[unit.unit]) for unit in listed[:_MOST_TRENDS]},
        shown=_SHOWN,
        riskiest=flying[:_SHOWN] + [unit for unit in flying[_SHOWN:] if _goes_first(unit)],
        flying=[unit.mission for unit in flying],
        has_life="rul_p50" in packer.steps,
        data=data,
    )


def _rank(unit: UnitReport) -> int:
    return unit.mission.rank if unit.mission else 0


def _goes_first(unit: UnitReport) -> bool:
    return bool(unit.mission and unit.mission.advice == "service before")


def _columns(report: FleetReport) -> list[_Column]:
    statuses = list(_STATUSES)
    columns = [
        _Column("Unit", lambda unit: unit.unit, str, numeric=False),
        _Column(
            "Status",
            lambda unit: statuses.index(unit.status),
            lambda place: _STATUSES[statuses[place]],
            numeric=False,
        ),
        _Column(
            "Action",
            lambda unit: ACTIONS.index(unit.action),
            lambda place: words.NOTHING if ACTIONS[place] == "none" else ACTIONS[place].capitalize(),
            numeric=False,
        ),
        _Column("Potential", lambda unit: unit.potential, words.percent),
        _Column("Counter", lambda unit: unit.hours, words.hours),
        _Column("Age", lambda unit: unit.age, words.hours),
        _Column("Uses", lambda unit: unit.uses, words.number),
        _Column("Service due", lambda unit: unit.due_in, words.due),
    ]
    if any(unit.rul_p50 is not None for unit in report.units):
        columns.append(_Column("Life left", lambda unit: unit.rul_p50, words.hours))
    if report.mission:
        columns.append(
            _Column(
                "Mission risk", lambda unit: unit.mission and unit.mission.during_if_started, words.percent
            )
        )
    if any(unit.mission and unit.mission.advice for unit in report.units):
        columns.append(
            _Column("Service", lambda unit: unit.mission and unit.mission.advice, _ADVICE.__getitem__, False)
        )
    return columns


def _entry(unit: UnitReport, columns: list[_Column], series: str) -> dict[str, Any]:
    values = [column.value(unit) for column in columns]
    notes = {}
    if unit.due_hours is not None:
        notes["Service due"] = f"at {words.hours(unit.due_hours)} on the counter"
    if unit.rul_p50 is not None:
        notes["Life left"] = f"{words.number(unit.rul_p10)} to {words.hours(unit.rul_p90)}"
    if unit.rejected:
        notes["Uses"] = f"{unit.rejected:,} rejected"
    if unit.mission:
        notes["Mission risk"] = f"rank {unit.mission.rank:,}"
    return {
        "status": unit.status,
        "action": unit.action,
        "before": int(_goes_first(unit)),
        "reason": unit.reason,
        "uses": unit.uses,
        "values": [round(value, 6) if isinstance(value, float) else value for value in values],
        "cells": [column.text(value) for column, value in zip(columns, values, strict=True)],
        "notes": [notes.get(column.title, "") for column in columns],
        "series": series,
    }


def _polyline(trend: Floats) -> str:
    """Points in a box of 120 by 28, with the latest at the right."""
    return " ".join(f"{118 - 2 * back},{26 - 24 * value:.0f}" for back, value in enumerate(trend[::-1]))
