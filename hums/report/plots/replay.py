"""The picture of a replay."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import FilePath
from hums.device.codes import Status
from hums.device.conditions import corrected_signal, table_conditions
from hums.device.replay.summary import last_state
from hums.device.rows import Rows
from hums.device.tables import Tables, setting
from hums.fleet import FIRST_CAUSE, SERVICE, Fleet
from hums.report.plots.figure import figure

_MOST_UNITS = 4
#: A longer name would run into the next unit's.
_LONGEST_NAME = 36
_SHADES = {Status.WATCH: "#f2c14e", Status.DEGRADED: "#d1495b"}
#: Marks for uses with no reading to plot sit at these shares of the panel's height.
_TOP, _BOTTOM = 0.97, 0.03


def plot_replay(fleet: Fleet, rows: Rows, tables: Tables, path: FilePath) -> None:
    """Draw readings, belief and CUSUM; for wear to a threshold, the life left in place of the CUSUM.

    Of a large fleet, draw the units most likely to be degraded.
    """
    wear = tables.solution.model.wear if tables.solution else None
    units = sorted(fleet.spans(), key=lambda unit: -rows["p_degraded"][unit[1].stop - 1])[:_MOST_UNITS]
    reference = setting(tables, "temperature_reference") / 10
    label = "less conditions" if table_conditions(tables) else "as read"
    fleet = replace(fleet, signal=corrected_signal(fleet, tables))
    with figure(path, width=max(8, 4.5 * len(units)), height=6.4) as canvas:
        panels = canvas.subplots(3, len(units), sharex="col", squeeze=False, height_ratios=(2, 1, 1))
        for (unit, span), (readings, belief, last) in zip(units, panels.T, strict=True):
            own = rows[span]
            _draw_readings(readings, fleet, span, own, reference, label)
            if wear:
                readings.axhline(wear.threshold, color="k", linestyle="-.", lw=1, label="threshold")
                last.fill_between(own["use"], own["rul_p10"], own["rul_p90"], alpha=0.2, lw=0)
                last.plot(own["use"], own["rul_p50"])
                last.set(ylabel=f"Life left ({tables.time.label})", xlabel="Use")
            else:
                _draw_level(readings, own)
                last.plot(own["use"], own["cusum"])
                last.set(ylabel="CUSUM", xlabel="Use")
            belief.plot(own["use"], own["p_degraded"])
            for panel in (readings, belief, last):
                _draw_backdrop(panel, fleet, span, own)
            state = last_state(fleet, span, own)
            verdict = (
                f"{state.status} ({state.finding})" if state.finding and not state.failure else state.status
            )
            readings.set(title=f"{_shortened(unit)}\n{verdict}", ylabel="Reading")
            belief.set(ylabel="P(failing soon)" if wear else "Belief", ylim=(-0.03, 1.03))
        marks: dict[str, Any] = {}
        for readings in panels[0]:
            handles, labels = readings.get_legend_handles_labels()
            marks |= dict(zip(labels, handles, strict=True))
        canvas.legend(marks.values(), marks, loc="outside lower center", ncols=5)
        if len(fleet.units) > len(units):
            canvas.suptitle(f"The {len(units)} of {len(fleet.units):,} units most likely to be degraded")


def _shortened(name: str) -> str:
    """Serial numbers differ most at their end, so the middle goes."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def _draw_readings(panel: Axes, fleet: Fleet, span: slice, rows: Rows, reference: float, label: str) -> None:
    use, given = rows["use"], fleet.signal[span]
    accepted = rows["status"] != Status.REJECTED
    signal = np.where(accepted & np.isfinite(given), given, np.nan)
    panel.plot(use, signal, ".", color="0.7", label=label)
    if "level" in (rows.dtype.names or ()):
        correction = rows["slope"] * np.nan_to_num(fleet.temperature[span] - reference)
        if correction.any():
            panel.plot(use, signal - correction, ".", color="C0", label=f"at {reference:g} °C")
    for label, marker, height, marked in (
        ("no cool-down", "^", _TOP, given == np.inf),
        ("rejected", "x", _BOTTOM, ~accepted & np.isfinite(given)),
    ):
        if marked.any():
            heights, across = np.full(marked.sum(), height), panel.get_xaxis_transform()
            panel.plot(use[marked], heights, marker, color="#b3261e", transform=across, label=label)


def _draw_level(panel: Axes, rows: Rows) -> None:
    if "level" in (rows.dtype.names or ()):
        level = np.where(rows["status"] == Status.REJECTED, np.nan, rows["level"])
        panel.plot(rows["use"], level, "k", lw=1, label="learned level")


def _draw_backdrop(panel: Axes, fleet: Fleet, span: slice, rows: Rows) -> None:
    """Shade the uses under watch or alarm, and rule a line after each service and failure."""
    use, across = rows["use"], panel.get_xaxis_transform()
    edges = (use[:, None] + np.array([-0.5, 0.5])).ravel()
    for status, shade in _SHADES.items():
        if (shaded := np.repeat(rows["status"] == status, 2)).any():
            label = status.name.lower()
            panel.fill_between(
                edges, 0, 1, shaded.tolist(), transform=across, color=shade, alpha=0.25, lw=0, label=label
            )
    events = fleet.event[span]
    for label, style, ended in (
        ("service", "dotted", events == SERVICE),
        ("failure", "dashed", events >= FIRST_CAUSE),
    ):
        if ended.any():
            panel.vlines(use[ended] + 0.5, 0, 1, color="k", linestyle=style, label=label, transform=across)
